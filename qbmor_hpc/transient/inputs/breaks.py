"""Where an input is known not to be smooth, so that nothing has to search for it. Rank-local."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...engine import Array

SHORTEST = 1e-11  # Of the span: no cell is shorter. The schedule places a jump to a hundredth of this.


@dataclass(frozen=True, eq=False)
class Breaks:
    """Between its `jumps` and `corners`, an input is a line or has waves of up to `frequency` rad/s.

    A drawn input's `ramps` are at [ramp, start or end], and would cross its range in `rise`.
    """

    jumps: Array = field(default_factory=lambda: np.zeros(0))
    corners: Array = field(default_factory=lambda: np.zeros(0))
    ramps: Array = field(default_factory=lambda: np.zeros((0, 2)))
    rise: float = 0.0
    frequency: float = 0.0

    @classmethod
    def of_table(cls, t: Array, u: Array, t_end: float) -> Breaks:
        if len(t) == 1:
            return cls()
        with np.errstate(all="ignore"):
            widths, changes = np.diff(t), np.diff(u)
            slopes = np.r_[0.0, changes / widths, 0.0]
            is_straight = np.abs(np.diff(slopes)) <= 1e-12 * np.minimum(np.abs(slopes[1:]), 1e300)
        return cls(t[1:][(widths <= SHORTEST * t_end) & (changes != 0)], t[~is_straight])

    def varied(self, speed: float, start: float = 0.0) -> Breaks:
        """Those of u(start + speed · t)."""
        jumps, corners, ramps = ((times - start) / speed for times in (self.jumps, self.corners, self.ramps))
        return Breaks(jumps, corners, ramps, self.rise / speed, self.frequency * speed)
