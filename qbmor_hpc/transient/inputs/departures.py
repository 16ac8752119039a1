"""How an input goes beyond those that a model was made for. Rank-local."""

import math
from collections.abc import Iterator

import numpy as np

from ...engine import Array
from .moves import PERIODS_IN_A_ROW
from .schedule import plan
from .signal import Signal

SLACK = 1e-6  # A range's end that was typed, and an input that was computed, may differ in their last digits.
_A_SWING, _FASTER = 0.02, 1.1  # Of the range, and times the bandwidth: less is within what the draws differ by.
_A_JUMP = 1e-3  # Of the range.
_STEEPER = 1.75  # A sine that crosses its range within the rise has π/2 times a ramp's slope.


def beyond(signal: Signal, t_end: float, ends: tuple[float, float], bandwidth: float, rise: float) -> Iterator[str]:
    """What the input does, in words that follow its name."""
    (low, high), u = ends, signal.sample(t := signal.survey(t_end))
    if (outside := np.maximum(low - u, u - high)).max() > SLACK * max(abs(low), abs(high)):
        where = f"reaches {u[outside.argmax()]:.6g} at t = {t[outside.argmax()]:.4g}"
        yield f"{where}, outside the range from {low:g} to {high:g} that the model was made for"
    if (rate := _fastest_swing(t, u, _A_SWING * max(high - low, np.ptp(u)))) > _FASTER * bandwidth:
        limit = f"the bandwidth of {bandwidth:.4g} rad/s that the model was made for"
        yield f"swings at about {rate:.3g} rad/s, above {limit}"
    if rise and high > low and (words := _abruptness(signal, t, u, low, high, rise)):
        yield words


def _abruptness(signal: Signal, t: Array, u: Array, low: float, high: float, rise: float) -> str | None:
    start, least, slope = min(max(0.0, low), high), _A_JUMP * (high - low), (high - low) / rise
    if abs(u[0] - start) > least:
        return f"starts at {u[0]:.6g}, and the model was made for inputs that rise from {start:g}"
    made = f"the model was made for inputs that take {rise:g} to cross their range"
    for segment in plan([signal], False, t[-1]).segments[1:]:
        if abs(signal(segment.start + segment.margin) - signal(segment.start - segment.margin)) > least:
            return f"jumps at t = {segment.start:.4g}, and {made}"
    # The lead over the steepest ramp adds up along a flank, while noise between close points does not.
    leads = np.array([u, -u]) - _STEEPER * slope * t
    if (leads - np.minimum.accumulate(leads, axis=1)).max() <= least:
        return None
    cell = (np.abs(np.diff(u)) - _STEEPER * slope * np.diff(t)).argmax()
    steepness = abs(u[cell + 1] - u[cell]) / (t[cell + 1] - t[cell]) / slope
    return f"is about {steepness:.3g} times too steep at t = {t[cell]:.4g}: {made}"


def _fastest_swing(t: Array, u: Array, least: float) -> float:
    """In rad/s, from the times of the peaks that stand out by `least`."""
    from scipy.signal import find_peaks  # It is slow to load.

    peaks = t[find_peaks(u, prominence=max(least, 1e-300))[0]]
    spans = peaks[PERIODS_IN_A_ROW:] - peaks[:-PERIODS_IN_A_ROW]
    return 2 * math.pi * PERIODS_IN_A_ROW / spans.min(initial=np.inf)
