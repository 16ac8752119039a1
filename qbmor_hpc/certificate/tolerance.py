"""The error that the user allows."""

from dataclasses import dataclass

import numpy as np

from .._limits import require_number
from ..engine import Array


@dataclass(frozen=True)
class Tolerance:
    rtol: float
    atol: float = 0.0

    def __post_init__(self) -> None:
        require_number(self.rtol, "--rtol")
        require_number(self.atol, "--atol")

    def at(self, scale: Array) -> Array:
        """For functions of these sizes."""
        return np.maximum(float(self.atol), float(self.rtol) * scale)

    def allowed(self, scale: Array, remainder: Array) -> Array:
        """The errors that leave room for the remainders; where there is none, the least that can be proved."""
        room = 0.999 * self.at(scale) - remainder
        return np.where(room > 0.1 * remainder, room, remainder).clip(1e-300)
