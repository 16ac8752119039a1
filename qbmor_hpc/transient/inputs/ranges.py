"""What the inputs may be, and seeded draws from that. Rank-local."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._limits import require_number
from ...engine import Array
from .signal import Signal

_DEFAULT_PERIODS = 8
_MOST_PERIODS = 1_000  # A period takes some dozens of steps, in each of thousands of simulations.
_SURVEY_CELLS = 64  # A period.
_NARROWEST_PULSE = 1 / 200  # Of the span. A narrower one acts like this one, but less.
_SLACK = 1e-6  # A range's end that was typed, and an input that was computed, may differ in their last digits.
_A_SWING, _FASTER = 0.02, 1.1  # Of the range, and times the bandwidth: less is within what the draws differ by.
_PAST_THE_ENDS = (-0.3, 1.3)  # Of a parameter's range, so that over a third of its draws lie at an end.
_PERIODS_IN_A_ROW = 3  # Fewer may be a few steps or pulses, which are always allowed.

# An input in shares of its range and of the span: its values, and the times at which it jumps.
Shape = tuple[Callable[[Any], Any], Array]


@dataclass(frozen=True)
class InputRanges:
    """Each input stays within its (low, high) up to `t_end`, and jumps or swings at up to `bandwidth` rad/s.

    After those come inputs that each keep one value from its range in `held`.
    """

    ranges: tuple[tuple[float, float], ...]
    t_end: float
    bandwidth: float
    held: tuple[tuple[float, float], ...] = ()

    @classmethod
    def checked(cls, given: Any, count: int, t_end: float, bandwidth: Any, held: Any = ()) -> InputRanges:
        """From the user's pair, or list of pairs, for `count` inputs. A model with none takes an empty tuple."""
        is_none = not count and isinstance(given, tuple) and not given
        pairs = np.zeros((0, 2)) if is_none else np.array(given, dtype=object)
        if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2 or not all(map(_is_finite, pairs.flat)):
            raise InputError(f"--input-range must be two finite numbers LOW HIGH, or a list of such, not {given!r:.80}")
        pairs = np.atleast_2d(pairs.astype(float))
        if not count and len(pairs):
            raise InputError("the model has no input but its constant term, so --input-range means nothing; drop it")
        if len(pairs) not in (1, count):
            raise InputError(
                f"the model has {count} input(s) that are not constant, and --input-range gives {len(pairs)} ranges; "
                "give one for all, or one for each"
            )
        for low, high in pairs[pairs[:, 0] > pairs[:, 1]]:
            raise InputError(f"--input-range {low:g} {high:g} runs backwards; give LOW first")
        period = 2 * math.pi / t_end
        bandwidth = _DEFAULT_PERIODS * period if bandwidth is None else require_number(bandwidth, "--input-bandwidth")
        if bandwidth > _MOST_PERIODS * period:
            raise InputError(
                f"--input-bandwidth {bandwidth:g} has {bandwidth / period:,.0f} periods in --t-end {t_end:g}, past the "
                f"limit of {_MOST_PERIODS:,}; lower one of them"
            )
        return cls(tuple(map(tuple, np.broadcast_to(pairs, (count, 2)).tolist())), t_end, bandwidth, held)

    @property
    def periods(self) -> float:
        return self.bandwidth * self.t_end / (2 * math.pi)

    def draw(self, number: int, seed: int = 0, resonances: Sequence[float] = ()) -> tuple[Signal, ...]:
        """One signal an input. The first two are the steps to the ranges' ends, and then the kinds take turns.

        Half of the periodic ones take their frequency from the `resonances` that lie within the bandwidth.
        """
        rng, name = np.random.default_rng([seed, number]), _KINDS[number % len(_KINDS)]
        peaks = [w * self.t_end / (2 * math.pi) for w in resonances if w <= self.bandwidth]
        shapes = _Shapes(rng, self.periods, peaks)
        if number < 2:
            signals = [self._signal("step", _steps([], [1 - number]), *ends) for ends in self.ranges]
        else:
            signals = [self._signal(name.replace("_", " "), getattr(shapes, name)(), *ends) for ends in self.ranges]
        for low, high in self.held:
            share = number if number < 2 else np.clip(rng.uniform(*_PAST_THE_ENDS), 0, 1)
            signals.append(Signal.constant(low + (high - low) * share))
        return tuple(signals)

    def departures(self, signals: Sequence[Signal], t_end: float) -> Iterator[str]:
        """In words, each way in which a simulation goes beyond these."""
        if t_end > self.t_end * (1 + _SLACK):
            yield f"the simulation runs up to t = {t_end:g}, and the model was made for times up to {self.t_end:g}"
        for number, (signal, (low, high)) in enumerate(zip(signals, self.ranges, strict=False), 1):
            u, slack = signal.sample(t := signal.survey(t_end)), _SLACK * max(abs(low), abs(high))
            if (outside := np.maximum(low - u, u - high)).max() > slack:
                where = f"reaches {u[outside.argmax()]:.6g} at t = {t[outside.argmax()]:.4g}"
                yield f"input {number} {where}, outside the range from {low:g} to {high:g} that the model was made for"
            if (rate := _fastest_swing(t, u, _A_SWING * max(high - low, np.ptp(u)))) > _FASTER * self.bandwidth:
                limit = f"the bandwidth of {self.bandwidth:.4g} rad/s that the model was made for"
                yield f"input {number} swings at about {rate:.3g} rad/s, above {limit}"

    def _signal(self, name: str, shape: Shape, low: float, high: float) -> Signal:
        values, jumps = shape
        even = np.linspace(0, 1, math.ceil(_SURVEY_CELLS * max(self.periods, _DEFAULT_PERIODS)) + 1)
        marks = self.t_end * np.union1d(even, np.outer(jumps, [1 - 1e-15, 1 + 1e-15]))
        return Signal(
            name,
            lambda t: low + (high - low) * values(t / self.t_end),
            lambda t_end: np.r_[marks[marks < t_end], t_end],
        )


