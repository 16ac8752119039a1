"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import math
import shutil
import sys
import time

from ..certificate import Progress

_BAR_WIDTH = 20


class ProgressPrinter:
    """The bar shows how many of the digits between a phase's first bound and its goal are won."""

    def __init__(self, silent: bool) -> None:
        self._start, self._silent = time.perf_counter(), silent
        self._is_terminal = not silent and sys.stderr.isatty()
        self._first_bounds: dict[str, float] = {}

    def __call__(self, progress: Progress) -> None:
        if self._silent:
            return
        line = f"[{time.perf_counter() - self._start:7.1f} s] {progress.phase}: {progress.state}"
        if progress.bound is not None and math.isfinite(progress.bound):
            line += f", at {progress.bound:.2e} (goal {progress.goal:.2e})"
        if self._is_terminal:
            filled = round(_BAR_WIDTH * self._share(progress))
            line = f"{'#' * filled}{'-' * (_BAR_WIDTH - filled)} {line}"[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line}\x1b[K" if self._is_terminal else f"{line}\n", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._is_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _share(self, progress: Progress) -> float:
        bound, goal = progress.bound, progress.goal
        if bound is None or not goal or not math.isfinite(bound):
            return 0.0
        first = self._first_bounds[progress.phase] = max(bound, self._first_bounds.get(progress.phase, 0.0))
        return 1.0 if bound <= goal else math.log(first / bound) / math.log(first / goal)
