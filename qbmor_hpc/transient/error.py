"""The transient error: how far a response is from the exact one, relative to how far the exact one moves."""

import numpy as np

from ..engine import Array

_STILL = 1e-12  # Of the largest swing: an output that is zero by symmetry moves this much by rounding.
_LAST_DIGITS = 8 * np.finfo(float).eps  # Of its own value: what a few sums leave in a constant output.


def swings(exact: Array, rest: Array | float, still: float = _STILL) -> Array:
    """Each output's largest distance from `rest`, its value at the start with no input.

    `exact` is [time, output], or [input, time, output]. An output that never moves takes the largest of the others;
    `still` is the share of that up to which a movement is the error of `exact` itself.
    """
    swing = np.abs(exact - rest).reshape(-1, exact.shape[-1]).max(axis=0)
    swing = np.where(swing > _LAST_DIGITS * np.abs(rest), swing, 0.0)
    return np.where(swing > still * swing.max(), swing, swing.max())


def relative_errors(response: Array, exact: Array, rest: Array | float, still: float = _STILL) -> Array:
    """|y - ŷ| over each output's swing. Where no output moves, any error beyond the last digits is infinite."""
    miss, swing = np.abs(response - exact), swings(exact, rest, still)
    return miss / swing if swing.any() else np.where(miss > _LAST_DIGITS * np.abs(rest), np.inf, 0.0)


def transient_error(response: Array, exact: Array, rest: Array | float, still: float = _STILL) -> float:
    """The largest of the `relative_errors`."""
    return float(relative_errors(response, exact, rest, still).max())
