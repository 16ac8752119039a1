"""The transient error over many inputs, and the input that shows it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..transient import Signal, relative_errors
from .record import Draws, Transient

_JUST_BEFORE = 1 - 1e-12  # The times crowd after a jump, so its first value is the one that would be missed.


def summarise_draws(
    responses: Sequence[Transient], inputs: Sequence[Sequence[Signal]], count: int, tolerance: float
) -> Draws:
    """`responses` has an entry for each of the `inputs`, of which the first `count` are fresh."""
    whole = {index: one for index, one in enumerate(responses) if not one.failures}
    misses = {}
    if whole:
        # End to end, so that each output's swing is that over all the inputs; and all moved to one start.
        rest = next(iter(whole.values())).rest
        reduced, full = (
            np.vstack([getattr(one, name) - (one.rest - rest) for one in whole.values()])
            for name in ("reduced", "full")
        )
        together = relative_errors(reduced, full, rest)
        misses = dict(zip(whole, np.split(together, np.cumsum([len(one.t) for one in whole.values()])), strict=False))
    errors = tuple(float(misses[index].max()) if index in misses else None for index in range(len(responses)))

    def badness(index: int) -> tuple[bool, bool, float]:
        """A failure of the reduced model alone says most about it."""
        return index not in whole, responses[index].full is not None, errors[index] or 0.0

    index = max(range(len(responses)), key=badness)
    worst = replace(responses[index], error=errors[index], limit=tolerance)
    return Draws(
        count=count,
        kinds=tuple(signals[0].name if signals and signals[0].name else "no input" for signals in inputs),
        errors=errors,
        worst=worst,
        u=np.array([signal.sample(_JUST_BEFORE * worst.t) for signal in inputs[index]]).reshape(-1, len(worst.t)).T,
        relative_errors=misses.get(index),
    )
