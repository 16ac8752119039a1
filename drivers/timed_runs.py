"""Running `qbmor reduce` in fresh processes, for the drivers that measure time and memory."""

from __future__ import annotations

import csv
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

BAND, RTOL = (0.1, 100.0), 1e-4
LAUNCHER = "mpirun -n {ranks}"


@dataclass(frozen=True)
class Timed:
    """`wall` includes the start of Python, MPI and PETSc, and the checkpoint."""

    wall: float
    report: dict[str, Any]
    rom: dict[str, Any]


def environment() -> dict[str, str]:
    """One thread a rank."""
    variables = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    if os.geteuid() == 0:
        variables.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    return variables


def request(samples: int | None = None) -> list[str]:
    """The work that all speed figures are for. It covers the band, unless it names a number of samples."""
    return f"--rtol {RTOL} --band {BAND[0]} {BAND[1]}".split() + ["--samples", str(samples)] * bool(samples)


def work(model: str, side: int, samples: int | None = None) -> list[str]:
    return [model, "--set", f"side={side}", *request(samples)]


def launched(ranks: int, launcher: str | None) -> list[str]:
    """The start of a command that runs Python on so many ranks."""
    words = [] if launcher is None else shlex.split(launcher)
    return [*(word.replace("{ranks}", str(ranks)) for word in words), sys.executable]


def reduce_once(
    flags: Sequence[str], ranks: int, launcher: str | None, scratch: Path, checkout: Path | None = None
) -> Timed:
    """`scratch` must be a folder that the ranks' node sees. A tolerance that is not reached is a result too.

    `checkout` is the folder of another release to run, with its own `.venv` if it has one.
    """
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=scratch.resolve()) as folder:
        start = launched(ranks, launcher)
        if checkout and (own := checkout.resolve() / ".venv/bin/python").exists():
            start[-1] = str(own)
        command = [*start, "-m", "qbmor_hpc", "reduce", *flags, "--quiet", "--out", folder]
        began = time.perf_counter()
        done = subprocess.run(
            command, env=environment(), cwd=checkout, capture_output=True, text=True, stdin=subprocess.DEVNULL
        )
        wall = time.perf_counter() - began
        if done.returncode not in (0, 3):
            raise SystemExit(f"{shlex.join(command)} failed:\n{done.stderr}")
        with np.load(Path(folder, "rom.npz")) as rom:
            return Timed(wall, json.loads(Path(folder, "report.json").read_text()), dict(rom))


def median(runs: Sequence[Timed]) -> Timed:
    return sorted(runs, key=lambda run: run.wall)[len(runs) // 2]


def write_table(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """As CSV, with four digits."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list({key: None for row in rows for key in row}))
        writer.writeheader()
        writer.writerows(map(rounded, rows))


def rounded(row: dict[str, Any]) -> dict[str, Any]:
    return {key: float(f"{value:.4g}") if isinstance(value, float) else value for key, value in row.items()}
