"""The inputs of a training, which are the same on every rank."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Array
from ...transient import Draw, Drive
from ..goal import TransientGoal
from . import tuning


@dataclass(frozen=True, eq=False)
class Inputs:
    goal: TransientGoal
    constant_input: bool
    resonances: list[float]
    probes: tuple[Drive, ...]

    @classmethod
    def of(cls, goal: TransientGoal, constant_input: bool) -> Inputs:
        probes = () if goal.probe is None else (Drive.of(goal.probe, constant_input, goal.t_end),)
        return cls(goal, constant_input, [], probes)

    def tuned_to(self, poles: Array) -> Inputs:
        """`poles` are those of a model that has the full one's resonances."""
        sharp = poles[np.abs(poles.real) < tuning.LIGHT_DAMPING * poles.imag]
        sharp = sharp[sharp.imag <= (self.goal.ranges.bandwidth if self.goal.ranges else 0.0)]
        # Rounded, so that the draws are the same on any number of ranks.
        sharpest = sharp.imag[np.argsort(np.abs(sharp.real))[: tuning.RESONANCES]]
        return replace(self, resonances=sorted(float(f"{w:.4g}") for w in sharpest))

    @property
    def key(self) -> str:
        """Tells these inputs from others in a checkpoint."""
        return f"{self.goal.ranges} {self.goal.t_end} {self.digest(self.probes)}"

    @staticmethod
    def digest(drives: Sequence[Drive]) -> str:
        return hashlib.sha256(b"".join(one.inputs.astype("<f4").tobytes() for one in drives)).hexdigest()[:24]

    @property
    def shifts(self) -> list[float]:
        """The rates at which the inputs drive the model: over the span, at the bandwidth, and in a short rise."""
        ranges, t_end = self.goal.ranges, self.goal.t_end
        fast = tuning.FAST_SHIFT * max(ranges.periods if ranges else 0, 8) / t_end
        rising = tuning.RISE_SHIFT / ranges.rise if ranges and ranges.rise else 0.0
        return [tuning.SLOW_SHIFT / t_end, fast, *[rising] * (rising > tuning.APART * fast)]

    @property
    def sensitive_points(self) -> list[complex]:
        """The points s at which a small force does most within the span."""
        return [complex(self.shifts[0], w) for w in (0.0, *self.resonances)]

    @functools.cached_property
    def first(self) -> list[Drive]:
        return [*self.draws(0, tuning.FIRST), *self.probes]

    def draws(self, first: int, count: int) -> list[Drive]:
        if (ranges := self.goal.ranges) is None:
            return []
        return [self.drive(ranges.drawn(number, resonances=self.resonances)) for number in range(first, first + count)]

    def drive(self, draw: Draw) -> Drive:
        ranges = self.goal.ranges
        assert ranges is not None
        return replace(Drive.of(ranges.signals(draw), self.constant_input, ranges.t_end, ranges.periods), draw=draw)

    def variants(self) -> list[Drive]:
        """Of the probe. They stand in for draws where there are no ranges, and need meet no tolerance."""
        (probe,), t_end = self.probes, self.goal.t_end
        peak = float(probe.edges[np.abs(probe.inputs[probe.times < t_end / 2]).sum(axis=1).argmax()])
        varied = (([one.varied(gain, speed, peak) for one in probe.signals], speed) for gain, speed in tuning.VARIANTS)
        return [Drive.of(signals, self.constant_input, t_end / max(speed, 1)) for signals, speed in varied]
