"""The record of a reduction, as `rom.report` and `report.json` hold it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any


class _ByKey(Mapping[str, Any]):
    """A record whose fields can be read as attributes or by key."""

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


@dataclass(frozen=True, eq=False)
class PerFunction(_ByKey):
    """An absolute figure for H1 and one for H2. `h2` is `None` for a linear model."""

    h1: float | None
    h2: float | None


@dataclass(frozen=True, eq=False)
class Band(_ByKey):
    """Every s = shift + iω with low ≤ ω ≤ high. `high` is `None` for infinity."""

    low: float
    high: float | None
    shift: float

    def __str__(self) -> str:
        line = f"{self.shift:g} + iω" if self.shift else "iω"
        return f"every s = {line} with ω from {self.low:g} to {math.inf if self.high is None else self.high:g} rad/s"


@dataclass(frozen=True, eq=False)
class TransientSummary(_ByKey):
    """The inputs that a model was made for, and its largest transient error on those tried; `None` if one blew up."""

    ranges: tuple[tuple[float, float], ...]
    t_end: float
    bandwidth: float
    tolerance: float
    estimate: float | None
    inputs_tried: int
    rise: float = 0.0
    worst_parameters: Mapping[str, float] = field(default_factory=dict)  # Those of worst_input.csv.
    worst_input: str | None = None  # Its kind.


@dataclass(frozen=True)
class Iteration:
    """The one or two points that an iteration added, and the order and the largest bounds after that."""

    points: tuple[complex, ...]
    order: int
    delta1: float | None
    delta2: float | None


@dataclass(frozen=True)
class CandidateSummary:
    """A model that `certified` considered. `probe_error` is measured against the intermediate model, not certified."""

    name: str
    order: int
    bound: PerFunction
    meets_tolerance: bool
    stable: bool
    probe_error: float | None
    chosen: bool


@dataclass(frozen=True)
class Report:
    """The fields are the keys of `report.json`. What does not apply is `None`."""

    method: str
    projection: str
    n: int
    order: int
    converged: bool
    stop_reason: str
    samples: tuple[complex, ...]
    bound: PerFunction | None
    scale: PerFunction | None
    history: tuple[Iteration, ...]
    abscissa: float | None
    stable: bool
    counts: Mapping[str, int]
    seconds: Mapping[str, float]
    peak_memory_mb: tuple[float, ...]
    engine: str
    ranks: int
    groups: int
    versions: Mapping[str, str]
    resumed: bool
    model: str = "model"
    linear: bool = False
    sampling: str = ""
    tolerance: PerFunction | None = None
    remainder: PerFunction | None = None
    candidates: tuple[CandidateSummary, ...] = ()
    probed: bool = False
    solver_seconds: Mapping[str, float] = field(default_factory=dict)
    rounds: int = 0
    warnings: tuple[str, ...] = ()
    format_version: int = 1
    per_channel: bool = False
    covers: str = "samples"
    band: Band | None = None
    between: PerFunction | None = None
    transient: TransientSummary | None = None
    solver: str = "direct"
    reference: str | None = None
    form: str = "quadratic"
    sampled_rows: int = 0
    sampled_order: int | None = None  # What the sampled form would take, beside a quadratic model of equations.
