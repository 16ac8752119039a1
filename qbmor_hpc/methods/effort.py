"""Giving up on full-size work that passes the time limit, or that costs more than it is worth. Collective."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .._errors import QbmorError
from ..certificate import Progress, Run

TOO_LATE = "the time limit came first; go on with --resume"


class GivenUp(QbmorError):
    """Its message says why."""


@contextmanager
def limited(run: Run, until: float, solves: float = math.inf) -> Iterator[Run]:
    """A run that raises `GivenUp` inside this block, past this share of the time limit or so many further solves."""
    most, is_active = run.engine.counts()["solves"] + solves, True

    def check() -> None:
        if is_active and run.time_used() > until:
            raise GivenUp(TOO_LATE)
        if is_active and run.engine.counts()["solves"] > most:
            raise GivenUp("it needs more full-size work than the training; --cover band asks for it")

    def notify(progress: Progress) -> None:
        run.notify(progress)
        check()

    check()
    try:
        yield replace(run, notify=notify)
    finally:
        is_active = False
