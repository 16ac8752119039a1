"""Where an integrator must stop and where it must restart, so that it misses nothing of its inputs. Rank-local."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ...engine import Array
from .signal import Signal

_RESOLUTION = 1e-13  # Times closer than this share of t_end count as one.
_LARGEST = 1e300  # Of an input and its integral, so that differences and fits stay finite.
_NODES = np.array([0.0, 0.13, 0.47, 0.85, 1.0])  # Lopsided, so that no symmetric pulse fits by chance.
_FIT = np.linalg.inv(np.vander(_NODES))
# A span is smooth if a quartic misses by the first share of its spread, and the chord by the second, which a pulse
# exceeds. A feature with the third share of the input's area is below the integrators' default tolerance.
_MISFIT, _BULGE, _NEGLIGIBLE_AREA = 3e-3, 0.5, 1e-8


@dataclass(frozen=True, eq=False)
class Segment:
    """A span without a jump. No step may pass over one of `stops`, of which the last is its end."""

    start: float
    stops: Array
    signals: Sequence[Signal]
    constant_input: bool
    margin: float

    @functools.cached_property
    def end(self) -> float:
        return float(self.stops[-1])

    def u(self, t: float) -> Array:
        """All inputs, the constant one too. At either end they take their limits from inside."""
        t = min(max(t, self.start + self.margin), self.end - self.margin)
        return np.array([signal(t) for signal in self.signals] + [1.0] * self.constant_input)

    def inputs_from(self, origin: float) -> Callable[[float], Array]:
        """`u` as a function of the time since `origin`."""
        return functools.lru_cache(maxsize=4)(lambda elapsed: self.u(origin + elapsed))


@dataclass(frozen=True, eq=False)
class Schedule:
    """`sizes` holds each input's largest |∫u dt| over t_end: a low estimate of how hard it drives the model."""

    segments: tuple[Segment, ...]
    sizes: Array

    @property
    def t_end(self) -> float:
        return self.segments[-1].end

    @property
    def landmarks(self) -> int:
        """How many stops and corners the inputs have: a measure of the work that they alone cause."""
        corners = sum(signal.corners for signal in self.segments[0].signals)
        return corners + sum(len(segment.stops) for segment in self.segments)

    @property
    def slow_point(self) -> complex:
        """The s at which the linear part shows the size of the response; off both axes, where poles gather."""
        return (1 + 2j) / self.t_end

    def share_out(self, times: Array) -> list[Array]:
        """Each segment's share of sorted times. A time at a jump goes to the segment that starts there."""
        return np.split(times, np.searchsorted(times, [part.start - part.margin for part in self.segments[1:]]))


def plan(signals: Sequence[Signal], constant_input: bool, t_end: float) -> Schedule:
    margin = _RESOLUTION * t_end
    studies = [_study(signal, t_end) for signal in signals]
    jumps, stops = (np.concatenate([np.zeros(0), *(study[kind] for study in studies)]) for kind in (0, 1))
    edges = np.r_[0.0, _apart(np.sort(jumps), 0.0, t_end, 4 * margin), t_end]
    stops.sort()
    segments = tuple(
        Segment(float(start), np.r_[_apart(inner, start, end, 4 * margin), end], signals, constant_input, margin)
        for start, end, inner in zip(
            edges[:-1], edges[1:], np.split(stops, stops.searchsorted(edges[1:-1])), strict=True
        )
    )
    return Schedule(segments, np.array([study[2] for study in studies] + [1.0] * constant_input))


def input_samples(signals: Sequence[Signal], constant_input: bool, times: Array) -> Array:
    """All inputs at the times, as [time, input]."""
    return np.column_stack([signal.sample(times) for signal in signals] + [np.ones(len(times))] * constant_input)


def require_moderate(signal: Signal, u: Array, t_end: float) -> None:
    if (peak := float(np.abs(u).max())) > _LARGEST / max(t_end, 1):
        raise InputError(f"the input {signal.name} reaches {peak:.3g}, too large to integrate; use a larger unit")


def input_size(integrals: Array, area: float | Array, t_end: float) -> Array:
    """As in a `Schedule`, from ∫u dt at [cell] or [cell, input], and ∫|u| dt."""
    # The floor is for a fast oscillation, whose integral cancels although it drives the model.
    return np.maximum(np.abs(np.cumsum(integrals, axis=0)).max(axis=0), 1e-4 * area) / t_end


