"""A transfer function of the full model at its points, against which small models are measured."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..engine import Array, Slices
from .response import Response
from .run import Run

LEAST_REMAINDER = 1e-11  # Of the scale: the rounding seen between sound codes that evaluate H1 and H2.
_ZERO = 1e-10  # A function that is this share of its terms, and within its remainder, is zero to working precision.


@dataclass(frozen=True, eq=False)
class Channels:
    """The largest value, remainder and size of the terms of a function in each channel."""

    peaks: Array
    remainders: Array
    terms: Array

    def together(self) -> Channels:
        return Channels(*(np.full(self.peaks.shape, part.max()) for part in (self.peaks, self.remainders, self.terms)))

    @property
    def are_zero(self) -> Array:
        return self.peaks <= np.minimum(self.remainders, _ZERO * self.terms)


class Tabulated(ABC):
    """`values` has an array at [..., channel] for each of the `points`, within its remainder of the true function.

    The relative tolerance refers to `sizes`: the peak of the function, or of each channel. Where that is zero, and
    the model's units are natural so that this can be told, the size of its terms stands in. `errors` and `remainder`
    are multiplied by `weights`, which make each channel's tolerance that of `scale`. Collective.
    """

    name: ClassVar[str]

    def __init__(self, run: Run, points: Slices[Any], table: Slices[Sequence[Array]], shape: tuple[int, ...]) -> None:
        """`table` has the values, their remainders and the sizes of their terms. `shape` is that of the channels."""
        self.points, self.values, self._shape = points, table.map(lambda parts: parts[0]), shape
        self.channels = Channels(*(self._largest(table.map(lambda parts, k=k: np.abs(parts[k]))) for k in range(3)))
        held = self.channels if run.tolerance.per_channel else self.channels.together()
        self.sizes = np.where(held.are_zero & run.is_natural, held.terms, held.peaks)
        self.is_zero = bool(self.channels.together().are_zero.all())
        self.scale = float(self.sizes.max())
        self.remainders = held.remainders + LEAST_REMAINDER * held.peaks
        tolerances = run.tolerance.at(self.sizes)
        self.weights = np.divide(tolerances.max(), tolerances, out=np.ones(shape), where=tolerances > 0)
        self.remainder = float((self.weights * self.remainders).max())

    @abstractmethod
    def evaluate(self, response: Response) -> Slices[Array]:
        """The small model's counterpart of `values`."""

    @abstractmethod
    def channel(self, row: int, column: int) -> str:
        """In words."""

    def errors(self, response: Response) -> Slices[Array]:
        """The small model's weighted distance from the reference. It is infinite at a pole."""
        with np.errstate(all="ignore"):
            return self.evaluate(response).map(lambda *both: self.weights * _distance(*both), self.values)

    def by_channel(self, response: Response, other: Response | None = None) -> Array:
        """Its largest plain distance in each channel, from the reference or from another small model."""
        with np.errstate(all="ignore"):
            values = self.values if other is None else self.evaluate(other)
            return self._largest(self.evaluate(response).map(_distance, values))

    def _largest(self, arrays: Slices[Array]) -> Array:
        return arrays.max(lambda array: array.reshape(-1, *self._shape).max(axis=0), np.zeros(self._shape))


def _distance(values: Array, exact: Array) -> Array:
    errors = np.abs(exact - values)
    errors[np.isnan(errors)] = np.inf
    return errors
