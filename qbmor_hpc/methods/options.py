"""The flags of `qbmor reduce` that steer the method, checked before any work starts."""

from dataclasses import dataclass

from .._errors import InputError
from .._limits import require_choice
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

    def __post_init__(self) -> None:
        require_choice(self.projection, PROJECTIONS, "projection")
        for flag, given, method in (
            ("--start", self.start is not None, "classic"),
            ("--point", bool(self.points), "points"),
            ("--probe", self.goal.probe is not None, "certified"),
        ):
            if given and self.method != method:
                raise InputError(f"{flag} belongs to --method {method}, not {self.method}; change one of them")
        if self.method == "points" and not self.points:
            raise InputError("--method points needs at least one --point S1[,S2]")
        if self.method == "certified" and not self.certify:
            raise InputError("--method certified is steered by its certificate; drop --no-certify or choose another")