def _apart(times: Array, start: float, end: float, gap: float) -> Array:
    return times[(np.diff(times, prepend=start) > gap) & (times < end - gap)]


@functools.lru_cache(maxsize=64)  # A probe runs many models on the same few signals.
def _study(signal: Signal, t_end: float) -> tuple[Array, Array, float]:
    """A signal's jumps, its stops, and its size."""
    grid = signal.survey(t_end)
    u = signal.sample(grid)
    require_moderate(signal, u, t_end)
    widths, jumps, known = np.diff(grid), _jumps(signal, grid, u), signal.breaks(t_end)
    area = float(widths @ (np.abs(u[1:]) / 2 + np.abs(u[:-1]) / 2))
    # A table may have very many corners, and gets stops only at those that matter.
    corners = np.zeros(0) if known is None else known.ramps[(known.ramps > 0) & (known.ramps < t_end)]
    stops = _stops(signal, grid, u, np.sort(np.r_[0.0, jumps, corners, t_end]), area)
    return jumps, np.r_[corners, stops], float(input_size(widths * (u[1:] / 2 + u[:-1] / 2), area, t_end))


def _jumps(signal: Signal, grid: Array, u: Array) -> Array:
    """Bisect each cell that is much steeper than a neighbour. A change that never shrinks is a jump."""
    change = np.abs(np.diff(u))
    with np.errstate(over="ignore"):
        slopes = np.r_[np.inf, change / np.diff(grid), np.inf]
        steep = slopes[1:-1] > 1.5 * np.minimum(slopes[:-2], slopes[2:])  # A smooth flank changes its slope less.
    cells = np.flatnonzero(steep & (change > 1e-9 * np.abs(u).max()))  # Less is below the default tolerance.
    state = np.array([grid[cells], grid[cells + 1], u[cells], u[cells + 1], change[cells]])
    for _ in range(56):  # More halvings than a double has bits.
        low, high, left, right, first = state
        if not (high - low > 0.01 * _RESOLUTION * grid[-1]).any():
            break
        middle = (low + high) / 2
        value = signal.sample(middle)
        in_lower = np.abs(value - left) > np.abs(right - value)
        state = np.where(in_lower, [low, middle, left, value, first], [middle, high, value, right, first])
        state = state[:, np.abs(state[3] - state[2]) > 0.1 * first]  # What shrinks tenfold is continuous.
    # The finest cells of a survey pass the test above on any steep flank, so compare with a wider window.
    low, high, left, right, _ = state
    reach = 10 * _RESOLUTION * grid[-1]
    before, after = (signal.sample(np.clip(times, 0, grid[-1])) for times in (low - reach, high + reach))
    return high[np.abs(right - left) > 0.1 * np.abs(after - before)]


def _stops(signal: Signal, grid: Array, u: Array, edges: Array, area: float) -> Array:
    """Split each span at its median grid point, until the signal is close to a gentle quartic on it."""
    margin, stops = _RESOLUTION * grid[-1], [np.zeros(0)]
    spans = np.array([edges[:-1], edges[1:]])
    while True:
        first, last = grid.searchsorted(spans[0] + 2 * margin), grid.searchsorted(spans[1] - 2 * margin)
        (low, high), first, counts = spans[:, last > first], first[last > first], (last - first)[last > first]
        if len(low) == 0:
            return np.concatenate(stops)
        offsets, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(low)), counts)
        points = np.arange(len(owner)) + (first - offsets)[owner]
        origin, width = low + margin, high - low - 2 * margin
        nodes = signal.sample(origin + np.outer(_NODES, width))
        place, actual = (grid[points] - origin[owner]) / width[owner], u[points]
        quartic = np.polyval((_FIT @ nodes)[:, owner], place)
        chord = nodes[0, owner] + place * (nodes[-1] - nodes[0])[owner]
        misfit, bulge = (np.maximum.reduceat(np.abs(actual - fit), offsets) for fit in (quartic, chord))
        spread = np.maximum.reduceat(actual, offsets) - np.minimum.reduceat(actual, offsets)
        slack = _NEGLIGIBLE_AREA * area / width
        rough = (misfit > _MISFIT * spread + slack) | (bulge > _BULGE * spread + slack)
        cuts = grid[first + counts // 2][rough]
        stops.append(cuts)
        spans = np.array([np.r_[low[rough], cuts], np.r_[cuts, high[rough]]])
