"""The inputs of a training, which are the same on every rank."""

import hashlib
from collections.abc import Sequence

import numpy as np

from ...certificate import Run
from ...engine import Array
from ...transient import Drive, Signal
from ..goal import Following

# A model trained on a probe alone would follow little else. So it also sees the probe at other (gain, speed),
# begun at its peak, which stirs the fast modes as a sudden start does.
_VARIANTS = ((1.0, 1.6), (0.7, 0.6), (1.0, 4.0))
VARIANT_WEIGHT = 0.3  # The probe itself still leads.
_LIGHT_DAMPING, _RESONANCES = 0.1, 12  # Draws would miss a narrower peak by chance; and the sharpest so many.


class Inputs:
    """`poles` are those of a model that has the full one's resonances."""

    def __init__(self, run: Run, following: Following, poles: Array) -> None:
        self._run, self._following = run, following
        self._drawn = self.tried = 0
        sharp = poles[np.abs(poles.real) < _LIGHT_DAMPING * poles.imag]
        sharp = sharp[sharp.imag <= (following.ranges.bandwidth if following.ranges else 0.0)]
        # Rounded, so that the draws are the same on any number of ranks.
        self._resonances = sorted(float(f"{w:.4g}") for w in sharp.imag[np.argsort(np.abs(sharp.real))[:_RESONANCES]])
        self._probes = [] if following.probe is None else [self._drive(following.probe, following.t_end)]

    @property
    def key(self) -> str:
        """Tells these inputs from others in a journal."""
        probes = b"".join(probe.polynomials.sum(axis=1).astype("<f4").tobytes() for probe in self._probes)
        return (
            f"{self._following.ranges} {self._resonances} {self._following.t_end} {hashlib.sha256(probes).hexdigest()}"
        )

    def more(self, count: int) -> list[Drive]:
        """So many fresh draws; and the first time, the probe."""
        ranges, probes, first = self._following.ranges, [] if self.tried else self._probes, self._drawn
        drives = []
        if ranges is not None:
            self._drawn += count
            signals = (ranges.draw(number, resonances=self._resonances) for number in range(first, self._drawn))
            drives = [self._drive(one, ranges.t_end, ranges.periods) for one in signals]
        self.tried += len(drives + probes)
        return drives + probes

    def variants(self) -> list[Drive]:
        """They stand in for draws where there are no ranges, and need meet no tolerance."""
        if self._following.ranges is not None:
            return []
        (probe,), t_end = self._probes, self._following.t_end
        early = np.abs(probe.inputs[probe.times < t_end / 2]).sum(axis=1)
        peak = float(probe.edges[early.argmax()])
        return [
            self._drive([_from(signal, peak).varied(gain, speed) for signal in probe.signals], t_end / max(speed, 1))
            for gain, speed in _VARIANTS
        ]

    def _drive(self, signals: Sequence[Signal], t_end: float, periods: float = 0.0) -> Drive:
        return Drive.of(signals, self._run.fom.constant_input, t_end, periods)


def _from(signal: Signal, start: float) -> Signal:
    """u(start + t)."""

    def survey(t_end: float) -> Array:
        return np.unique((signal.survey(start + t_end) - start).clip(0, t_end))

    return Signal(signal.name, lambda t: signal.values(start + t), survey)
