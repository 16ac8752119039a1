"""What the user wants of a reduced model, and by which method."""

from dataclasses import dataclass, replace

from .._limits import MAX_ORDER
from ..certificate import Sampling, Tolerance
from ..system import Ports
from ..transient import InputRanges, Signal

FORMS = ("auto", "quadratic", "sampled")
PROJECTIONS = ("auto", "one-sided", "two-sided")
_LOOSEST_RTOL = 1e-3  # For the sharpness of a certificate that need meet no tolerance.
_DEMANDING_RTOL = 1e-7  # Models that are ranked by more than the tolerance are compared far below the usual one.

PointPair = tuple[complex, complex]


@dataclass(frozen=True)
class TransientGoal:
    """The inputs that a model must follow to `tolerance` up to `t_end`: a typical one, all in some ranges, or both."""

    t_end: float
    tolerance: float
    probe: tuple[Signal, ...] | None = None
    ranges: InputRanges | None = None

    def rests(self, ports: Ports | None) -> list[float]:
        """Each signal's value nearest to 0."""
        return self.ranges.rest.tolist() if self.ranges else [one.rest for one in (ports or Ports()).signals]


@dataclass(frozen=True)
class Goal:
    """The smallest model that meets the tolerance in H1 and H2, and its `transient` goal if it has one.

    A tolerance that is not `binding` only says how sharp the certificate must be. Unless it `prefers_small`, the goal
    is the most accurate model up to `max_order`, whatever the tolerance.
    """

    tolerance: Tolerance
    max_order: int | None = None
    max_iterations: int | None = None
    transient: TransientGoal | None = None
    binding: bool = True
    prefers_small: bool = True

    def order_limit(self, default: int = MAX_ORDER) -> int:
        return self.max_order or default

    def reference_tolerance(self) -> Tolerance:
        if not self.binding and self.transient:  # A model for inputs in time errs by about as much in frequency.
            return replace(self.tolerance, rtol=min(self.transient.tolerance, _LOOSEST_RTOL))
        if not self.binding or (self.prefers_small and not (self.transient and self.transient.probe)):
            return self.tolerance
        return Tolerance(min(self.tolerance.rtol or 1.0, _DEMANDING_RTOL))

    def accepts(self, meets_tolerance: bool) -> bool:
        return meets_tolerance or not (self.binding and self.prefers_small)


@dataclass(frozen=True)
class Options:
    """`start` is the first pair of `classic`, and `points` are those of the method of that name."""

    goal: Goal
    method: str = "certified"
    projection: str = "auto"
    start: PointPair | None = None
    points: tuple[PointPair, ...] = ()
    certify: bool = True
    sampling: Sampling = Sampling()
    form: str = "auto"
    time_limit: float | None = None
    asks_for_proof: bool = False  # Whether a flag names the band or the samples.
