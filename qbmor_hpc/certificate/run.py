"""What a method is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from .._types import Array
from ..engine import Engine, Pencil
from ..system import CandidateSummary, DenseModel, Iteration, Operators, PerFunction
from .options import Options


@dataclass(frozen=True)
class Record:
    """A piece of full-size work: a few numbers, and complex blocks distributed by row."""

    numbers: Sequence[float] = ()
    blocks: Sequence[Array] = ()


class Journal(Protocol):
    """Keeps full-size work for a later run on the same model and samples. Collective."""

    def recall(self, key: str) -> Record | None: ...

    def keep(self, key: str, record: Record) -> None: ...


class NoJournal:
    def recall(self, key: str) -> Record | None:
        return None

    def keep(self, key: str, record: Record) -> None:
        pass


@dataclass(frozen=True)
class Progress:
    """`bound` is the figure that the phase drives down to `goal`."""

    phase: str
    state: str
    bound: float | None = None
    goal: float | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """`notify` is collective, and is called only where the journal is up to date, so that it may end the run.

    `scope` sets apart the journal's records of a second pencil.
    """

    fom: Operators
    engine: Engine
    pencil: Pencil
    samples: Array
    options: Options
    journal: Journal
    notify: Callable[[Progress], None]
    scope: str = ""

    def remembered(self, key: Any, compute: Callable[[], Record]) -> Record:
        """The journal's record for `key`, computed and kept if there is none."""
        record = self.journal.recall(f"{self.scope}{key!r}")
        if record is None:
            record = compute()
            self.journal.keep(f"{self.scope}{key!r}", record)
        return record


@dataclass(frozen=True)
class Certificate:
    """`bound` holds for the delivered model; `remainder` is the part of it that is not the error itself."""

    bound: PerFunction
    scale: PerFunction
    tolerance: PerFunction
    remainder: PerFunction

    @property
    def is_met(self) -> bool:
        return all((self.bound[name] or 0.0) <= (self.tolerance[name] or 0.0) for name in self.bound)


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
