"""The flags of `qbmor reduce` that steer the method, checked before any work starts."""

from dataclasses import dataclass

from .._errors import InputError
from .._limits import require_choice
from ..certificate import Sampling
from .goal import Goal

PROJECTIONS = ("auto", "one-sided", "two-sided")

PointPair = tuple[complex, complex]


@dataclass(frozen=True)
class Options:
    goal: Goal
    method: str = "certified"
    projection: str = "auto"
    start: PointPair | None = None
    points: tuple[PointPair, ...] = ()
    certify: bool = True
    sampling: Sampling = Sampling()

    def __post_init__(self) -> None:
        require_choice(self.projection, PROJECTIONS, "projection")
        following = self.goal.following
        for flag, given, method in (
            ("--start", self.start is not None, "classic"),
            ("--point", bool(self.points), "points"),
            ("--input-range" if following and following.ranges else "--probe", following is not None, "certified"),
        ):
            if given and self.method != method:
                raise InputError(f"{flag} belongs to --method {method}, not {self.method}; change one of them")
        if self.sampling.is_open and not self.sampling.wants_band(self.method == "certified"):
            raise InputError("no sample can lie at an end of --band that is 0 or inf; give --cover band, or other ends")
        if self.sampling.cover == "band" and not self.certify:
            raise InputError("--cover band asks for a certificate; drop it, or --no-certify")
        if self.method == "points" and not self.points:
            raise InputError("--method points needs at least one --point S1[,S2]")
        if self.method == "certified" and not self.certify:
            raise InputError("--method certified is steered by its certificate; drop --no-certify or choose another")