class _Shapes:
    """Frequencies count periods in the span."""

    def __init__(self, rng: np.random.Generator, periods: float, peaks: Sequence[float]) -> None:
        self._rng, self._periods, self._peaks = rng, periods, peaks
        self._switching = max(periods, _DEFAULT_PERIODS)  # Steps are included whatever the bandwidth.

    def step(self) -> Shape:
        return self._between_ends(self._rng.uniform(0.1, 0.7, self._rng.integers(2)))

    def switching(self) -> Shape:
        return self._between_ends(self._times())

    def levels(self) -> Shape:
        times = self._times()
        return _steps(times, self._rng.uniform(-0.2, 1.2, len(times) + 1).clip(0, 1))

    def pulses(self) -> Shape:
        count = self._rng.integers(1, 4)
        starts = (np.arange(count) + self._rng.uniform(0.02, 0.5, count)) / count
        widths = self._spread(_NARROWEST_PULSE, 0.4 / count, count)
        return self._between_ends(np.sort(np.r_[starts, starts + widths]))

    def square_wave(self) -> Shape:
        half = 0.5 / self._frequency(self._switching)
        return self._between_ends(np.arange(half * self._rng.uniform(0.3, 1), 1, half))

    def wave(self) -> Shape:
        frequency, phase = self._frequency(self._periods), self._rng.random()
        return lambda t: 0.5 + 0.5 * np.sin(2 * np.pi * (frequency * t + phase)), np.zeros(0)

    def chirp(self) -> Shape:
        start, end = self._rng.permutation([self._periods * self._rng.uniform(0, 0.3), self._periods])
        phase = self._rng.random()
        return lambda t: 0.5 + 0.5 * np.sin(2 * np.pi * ((start + (end - start) * t / 2) * t + phase)), np.zeros(0)

    def sum_of_waves(self) -> Shape:
        frequencies = np.array([self._frequency(self._periods) for _ in range(3)])
        phases, weights = self._rng.random(3), self._rng.dirichlet(np.ones(3)) / 2
        return lambda t: 0.5 + np.sin(2 * np.pi * (np.multiply.outer(t, frequencies) + phases)) @ weights, np.zeros(0)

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
        return _steps(times, (np.arange(len(times) + 1) + self._rng.integers(2)) % 2)


_KINDS = ("step", "levels", "switching", "chirp", "square_wave", "pulses", "wave", "sum_of_waves", "switching")


def _steps(times: Any, levels: Any) -> Shape:
    times, levels = np.asarray(times, dtype=float), np.asarray(levels, dtype=float)
    return lambda t: levels[times.searchsorted(t, "right")], times


def _fastest_swing(t: Array, u: Array, least: float) -> float:
    """In rad/s, from the times of the peaks that stand out by `least`."""
    from scipy.signal import find_peaks  # It is slow to load.

    peaks = t[find_peaks(u, prominence=max(least, 1e-300))[0]]
    spans = peaks[_PERIODS_IN_A_ROW:] - peaks[:-_PERIODS_IN_A_ROW]
    return 2 * math.pi * _PERIODS_IN_A_ROW / spans.min(initial=np.inf)


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)
