"""The model, solvers and samples of one reduction, and where its progress and its full-size work go."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..engine import Array, Engine, Pencil
from ..system import Operators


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
    journal: Journal
    notify: Callable[[Progress], None]
    scope: str = ""

    @property
    def centre(self) -> float:
        """A real point amid the samples."""
        return self.pencil.frequency or 1.0

    def remembered(self, key: Any, compute: Callable[[], Record]) -> Record:
        """The journal's record for `key`, computed and kept if there is none."""
        record = self.journal.recall(f"{self.scope}{key!r}")
        if record is None:
            record = compute()
            self.journal.keep(f"{self.scope}{key!r}", record)
        return record
