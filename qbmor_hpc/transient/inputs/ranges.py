"""What the inputs may be, and seeded draws from that. Rank-local."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._limits import require_number
from ...engine import Array
from .breaks import Breaks
from .departures import SLACK, beyond
from .moves import neighbour
from .shapes import DEFAULT_PERIODS, KINDS, Draw, RandomShapes, Shape, fastest_switching, steps, wave
from .signal import Signal

_MOST_PERIODS = 1_000  # A period takes some dozens of steps, in each of thousands of simulations.
_SHORTEST_RISE = 1e-9  # Of the span, so that a ramp's values keep seven digits.
_SURVEY_CELLS = 64  # A period.
_PAST_THE_ENDS = (-0.3, 1.3)  # Of a parameter's range, so that over a third of its draws lie at an end.


@dataclass(frozen=True)
class InputRanges:
    """Each input stays within its (low, high) up to `t_end`, and jumps or swings at up to `bandwidth` rad/s.

    After those come inputs that each keep one value from its range in `held`.
    With a `rise`, each of the first starts at `rest`, and takes at least that long to cross its range.
    """

    ranges: tuple[tuple[float, float], ...]
    t_end: float
    bandwidth: float
    held: tuple[tuple[float, float], ...] = ()
    rise: float = 0.0

    @classmethod
    def checked(
        cls, given: Any, count: int, t_end: float, bandwidth: Any, held: Any = (), rise: Any = None
    ) -> InputRanges:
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
        bandwidth = DEFAULT_PERIODS * period if bandwidth is None else require_number(bandwidth, "--input-bandwidth")
        if bandwidth > _MOST_PERIODS * period:
            raise InputError(
                f"--input-bandwidth {bandwidth:g} has {bandwidth / period:,.0f} periods in --t-end {t_end:g}, past the "
                f"limit of {_MOST_PERIODS:,}; lower one of them"
            )
        rise = 0.0 if rise is None else require_number(rise, "--input-rise")
        if 0 < rise < _SHORTEST_RISE * t_end * (1 - SLACK):
            raise InputError(
                f"--input-rise {rise:g} is too short to tell from a step in --t-end {t_end:g}; give at least "
                f"{_SHORTEST_RISE * t_end:g}, or 0 for ideal steps"
            )
        return cls(tuple(map(tuple, np.broadcast_to(pairs, (count, 2)).tolist())), t_end, bandwidth, held, rise)

    @property
    def periods(self) -> float:
        return self.bandwidth * self.t_end / (2 * math.pi)

    @property
    def rest(self) -> Array:
        """Each signal's value nearest to 0."""
        return np.array([min(max(0.0, low), high) for low, high in self.ranges], dtype=float)

    def draw(self, number: int, seed: int = 0, resonances: Sequence[float] = ()) -> tuple[Signal, ...]:
        return self.signals(self.drawn(number, seed, resonances))

    def drawn(self, number: int, seed: int = 0, resonances: Sequence[float] = ()) -> Draw:
        """The first two are the steps to the ranges' ends, and then the kinds take turns.

        Half of the periodic ones take their frequency from the `resonances` that lie within the bandwidth.
        """
        if number < 2:
            return Draw("step", (steps([], [1 - number]),) * len(self.ranges), (float(number),) * len(self.held))
        rng, kind = np.random.default_rng([seed, number]), KINDS[number % len(KINDS)]
        peaks = [w * self.t_end / (2 * math.pi) for w in resonances if w <= self.bandwidth]
        shapes = tuple(getattr(RandomShapes(rng, self.periods, peaks), kind)() for _ in self.ranges)
        shares = rng.uniform(*_PAST_THE_ENDS, len(self.held)).clip(0, 1)
        return Draw(kind.replace("_", " "), shapes, tuple(shares.tolist()))

    def moved(self, draw: Draw, rng: np.random.Generator, size: float) -> Draw:
        """A random neighbour that keeps to these ranges. A `size` of 1 is a bold move, and 0.1 a fine one."""
        return neighbour(draw, rng, size, self.periods)

    def resonant(self, frequency: float, square: bool) -> Draw:
        """Full waves at `frequency` rad/s, or at the highest that a draw may have; parameters at their middles."""
        periods = min(
            frequency * self.t_end / (2 * math.pi), fastest_switching(self.periods) if square else self.periods
        )
        times = np.arange(1, math.ceil(2 * periods)) / (2 * periods)
        shape = steps(times, np.arange(1, len(times) + 2) % 2) if square else wave(periods, 0.0)
        return Draw("square wave" if square else "wave", (shape,) * len(self.ranges), (0.5,) * len(self.held))

    def signals(self, draw: Draw) -> tuple[Signal, ...]:
        """One an input, the held ones too."""
        shaped = zip(draw.shapes, self.ranges, self.rest.tolist(), strict=True)
        held = (low + (high - low) * share for share, (low, high) in zip(draw.shares, self.held, strict=True))
        return *(self._signal(draw.name, shape, *ends, rest) for shape, ends, rest in shaped), *map(
            Signal.constant, held
        )

    def departures(self, signals: Sequence[Signal], t_end: float) -> Iterator[str]:
        """In words, each way in which a simulation goes beyond these."""
        if t_end > self.t_end * (1 + SLACK):
            yield f"the simulation runs up to t = {t_end:g}, and the model was made for times up to {self.t_end:g}"
        for number, (signal, ends) in enumerate(zip(signals, self.ranges, strict=False), 1):
            yield from (f"input {number} {words}" for words in beyond(signal, t_end, ends, self.bandwidth, self.rise))

    def _signal(self, name: str, shape: Shape, low: float, high: float, rest: float) -> Signal:
        values, in_shares = shape.curve((rest - low) / (high - low or 1), self.rise / self.t_end)
        known = in_shares.varied(1 / self.t_end) if high > low else Breaks()

        def survey(t_end: float) -> Array:
            even = np.linspace(0, 1, math.ceil(_SURVEY_CELLS * fastest_switching(self.periods)) + 1)
            sides = np.outer(in_shares.jumps, [1 - 1e-15, 1 + 1e-15]).ravel()
            marks = np.unique(self.t_end * np.r_[even, sides, in_shares.corners])
            return np.r_[marks[marks < t_end], t_end]

        def breaks(t_end: float) -> Breaks | None:
            return known if t_end <= self.t_end or not known.frequency else None  # A chirp goes on rising.

        return Signal(name, lambda t: low + (high - low) * values(t / self.t_end), survey, breaks=breaks)


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)
