"""The record of a validation, as `qb.validate` returns it and `validation.json` holds it."""

from dataclasses import dataclass, field
from typing import Literal

from ..engine import Array
from ..system import Band, PerFunction

# The full model has the pole too; or it has it on the axis, and it has moved too little to matter; or neither.
Instability = Literal["shared", "negligible", "own"]


@dataclass(frozen=True, eq=False)
class Transient:
    """Both models' outputs as [time, output]. A model that blew up has none, and `failures` says why.

    `error` is the largest |y - ŷ| over the output's swing from `rest`, its value at this run's start with the signals
    at rest. The model follows the `inputs`, which are named here, if that is at most `limit`.
    """

    error: float | None
    failures: tuple[str, ...]
    blow_up_time: float | None
    t: Array = field(repr=False)
    full: Array | None = field(repr=False)
    reduced: Array | None = field(repr=False)
    rest: Array = field(repr=False)
    inputs: tuple[str, ...]
    limit: float = 0.01  # About where two curves part in a plot.


@dataclass(frozen=True, eq=False)
class Draws:
    """The `kinds` and transient `errors` of `count` fresh inputs, and then of the steps to the ranges' two ends.

    Each output's swing is that over all of them. An error is `None` where a model failed, and such a draw is the
    `worst`. Its inputs `u` are [time, input], and its `relative_errors` [time, output].
    """

    count: int
    kinds: tuple[str, ...]
    errors: tuple[float | None, ...]
    worst: Transient
    u: Array = field(repr=False)
    relative_errors: Array | None = field(repr=False)


@dataclass(frozen=True, eq=False)
class H1Curve:
    """H1 at the samples and between them, or along a search, by size of the point.

    `full` and `reduced` are [point, channel] for the few `channels` that err most, each (output, input) from 1.
    """

    points: Array
    is_sample: Array
    error: Array
    channels: tuple[tuple[int, int], ...]
    full: Array
    reduced: Array


@dataclass(frozen=True, eq=False)
class Search:
    """The largest H1 `error` that full solves found on a `line`, and its `frequency`: `None` if no solve succeeded.

    `settled` is false if the search spent its budget with places left to look. `left_out` counts the failed solves.
    """

    line: Band
    error: float | None
    frequency: float | None
    settled: bool
    left_out: int
    curve: H1Curve = field(repr=False)


@dataclass(frozen=True, eq=False)
class H2Errors:
    """The error at (samples[i], samples[j]), or at (samples[i], conj samples[j]), for each pair that was checked."""

    i: Array
    j: Array
    conjugate: Array
    error: Array


@dataclass(frozen=True, eq=False)
class Validation:
    """True errors of a reduced model. Errors are absolute, and the largest over channels and points.

    `error` and `scale` are taken at the samples, at their pairs and on the report's `band`, if it has one, and
    `error_between` off the samples. `bound_holds` compares `error` with `bound`, and is `None` without a certificate.
    `complete` is false if a sample, a pair or a point of the band went unchecked.
    `passed` is true if there are no `reasons` against the model; each of those is a sentence with its remedy.
    `drawn_error` is the transient error over the `draws`, and `None` without any or if a model failed under one.
    In the sampled `form`, H1 and the poles are those of the linearisation at the start, and there is no H2.
    """

    verdict: str
    bound_holds: bool | None
    broken: tuple[str, ...]
    error: PerFunction
    bound: PerFunction | None
    scale: PerFunction
    error_between: PerFunction
    complete: bool
    pairs_checked: int
    pairs_total: int
    notes: tuple[str, ...]
    model: str
    n: int
    order: int
    abscissa: float | None
    stable: bool
    transient: Transient | None
    samples: Array = field(repr=False)
    poles: Array = field(repr=False)
    h1_curve: H1Curve = field(repr=False)
    h2_errors: H2Errors | None = field(repr=False)
    format_version: int = 1
    passed: bool = False
    reasons: tuple[str, ...] = ()
    tolerance: PerFunction | None = None
    digest: str | None = None
    band: Band | None = None
    search: Search | None = None
    drawn_error: float | None = None
    draws: Draws | None = None
    instability: Instability | None = None
    form: str = "quadratic"
