"""The kernel as a library of this process: compiled once for this processor, kept in the user's cache, and called."""

import ctypes
import functools
import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import QbmorError
from ...engine import Array
from ...system import Terms
from ..inputs import Drive
from .compiler import compiled, compiler
from .source import Tables, kernel_source

_HEADERS = "#include <float.h>\n#include <math.h>\n#include <string.h>\n"
_FOR_THIS_PROCESSOR = "-march=native", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math", "-DQBMOR_VECTORS"
_FLAGS = ("-O3", *_FOR_THIS_PROCESSOR), ("-O3",)


@dataclass(frozen=True, eq=False)
class Response:
    """At [cell, unknown], for the cells that were followed: z and z' at their ends, and z at their `starts`."""

    states: Array
    rates: Array
    starts: Array
    steps: int


class _Equations(ctypes.Structure):
    _fields_ = [(name, ctypes.c_void_p) for name in ("steps", "numbers", "sizes", "gauges", "algebraic")] + [  # type: ignore[assignment]
        ("residual", ctypes.c_int),
        ("output", ctypes.c_int),
        ("span", ctypes.c_double),
    ]


def is_compiled() -> bool:
    return _function(os.environ.get("CC")) is not None


def respond_compiled(
    terms: Terms, gauges: Array, drives: Sequence[Drive], rtol: float, runs: Sequence[tuple[float, float, float]]
) -> Iterator[Response]:
    """Each drive's run has a `level`, a `limit` and its most steps.

    Errors count against at least the level times the terms' sizes, and against the peaks of `gauges` times z. A run
    ends early past the limit times those sizes.
    """
    tables, real, respond = Tables.of(terms), ctypes.c_double, _function(os.environ.get("CC"))
    arrays = [tables.steps, tables.numbers, *(np.array(one, float, order="C") for one in (terms.sizes, gauges))]
    arrays.append(terms.algebraic.astype(np.intc))
    equations = _Equations(*(one.ctypes.data for one in arrays), terms.residual, terms.output, terms.span)
    work = np.empty(tables.doubles), np.empty(tables.integers, np.intc)
    for drive, (level, limit, steps) in zip(drives, runs, strict=True):
        cells = np.diff(drive.edges), np.array(drive.polynomials, float, order="C"), drive.begins_anew.astype(np.intc)
        found = np.empty((3, len(drive.times), len(terms.sizes)))
        left = ctypes.c_long(allowed := int(min(steps, 2**31 - 1)))
        settings = real(rtol), real(level), real(limit), ctypes.byref(left), len(drive.times)
        count = respond(ctypes.byref(equations), *_pointers(*work), *settings, *_pointers(*cells, *found))
        yield Response(found[0, :count], found[1, :count], found[2, :count], allowed - left.value)


def _pointers(*arrays: Array) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(one.ctypes.data) for one in arrays]


@functools.cache
def _function(_: str | None) -> Any:
    """For one value of CC. `None` without a compiler, or with one for another machine."""
    source = _HEADERS + kernel_source("cells")
    with suppress(QbmorError):
        command = compiler()
        for flags in _FLAGS if command else ():
            with suppress(QbmorError, OSError, AttributeError):
                return _loaded([*command, *flags], source).respond
    return None


def _loaded(command: list[str], source: str) -> ctypes.CDLL:
    name = f"kernel-{hashlib.sha256(repr((command, source, _processor())).encode()).hexdigest()[:24]}.so"
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "qbmor")
    with suppress(OSError):
        return ctypes.CDLL(str(cache / name))
    content = compiled(command, {"kernel.c": source})
    with suppress(OSError):  # Other ranks may do the same, so it is written whole under another name first.
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=cache, delete=False) as file:
            file.write(content)
        os.replace(file.name, cache / name)
        return ctypes.CDLL(str(cache / name))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, name).write_bytes(content)
        return ctypes.CDLL(str(Path(folder, name)))


def _processor() -> str:
    """The nodes of a cluster share a home, and may not share their instructions."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node()
