"""The inputs of a training, which are the same on every rank."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np

from ...engine import Array
from ...transient import Drive
from ..goal import TransientGoal
from . import tuning


@dataclass(frozen=True, eq=False)
class Inputs:
    goal: TransientGoal
    constant_input: bool
    resonances: list[float]
    probes: tuple[Drive, ...]

    @classmethod
    def of(cls, goal: TransientGoal, constant_input: bool, poles: Array) -> Inputs:
        """`poles` are those of a model that has the full one's resonances."""
        sharp = poles[np.abs(poles.real) < tuning.LIGHT_DAMPING * poles.imag]
        sharp = sharp[sharp.imag <= (goal.ranges.bandwidth if goal.ranges else 0.0)]
        # Rounded, so that the draws are the same on any number of ranks.
        resonances = sorted(float(f"{w:.4g}") for w in sharp.imag[np.argsort(np.abs(sharp.real))[: tuning.RESONANCES]])
        probes = () if goal.probe is None else (Drive.of(goal.probe, constant_input, goal.t_end),)
        return cls(goal, constant_input, resonances, probes)

    @property
    def key(self) -> str:
        """Tells these inputs from others in a checkpoint."""
        probes = b"".join(probe.inputs.astype("<f4").tobytes() for probe in self.probes)
        return f"{self.goal.ranges} {self.resonances} {self.goal.t_end} {hashlib.sha256(probes).hexdigest()}"

    def draws(self, first: int, count: int) -> list[Drive]:
        if (ranges := self.goal.ranges) is None:
            return []
        signals = (ranges.draw(number, resonances=self.resonances) for number in range(first, first + count))
        return [Drive.of(one, self.constant_input, ranges.t_end, ranges.periods) for one in signals]

    def variants(self) -> list[Drive]:
        """Of the probe. They stand in for draws where there are no ranges, and need meet no tolerance."""
        (probe,), t_end = self.probes, self.goal.t_end
        peak = float(probe.edges[np.abs(probe.inputs[probe.times < t_end / 2]).sum(axis=1).argmax()])
        varied = (([one.varied(gain, speed, peak) for one in probe.signals], speed) for gain, speed in tuning.VARIANTS)
        return [Drive.of(signals, self.constant_input, t_end / max(speed, 1)) for signals, speed in varied]
