"""Cutting a line into intervals about each of which a transfer function is analytic. Rank-local."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from ..._errors import PoleError, QbmorError, SolverError
from ...engine import Array

DISC = 2.0  # An interval's disc has this many times its half-length as radius.
_NARROWEST = 1e-12  # Of the frequency. A pole any closer to the line is on it, to working precision.
_MOST_INTERVALS = 100_000  # Some thousands of resonances.


class Unproved(QbmorError):
    """No bound can be had at `frequency`."""

    def __init__(self, frequency: float, reason: str, is_pole: bool = False) -> None:
        super().__init__(frequency, reason, is_pole)
        self.frequency, self.reason, self.is_pole = frequency, reason, is_pole

    def __str__(self) -> str:
        return f"at ω = {self.frequency:.6g} rad/s, {self.reason}"


@contextmanager
def failures_as_unproved(frequency: float) -> Iterator[None]:
    """A solver that fails on the band, from `frequency` on, costs its bound and not the run."""
    try:
        yield
    except PoleError as error:
        raise Unproved(abs(error.point.imag), "the model has a pole, to working precision", is_pole=True) from None
    except SolverError as error:
        raise Unproved(frequency, f"or above it, {error}") from None


class Source(Protocol):
    """A model's H1, anywhere."""

    name: str

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        """The values, their remainders and the sizes of their terms, at [point, output, input]."""

    def largest(self, centres: Array, radii: Array) -> Array:
        """A bound on every entry of H1 - D over each disc; infinite where the disc may hold a pole."""

    def is_sharp(self, point: complex) -> bool:
        """Whether the lack of a bound at the point is the model's doing, and not that of rounding in this source."""


def intervals(sources: Sequence[Source], shift: float, low: float, high: float) -> tuple[Array, Array, Array]:
    """The centres and half-lengths, in order, and the sum of the sources' bounds over each disc."""
    centres, half, found = np.array([low + (high - low) / 2]), (high - low) / 2, []
    _require_regular(sources, shift, np.array([low, high]))
    while len(centres):
        sizes = sum(source.largest(shift + 1j * centres, np.full(len(centres), DISC * half)) for source in sources)
        fits = np.isfinite(sizes)
        found.append(np.stack([centres, np.full(len(centres), half), sizes])[:, fits])
        _require_regular(sources, shift, centres := centres[~fits], half / _NARROWEST)
        if sum(part.shape[1] for part in found) + 2 * len(centres) > _MOST_INTERVALS:
            raise Unproved(centres[0], f"the band needs more than {_MOST_INTERVALS:,} intervals")
        half /= 2
        centres = np.concatenate([centres - half, centres + half])
    table = np.hstack(found)
    centres, halves, sizes = table[:, np.argsort(table[0])]
    return centres, halves, sizes


def _require_regular(sources: Sequence[Source], shift: float, frequencies: Array, farthest: float = np.inf) -> None:
    for source in sources:
        radii = np.where(frequencies < farthest, 0.0, DISC * _NARROWEST * frequencies)
        if (lost := ~np.isfinite(source.largest(shift + 1j * frequencies, radii))).any():
            if source.is_sharp(shift + 1j * (frequency := frequencies[lost].min())):
                raise Unproved(frequency, f"{source.name} has a pole, to working precision", is_pole=True)
            raise Unproved(frequency, f"rounding hides the poles of {source.name}")
