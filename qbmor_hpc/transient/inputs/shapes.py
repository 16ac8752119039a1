"""The shapes of drawn inputs, in shares of the range and of the span. Frequencies count periods in the span."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine import Array
from .breaks import Breaks

DEFAULT_PERIODS = 8
KINDS = ("step", "levels", "switching", "chirp", "square_wave", "pulses", "wave", "sum_of_waves", "switching")
_NARROWEST_PULSE = 1 / 200  # Of the span. A narrower one acts like this one, but less.

Curve = tuple[Callable[[Any], Any], Breaks]


@dataclass(frozen=True, eq=False)
class Steps:
    """It switches to the next of its `levels` at each of the `times`."""

    times: Array
    levels: Array

    def curve(self, start: float, rise: float) -> Curve:
        """With a rise, it leaves `start` and heads for each level at the full slope."""
        times, levels = self.times, self.levels
        if not rise:
            return lambda t: levels[times.searchsorted(t, "right")], Breaks(times[levels[1:] != levels[:-1]])
        rows, value, switches = [], start, times.tolist()
        for begin, limit, level in zip([0.0, *switches], [*switches, math.inf], levels.tolist(), strict=True):
            if (end := begin + rise * abs(level - value)) > limit:
                end, level = limit, value + math.copysign((limit - begin) / rise, level - value)
            if end > begin:
                rows += [(begin, value), (end, level)]
                value = level
        t, u = np.array([(0.0, start), *rows]).T.copy()
        return lambda times: np.interp(times, t, u), Breaks(corners=t[1:], ramps=t[1:].reshape(-1, 2), rise=rise)


@dataclass(frozen=True, eq=False)
class Waves:
    """Sines about the middle, whose `weights` add up to ½. Each sweeps from its frequency to its final one."""

    frequencies: Array
    finals: Array
    phases: Array
    weights: Array

    def curve(self, start: float, rise: float) -> Curve:
        """With a rise, it shrinks to the full slope, and a ramp at that slope leads from `start` to it."""
        first, sweep, rates = self.frequencies, self.finals - self.frequencies, np.fmax(self.frequencies, self.finals)
        weights, fastest = self.weights / max(1, 2 * np.pi * rise * (rates @ self.weights)), 2 * np.pi * rates.max()

        def waves(t: Any) -> Any:
            t = np.asarray(t)[..., None]
            return 0.5 + np.sin(2 * np.pi * ((first + sweep * t / 2) * t + self.phases)) @ weights

        if not rise:
            return waves, Breaks(frequency=fastest)
        from scipy.optimize import brentq  # It is slow to load.

        def lead(t: float) -> float:
            return float(side * (waves(t) - start) - t / rise)

        side, latest = math.copysign(1, waves(0.0) - start), min(rise, 1.0)
        ramp = np.array([0.0, latest if lead(latest) >= 0 else brentq(lead, 0, latest, xtol=1e-16, disp=False)])
        breaks = Breaks(corners=ramp, ramps=ramp[None], rise=rise, frequency=fastest)
        return lambda t: np.minimum(np.maximum(waves(t), start - t / rise), start + t / rise), breaks


Shape = Steps | Waves


@dataclass(frozen=True, eq=False)
class Draw:
    """One shape a signal, and for each held parameter its share of its range."""

    name: str
    shapes: tuple[Shape, ...]
    shares: tuple[float, ...] = ()


def steps(times: Any, levels: Any) -> Steps:
    return Steps(np.asarray(times, dtype=float), np.asarray(levels, dtype=float))


def wave(frequency: float, phase: float, final: float | None = None) -> Waves:
    return Waves(*np.array([[frequency], [frequency if final is None else final], [phase], [0.5]], dtype=float))


def fastest_switching(periods: float) -> float:
    """Steps are included whatever the bandwidth."""
    return max(periods, DEFAULT_PERIODS)


class RandomShapes:
    """A method for each of the `KINDS`."""

    def __init__(self, rng: np.random.Generator, periods: float, peaks: Sequence[float]) -> None:
        self._rng, self._periods, self._peaks, self._switching = rng, periods, peaks, fastest_switching(periods)

    def step(self) -> Shape:
        return self._between_ends(self._rng.uniform(0.1, 0.7, self._rng.integers(2)))

    def switching(self) -> Shape:
        return self._between_ends(self._times())

    def levels(self) -> Shape:
        times = self._times()
        return steps(times, self._rng.uniform(-0.2, 1.2, len(times) + 1).clip(0, 1))

    def pulses(self) -> Shape:
        count = self._rng.integers(1, 4)
        starts = (np.arange(count) + self._rng.uniform(0.02, 0.5, count)) / count
        widths = self._spread(_NARROWEST_PULSE, 0.4 / count, count)
        return self._between_ends(np.sort(np.r_[starts, starts + widths]))

    def square_wave(self) -> Shape:
        half = 0.5 / self._frequency(self._switching)
        return self._between_ends(np.arange(half * self._rng.uniform(0.3, 1), 1, half))

    def wave(self) -> Shape:
        return wave(self._frequency(self._periods), self._rng.random())

    def chirp(self) -> Shape:
        start, end = self._rng.permutation([self._periods * self._rng.uniform(0, 0.3), self._periods])
        return wave(start, self._rng.random(), end)

    def sum_of_waves(self) -> Shape:
        frequencies = np.array([self._frequency(self._periods) for _ in range(3)])
        return Waves(frequencies, frequencies, self._rng.random(3), self._rng.dirichlet(np.ones(3)) / 2)

    def _frequency(self, highest: float) -> float:
        if self._peaks and self._rng.random() < 0.5:
            return float(self._rng.choice(self._peaks))
        # Some fall past the highest, so that it is drawn itself too.
        return min(float(self._spread(0.5, 1.5 * max(highest, 1), 1)[0]), highest)

    def _times(self) -> Array:
        return np.sort(self._rng.uniform(0.01, 0.99, round(self._spread(2, 2 * self._switching, 1)[0])))

    def _spread(self, low: float, high: float, count: Any) -> Array:
        return low * (high / low) ** self._rng.random(count)

    def _between_ends(self, times: Array) -> Shape:
        return steps(times, (np.arange(len(times) + 1) + self._rng.integers(2)) % 2)
