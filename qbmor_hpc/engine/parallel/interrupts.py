"""Ending a run on a signal, at a moment when all ranks agree and the checkpoint is up to date."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from ..._errors import QbmorError
from .comm import Comm

_received: list[int] = []


@contextmanager
def deferring_signals() -> Iterator[None]:
    """Note SIGTERM and SIGUSR1 for `stop_if_signalled`. For a program's main thread."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR1") if hasattr(signal, name)]
    previous = [signal.signal(number, lambda number, _: _received.append(number)) for number in numbers]
    try:
        yield
    finally:
        _received.clear()
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)


def stop_if_signalled(comm: Comm) -> None:
    """Collective."""
    if number := int(comm.max(max(_received, default=0))):
        raise QbmorError(
            f"stopped by {signal.Signals(number).name}; the work so far is in the checkpoint, so go on with --resume"
        )
