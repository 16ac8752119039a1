"""Errors against each channel's own tolerance, for a model that was reduced with `per_channel`."""

from dataclasses import dataclass

import numpy as np

from ..engine import Array

_ZERO = 1e-12  # Of the largest channel: a smaller one may be nothing but rounding.


@dataclass(frozen=True)
class Miss:
    """A channel, as (output, input) or (output, input, input) from 1, whose error is above its tolerance."""

    name: str
    channel: tuple[int, ...]
    error: float
    tolerance: float

    def __str__(self) -> str:
        output, *inputs = self.channel
        source = f"input{'s' * (len(inputs) - 1)} {' and '.join(map(str, inputs))}"
        return (
            f"the true {self.name.upper()} error {self.error:.2e} from {source} to output {output} exceeds that "
            f"channel's {self.tolerance:.2e}"
        )


def shares(peaks: Array) -> Array:
    """Each channel's peak over the largest. A channel that is zero counts like the largest."""
    return np.divide(peaks, peaks.max(), out=np.ones(peaks.shape), where=peaks > _ZERO * peaks.max())


def worst_miss(name: str, errors: Array, peaks: Array, rtol: float) -> Miss | None:
    """`errors` and `peaks` are the largest of each channel."""
    tolerances = rtol * peaks.max() * shares(peaks)
    if not tolerances.all():
        return None
    worst = np.unravel_index((errors / tolerances).argmax(), errors.shape)
    miss = Miss(name, tuple(int(index) + 1 for index in worst), float(errors[worst]), float(tolerances[worst]))
    return miss if miss.error > miss.tolerance else None
