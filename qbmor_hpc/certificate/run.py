"""The model, solvers and samples of one reduction, and where its progress and its full-size work go."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..engine import Array, Engine, Layout, Pencil
from ..system import Operators
from .dissipation import Dissipation
from .tolerance import Tolerance


@dataclass(frozen=True)
class Record:
    """A piece of full-size work: a few numbers, and complex blocks distributed by row."""

    numbers: Sequence[float] = ()
    blocks: Sequence[Array] = ()


class RecordStore:
    """Where full-size work is kept for a later run on the same model and samples. This one keeps none. Collective."""

    def keys(self, beginnings: tuple[str, ...]) -> list[str]:
        """Those that begin in one of these ways, in order."""
        return []

    def recall(self, key: str, layout: Layout) -> Record | None:
        return None

    def keep(self, key: str, record: Record, layout: Layout) -> None:
        pass


@dataclass(frozen=True)
class Progress:
    """`bound` is the figure that the phase drives down to `goal`."""

    phase: str
    state: str
    bound: float | None = None
    goal: float | None = None


def no_limit() -> float:
    return 0.0


@dataclass(frozen=True, eq=False)
class Run:
    """`notify` is collective, and is called only where the checkpoint is up to date, so that it may end the run.

    `is_natural` says that the pencil is scaled to the model's natural units, and not by equilibration.
    `dissipation` finds that of the model, once and only if it is asked for.
    `grid` has the points by which a search for a model sees the band. `clock` gives the share of the time limit
    that is gone on this rank.
    """

    fom: Operators
    engine: Engine
    pencil: Pencil
    samples: Array
    tolerance: Tolerance
    checkpoint: RecordStore
    notify: Callable[[Progress], None]
    dissipation: Callable[[], Dissipation | None] = lambda: None
    is_natural: bool = False
    grid: Array = field(default_factory=lambda: np.zeros(0, dtype=complex))
    clock: Callable[[], float] = no_limit

    @functools.cached_property
    def points(self) -> Array:
        """Where H1 is tabulated."""
        return np.concatenate([self.samples, self.grid])

    @property
    def scope(self) -> str:
        """Sets apart the checkpoint's records of the two scalings, and of equations as they are written."""
        return "written " * (self.fom.written is not None) + "natural " * self.is_natural

    @property
    def centre(self) -> float:
        """A real point amid the samples."""
        return self.pencil.frequency or 1.0

    def time_used(self) -> float:
        """The `clock` that all ranks go by. Collective."""
        return 0.0 if self.clock is no_limit else self.engine.agreed(self.clock)

    def remembered(self, key: Any, compute: Callable[[], Record]) -> Record:
        """The checkpoint's record for `key`, computed and kept if there is none."""
        record = self.checkpoint.recall(f"{self.scope}{key!r}", self.fom.layout)
        if record is None:
            record = compute()
            self.checkpoint.keep(f"{self.scope}{key!r}", record, self.fom.layout)
        return record
