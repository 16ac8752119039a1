"""Ctrl-C while a library loads."""

import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

from .._launcher import launcher_rank


@contextmanager
def ending_in_imports() -> Iterator[None]:
    """Let Ctrl-C inside an import end the process, with one line. Anywhere else it raises as usual.

    Compiled modules turn a `KeyboardInterrupt` into an `ImportError`, print it, or drop it.
    """
    with ExitStack() as stack:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with suppress(ValueError):  # Only the main thread handles signals.
                stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, _handle))
        yield


def _handle(number: int, frame: FrameType | None) -> None:
    while frame is not None:
        if frame.f_code.co_filename.startswith("<frozen importlib._bootstrap"):
            if launcher_rank() == 0:
                os.write(2, b"qbmor: error: interrupted\n")
            os._exit(1)
        frame = frame.f_back
    raise KeyboardInterrupt
