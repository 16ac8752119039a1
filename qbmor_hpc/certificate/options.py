"""What the user asks of a reduction, checked before any work starts."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

from .._errors import InputError
from .._limits import MAX_ORDER, require_at_most
from ..transient import Signal

METHODS = ("certified", "classic", "irka", "points")
PROJECTIONS = ("auto", "one-sided", "two-sided")

Pair = tuple[complex, complex]


@dataclass(frozen=True)
class Options:
    """The flags of `qbmor reduce` that steer the method."""

    method: str = "certified"
    projection: str = "auto"
    rtol: float = 1e-4
    atol: float = 0.0
    order: int | None = None
    max_order: int | None = None
    max_iterations: int | None = None
    start: Pair | None = None
    points: tuple[Pair, ...] = ()
    probe: tuple[Signal, ...] | None = None
    t_end: float | None = None
    certify: bool = True

    def __post_init__(self) -> None:
        for flag, choices in (("method", METHODS), ("projection", PROJECTIONS)):
            if getattr(self, flag) not in choices:
                raise InputError(f"there is no {flag} {getattr(self, flag)!r}; choose {', '.join(choices)}")
        require_number(self.rtol, "--rtol")
        require_number(self.atol, "--atol")
        for flag, count in (("--order", self.order), ("--max-order", self.max_order)):
            if count is not None:
                require_at_most(require_count(count, flag), MAX_ORDER, flag)
        if self.max_iterations is not None:
            require_count(self.max_iterations, "--max-iterations")
        if self.t_end is not None:
            require_number(self.t_end, "--t-end", positive=True)
        self._require_fitting_flags()

    @property
    def order_limit(self) -> int:
        return min(self.order or MAX_ORDER, self.max_order or MAX_ORDER)

    def tolerance(self, scale: float) -> float:
        return max(self.atol, self.rtol * scale)

    def _require_fitting_flags(self) -> None:
        for flag, given, method in (
            ("--start", self.start is not None, "classic"),
            ("--point", bool(self.points), "points"),
            ("--probe", self.probe is not None, "certified"),
        ):
            if given and self.method != method:
                raise InputError(f"{flag} belongs to --method {method}, not {self.method}; change one of them")
        if self.method == "points" and not self.points:
            raise InputError("--method points needs at least one --point S1[,S2]")
        if self.method == "certified" and not self.certify:
            raise InputError("--method certified is steered by its certificate; drop --no-certify or choose another")
        if (self.probe is None) != (self.t_end is None):
            raise InputError("--probe and --t-end go together: name a typical input, and how long it acts")


def require_number(value: Any, flag: str, positive: bool = False) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf or (positive and value == 0):
        raise InputError(f"{flag} must be a finite number {'above' if positive else 'of at least'} 0, not {value!r}")
    return float(value)


def require_count(value: Any, flag: str) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{flag} must be a whole number of at least 1, not {value!r}")
    return int(value)
