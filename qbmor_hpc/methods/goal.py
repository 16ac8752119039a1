"""What the user wants of a reduced model: whether one is good enough, and which of two is better."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from .._errors import InputError
from .._limits import MAX_ORDER, require_count, require_number, require_span
from ..certificate import Tolerance
from ..engine import Array
from ..transient import InputRanges, Signal

RTOL, TRANSIENT_TOLERANCE = 1e-4, 1e-3  # The defaults.
_FINEST_IN_TIME = 1e-8  # The integrators must be ten thousand times finer still.
_DEMANDING_RTOL = 1e-7  # Models that are ranked by more than the tolerance are compared far below the usual one.


@dataclass(frozen=True)
class Following:
    """The inputs that a model must follow up to `t_end`: a typical one, all within some ranges, or both.

    `tolerance` is for the transient error.
    """

    t_end: float
    tolerance: float
    probe: tuple[Signal, ...] | None = None
    ranges: InputRanges | None = None


@dataclass(frozen=True, eq=False)
class Merit:
    """`excess` is a model's largest error over what the tolerance allows. `transient_error` is measured, not certified.

    It is `sound` if it is stable or, where the full model is not, if it has the same rightmost pole.
    """

    order: int
    excess: float
    sound: bool
    two_sided: bool
    transient_error: float | None

    @property
    def meets_tolerance(self) -> bool:
        return self.excess <= 1


@dataclass(frozen=True)
class Goal:
    """The smallest model that meets the tolerance in H1 and H2, and that follows its inputs if it has any.

    A tolerance that is not `binding` only says how sharp the certificate must be.
    """

    tolerance: Tolerance
    max_order: int | None = None
    max_iterations: int | None = None
    following: Following | None = None
    binding: bool = True
    prefers_small: ClassVar[bool] = True

    def order_limit(self, default: int = MAX_ORDER) -> int:
        return self.max_order or default

    def fixed_order(self, default: int) -> int:
        """The order for a method that cannot choose its own."""
        return min(default, self.order_limit())

    def reference_tolerance(self) -> Tolerance:
        if not self.binding or (self.prefers_small and not (self.following and self.following.probe)):
            return self.tolerance
        return Tolerance(min(self.tolerance.rtol or 1.0, _DEMANDING_RTOL))

    def sufficient(self, allowed: Array, finest: Array) -> Array:
        """The errors at which to stop enriching, given what the tolerance allows and the least that is of any use."""
        return allowed

    def is_reached(self, meets_tolerance: bool) -> bool:
        """Whether a larger model would be no better."""
        return meets_tolerance and self.prefers_small

    def accepts(self, meets_tolerance: bool) -> bool:
        return meets_tolerance or not self.binding

    def follows(self, error: float | None) -> bool:
        return self.following is None or (error or 0.0) <= self.following.tolerance

    def preference(self, model: Merit, linear: bool) -> tuple[float, ...]:
        """Lower is better. A model that is not accepted counts by its error first."""
        shortfall = 0.0 if self.accepts(model.meets_tolerance) else model.excess
        if (error := model.transient_error) is not None:
            return (
                shortfall,
                linear and not model.sound,
                0.0 if self.is_reached(self.follows(error)) else error,
                model.order,
            )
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


def choose_following(
    rtol: float,
    probe: Sequence[Signal] | None,
    count: int,
    t_end: Any,
    ranges: Any,
    bandwidth: Any,
    tolerance: Any,
    held: tuple[tuple[float, float], ...] = (),
) -> Following | None:
    """From the user's flags, checked, for a model with `count` signals, and parameters in the ranges `held`."""
    for flag, given in (("--input-bandwidth", bandwidth), ("--transient-tol", tolerance)):
        if given is not None and ranges is None:
            raise InputError(f"{flag} belongs to --input-range LOW HIGH; give that too")
    if ranges is not None and t_end is None:
        raise InputError("--input-range needs --t-end T, the time up to which the model must follow the inputs")
    if ranges is None and (probe is None) != (t_end is None):
        raise InputError(
            "--probe and --t-end go together: name a typical input or an --input-range, and how long it acts"
        )
    if t_end is None:
        return None
    t_end, signals = require_span(t_end), None if probe is None else tuple(probe)
    if ranges is None:
        return Following(t_end, rtol, signals)
    tolerance = (
        TRANSIENT_TOLERANCE if tolerance is None else require_number(tolerance, "--transient-tol", positive=True)
    )
    if not _FINEST_IN_TIME <= tolerance < 1:
        raise InputError(
            f"--transient-tol is a share of an output's swing; choose it from {_FINEST_IN_TIME:g} to below 1"
        )
    return Following(t_end, tolerance, signals, InputRanges.checked(ranges, count, t_end, bandwidth, held))


def choose_goal(
    tolerance: Tolerance, binding: bool, order: Any, max_order: Any, max_iterations: Any, following: Following | None
) -> Goal:
    """From the user's flags, checked."""
    flags = (("--order", order), ("--max-order", max_order))
    orders = [require_count(count, flag, MAX_ORDER) for flag, count in flags if count is not None]
    iterations = None if max_iterations is None else require_count(max_iterations, "--max-iterations")
    return (Goal if order is None else BestOfOrder)(
        tolerance, min(orders, default=None), iterations, following, binding
    )
