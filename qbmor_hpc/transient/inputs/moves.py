"""Random neighbours of a draw, for a search of the worst input. Rank-local."""

from __future__ import annotations

import numpy as np

from ...engine import Array
from .shapes import Draw, Shape, Steps, Waves, fastest_switching

PERIODS_IN_A_ROW = 3  # Fewer may be a few steps or pulses, which are always allowed.
_STRIDE = 0.4  # Of a gap, a range or a period: how far a move of size 1 typically goes.
_LINE_UP, _GAIN_A_SWITCH = 0.2, 0.15  # Chances.


def neighbour(draw: Draw, rng: np.random.Generator, size: float, periods: float) -> Draw:
    """Some of the signals and parameters move. No wave gets more than `periods` periods."""
    stride, count = _STRIDE * size, len(draw.shapes)
    moves, shapes = _some(rng, count + len(draw.shares)), list(draw.shapes)
    for index in np.flatnonzero(moves[:count]):
        one = shapes[index]
        shapes[index] = _waves(one, rng, stride, periods) if isinstance(one, Waves) else _steps(one, rng, stride)
    if count > 1 and rng.random() < _LINE_UP:
        leader, follower = rng.choice(count, 2, replace=False)
        shapes[follower] = _lined_up(shapes[follower], shapes[leader], rng, size)
    shares = (np.array(draw.shares) + moves[count:] * stride * rng.normal(size=len(draw.shares))).clip(0, 1)
    kept = (old if _is_too_fast(new, old, periods) else new for old, new in zip(draw.shapes, shapes, strict=True))
    return Draw(draw.name, tuple(kept), tuple(shares.tolist()))


def _some(rng: np.random.Generator, count: int) -> Array:
    """A mask with at least one entry, so that a search can change one thing as well as all."""
    scores = rng.random(count)
    return scores <= max(rng.random(), scores.min(initial=1.0))


def _waves(old: Waves, rng: np.random.Generator, stride: float, periods: float) -> Waves:
    shifts, sweeps, phases, weights = stride * rng.normal(size=(4, len(old.phases)))
    reach = 1 + 0.2 * np.fmax(old.frequencies, old.finals)  # The span tells frequencies apart to about one period.
    sweeps, weights = sweeps * (old.finals != old.frequencies), old.weights * np.exp(weights)
    first, finals = old.frequencies + reach * shifts, old.finals + reach * (shifts + sweeps)
    return Waves(
        first.clip(0, periods), finals.clip(0, periods), (old.phases + phases) % 1, weights / weights.sum() / 2
    )


def _steps(old: Steps, rng: np.random.Generator, stride: float) -> Steps:
    times, levels, gaps = old.times, old.levels, np.diff(old.times, prepend=0.0, append=1.0)
    if rng.random() < (_GAIN_A_SWITCH * min(stride / _STRIDE, 1) if len(times) else 0.5):
        index = times.searchsorted(time := rng.random())
        return _tidy(np.insert(times, index, time), np.insert(levels, index + 1, float(levels[index] < 0.5)))
    if not len(times) or (kind := rng.random()) < 0.3:
        moved = (levels + (change := _some(rng, len(levels)) * stride * rng.normal(size=len(levels)))).clip(0, 1)
        return Steps(times, (levels - change).clip(0, 1) if (moved == levels).all() else moved)
    if kind < 0.5:  # All together, so that a square wave stays one, of another frequency and phase.
        shift, stretch = stride * rng.normal(size=2) / len(gaps)
        return _tidy(times * np.exp(2 * stretch) + shift, levels)
    change = _some(rng, len(times)) * stride * rng.normal(size=len(times))
    return _tidy(times + change * np.where(change > 0, gaps[1:], gaps[:-1]), levels)


def _lined_up(old: Shape, leader: Shape, rng: np.random.Generator, size: float) -> Shape:
    """A bold move may take the leader's whole shape. Otherwise some switches go to the leader's nearest."""
    if rng.random() < size / 2:
        return leader
    if isinstance(old, Waves) or isinstance(leader, Waves) or not len(old.times) or not len(leader.times):
        return old
    nearest = leader.times[np.abs(old.times[:, None] - leader.times).argmin(axis=1)]
    return _tidy(np.where(_some(rng, len(nearest)), nearest, old.times), old.levels)


def _tidy(times: Array, levels: Array) -> Steps:
    """Without the levels that last no time within the span."""
    edges = np.r_[0.0, np.sort(times).clip(0, 1), 1.0]
    lasts = np.diff(edges) > 0
    return Steps(edges[:-1][lasts][1:], levels[lasts])


def _is_too_fast(new: Shape, old: Shape, periods: float) -> bool:
    def tightest(shape: Shape) -> float:
        times, count = shape.times if isinstance(shape, Steps) else np.zeros(0), 2 * PERIODS_IN_A_ROW
        return float((times[count:] - times[:-count]).min(initial=np.inf))

    return tightest(new) < (1 - 1e-9) * min(tightest(old), PERIODS_IN_A_ROW / fastest_switching(periods))
