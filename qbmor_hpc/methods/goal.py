"""What the user wants of a reduced model: whether one is good enough, and which of two is better."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from .._errors import InputError
from .._limits import MAX_ORDER, require_count, require_number
from ..certificate import Tolerance
from ..engine import Array
from ..transient import Signal

_DEMANDING_RTOL = 1e-7  # Models that are ranked by more than the tolerance are compared far below the usual one.


@dataclass(frozen=True)
class Probe:
    """A typical input, and how long it acts."""

    signals: tuple[Signal, ...]
    t_end: float


@dataclass(frozen=True, eq=False)
class Merit:
    """`excess` is a model's largest error over what the tolerance allows. `probe_error` is measured, not certified.

    It is `sound` if it is stable or, where the full model is not, if it has the same rightmost pole.
    """

    order: int
    excess: float
    sound: bool
    two_sided: bool
    probe_error: float | None

    @property
    def meets_tolerance(self) -> bool:
        return self.excess <= 1


@dataclass(frozen=True)
class Goal:
    """The smallest model that meets the tolerance, and that follows the probe within its `rtol` if there is one."""

    tolerance: Tolerance
    max_order: int | None = None
    max_iterations: int | None = None
    probe: Probe | None = None
    prefers_small: ClassVar[bool] = True

    def order_limit(self, default: int = MAX_ORDER) -> int:
        return self.max_order or default

    def fixed_order(self, default: int) -> int:
        """The order for a method that cannot choose its own."""
        return min(default, self.order_limit())

    def reference_tolerance(self) -> Tolerance:
        if self.prefers_small and self.probe is None:
            return self.tolerance
        return Tolerance(min(self.tolerance.rtol or 1.0, _DEMANDING_RTOL))

    def sufficient(self, allowed: Array, finest: Array) -> Array:
        """The errors at which to stop enriching, given what the tolerance allows and the least that is of any use."""
        return allowed

    def is_reached(self, meets_tolerance: bool) -> bool:
        """Whether a larger model would be no better."""
        return meets_tolerance and self.prefers_small

    def accepts(self, meets_tolerance: bool) -> bool:
        return meets_tolerance

    def accepts_probe_error(self, error: float | None) -> bool:
        return self.accepts((error or 0.0) <= self.tolerance.rtol)

    def preference(self, model: Merit, linear: bool) -> tuple[float, ...]:
        """Lower is better. A model that is not accepted counts by its error first."""
        shortfall = 0.0 if self.accepts(model.meets_tolerance) else model.excess
        if model.probe_error is not None:
            reached = self.is_reached(model.probe_error <= self.tolerance.rtol)
            return shortfall, linear and not model.sound, 0.0 if reached else model.probe_error, model.order
        if shortfall:
            return shortfall, model.order
        risky = model.two_sided and not linear  # Such models often blow up in time.
        return 0.0, not model.sound, risky, model.order if self.prefers_small else 0, model.excess

    def success(self, meets_tolerance: bool) -> str:
        """What to say of an accepted model."""
        return "the bounds are within the tolerance"


class BestOfOrder(Goal):
    """The most accurate model up to `max_order`, whatever the tolerance."""

    prefers_small = False

    def fixed_order(self, default: int) -> int:
        return self.order_limit()

    def sufficient(self, allowed: Array, finest: Array) -> Array:
        return finest

    def accepts(self, meets_tolerance: bool) -> bool:
        return True

    def success(self, meets_tolerance: bool) -> str:
        verdict = "meets" if meets_tolerance else "misses"
        return f"the best model of order at most {self.max_order}; it {verdict} the tolerance"


def choose_goal(
    tolerance: Tolerance, order: Any, max_order: Any, max_iterations: Any, signals: Sequence[Signal] | None, t_end: Any
) -> Goal:
    """From the user's flags, checked."""
    flags = (("--order", order), ("--max-order", max_order))
    orders = [require_count(count, flag, MAX_ORDER) for flag, count in flags if count is not None]
    iterations = None if max_iterations is None else require_count(max_iterations, "--max-iterations")
    if (signals is None) != (t_end is None):
        raise InputError("--probe and --t-end go together: name a typical input, and how long it acts")
    probe = None if signals is None else Probe(tuple(signals), require_number(t_end, "--t-end", positive=True))
    return (Goal if order is None else BestOfOrder)(tolerance, min(orders, default=None), iterations, probe)
