"""What every kind of evidence provides. Collective."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ....certificate import Response, Solutions, Tabulated
from ....engine import Array, Slices

Place = tuple[int, ...]

# Errors that agree to this many bits are a tie, which goes to the lowest place however the points are sliced.
_TIE_BITS = 20


@dataclass(frozen=True, eq=False)
class Step:
    """A column for V and one for W, in the model's own coordinates, each computed when it is asked for."""

    points: tuple[complex, ...]
    vector: Callable[[], Array]
    partner: Callable[[], Array]


class Evidence(ABC):
    """An error that is measured against `function`. One instance follows one greedy loop."""

    def __init__(self, solutions: Solutions, function: Tabulated) -> None:
        self._solutions, self._run, self.function = solutions, solutions.run, function
        self._errors: Slices[Array] | None = None

    def measure(self, response: Response) -> float:
        """The largest error of the loop's latest model."""
        self._errors = self.function.errors(response)
        return float(self._errors.max(np.max))

    @abstractmethod
    def steps(self, goal: float, novelty: Callable[[Step], float]) -> Iterator[Step]:
        """Steps towards an error of `goal`, the best first. `novelty` gives the share of a vector that V lacks."""


def peak(errors: Array) -> tuple[float, Place]:
    largest = errors.max()
    first = (errors >= (1 - 2.0**-_TIE_BITS) * largest).argmax()
    fraction, exponent = np.frexp(largest)
    rounded = np.ldexp(np.round(fraction * 2**_TIE_BITS), exponent - _TIE_BITS)
    return float(rounded), tuple(map(int, np.unravel_index(first, errors.shape)))
