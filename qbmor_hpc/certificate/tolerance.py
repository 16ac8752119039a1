"""The error that the user allows."""

from dataclasses import dataclass

import numpy as np

from .._limits import require_number
from ..engine import Array


@dataclass(frozen=True)
class Tolerance:
    """`rtol` is of a function's peak over all channels or, with `per_channel`, of each channel's own."""

    rtol: float
    atol: float = 0.0
    per_channel: bool = False

    def __post_init__(self) -> None:
        require_number(self.rtol, "--rtol")
        require_number(self.atol, "--atol")

    def at(self, scale: Array) -> Array:
        """For functions of these sizes."""
        return np.maximum(float(self.atol), float(self.rtol) * scale)
