"""What a method gives back."""

from collections.abc import Callable
from dataclasses import dataclass

from ..certificate import Certificate
from ..engine import Array
from ..system import CandidateSummary, DenseModel, Iteration, Operators, PerFunction, TransientSummary
from ..transient import Drive


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's model. `bases` gives this rank's rows of V and W, and is collective."""

    model: DenseModel
    bases: Callable[[], tuple[Array, Array]]
    projection: str
    converged: bool
    stop_reason: str
    history: tuple[Iteration, ...] = ()
    scale: PerFunction | None = None
    certificate: Certificate | None = None
    candidates: tuple[CandidateSummary, ...] = ()
    warnings: tuple[str, ...] = ()
    samples: Array | None = None  # If the method added some.
    transient: TransientSummary | None = None
    companion: DenseModel | None = None  # A sharper model, which tells this one's error in time.
    worst_input: Drive | None = None
    fom: Operators | None = None  # What the bases are of, if the method chose the form.
    sampled_order: int | None = None  # What the sampled form would take, beside a quadratic model of equations.
