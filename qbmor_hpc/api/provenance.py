"""Which matrices a report was made for, so that it does not outlive a change to them. Rank-local."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formats import digest
from ..system import DenseModel, Report
from .forms import plain


@dataclass(frozen=True, eq=False)
class Provenance:
    """`model` shares its arrays with the user's, so only `digest` shows a change made in place."""

    report: Report
    model: DenseModel
    digest: str

    @classmethod
    def of(cls, report: Report, model: DenseModel) -> Provenance:
        return cls(report, plain(model), digest(model))

    def is_intact(self) -> bool:
        return digest(self.model) == self.digest

    def covers(self, part: DenseModel) -> bool:
        """Whether this is the model, or some of its channels: a bound on the worst channel holds for each."""
        whole = self.model
        # Only `qb.load` can choose among the channels of terms.
        if whole._terms is not None or part._terms is not None:
            return digest(part) == self.digest
        if not _same(part, whole, "E", "A", "Q"):
            return False
        if _same(part, whole, "N", "B", "C", "D", "y0"):
            return True
        inputs = _matches((part.B.T, part.N), (whole.B.T, whole.N))
        outputs = _matches((part.C, part.y0), (whole.C, whole.y0))
        if np.shape(part.D) != (len(outputs), len(inputs)) or not all([*inputs, *outputs]):
            return False
        # Channels that differ in D alone match each other, so each entry may come from any of its matches.
        return all(value in whole.D[np.ix_(outputs[c], inputs[a])] for (c, a), value in np.ndenumerate(part.D))


def _same(one: DenseModel, other: DenseModel, *names: str) -> bool:
    pairs = ((getattr(one, name), getattr(other, name)) for name in names)
    return all(mine is theirs or np.array_equal(mine, theirs) for mine, theirs in pairs)


def _matches(part: tuple[Any, Any], whole: tuple[Any, Any]) -> list[list[int]]:
    """For each channel of the part, the whole's channels that have the same two arrays."""

    def keys(arrays: tuple[Any, Any]) -> list[bytes]:
        return [(np.append(*channel) + 0.0).tobytes() for channel in zip(*arrays, strict=False)]

    known = keys(whole)
    return [[index for index, other in enumerate(known) if other == key] for key in keys(part)]
