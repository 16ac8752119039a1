"""Mutated model files end in status 0 or 2, quickly and in little memory. QBMOR_FUZZ sets the trials for each form."""

import contextlib
import io
import os
import random
import re
import resource
import signal
import struct
import sys
from collections import Counter
from pathlib import Path

import file_cases as cases
import model_forms as forms
import pytest
import scipy.sparse as sp
from support import ROOT, python

from qbmor_hpc.cli.main import main

TRIALS = int(os.environ.get("QBMOR_FUZZ", 40))
SECONDS, BYTES = 10, 2**30  # For one trial, and on top of what the process has at its start. A sound file takes 10 ms.
EDGES = [0, 1, -1, 2, 7, 255, 2**16, 10**6, 2**27, 2**31 - 1, -(2**31), 1211214, 1211216]
WORDS = [*map(str, EDGES), "", "nan", "inf", "1e999", "1e-999", "1.5", "9" * 30, "%", "(", "\n", "\0", "é", "1D+2"]
FORMS = ["cell.mat", "struct.mat", "workspace.mat", "second.mat", "v73-struct.mat", "v73.mat", "sparse.npz"]
FORMS += ["mtx", "mtx-gz", "harwell-boeing", "petsc", "petsc-64-complex", "upper-halves"]


def write_forms(folder):
    forms.write_forms(folder)
    model = forms.matrices()
    kinds = {"A": "RUA", "E": "RSA", "B": "RRA", "C": "PRA"}
    files = {f"m.{name}": cases.harwell_boeing(model[name], kind) for name, kind in kinds.items()}
    cases.folder(files)(folder / "harwell-boeing")
    cases.mat(cases.CHAIN | {"S": cases.K, "Ts": 0, "options": {"dt": 0}})(folder / "second.mat")
    forms.save_petsc(folder / "upper-halves", {"A": sp.triu(model["A"]), "B": model["B"], "C": model["C"]})


def mutated(content, rng):
    at, length = rng.randrange(len(content) + 1), rng.choice([1, 4, 8, 64])
    word = at - at % 4
    numbers = list(re.finditer(rb"[-+.\dDEe]+", content)) if content.isascii() else []
    kind = rng.randrange(8)
    if kind == 0:
        return content[:at]
    if kind == 1:
        return content[:at] + content[at + length :]
    if kind == 2:
        return content[:at] + content[rng.randrange(at + 1) :][:length] + content[at:]
    if kind == 3:
        return content[:at] + rng.randbytes(1) + content[at + 1 :]
    if numbers:  # Half of the time in the header, where the sizes are.
        number = rng.choice(numbers[:24] if kind % 2 else numbers)
        return content[: number.start()] + rng.choice(WORDS).encode() + content[number.end() :]
    word = word % 256 if kind == 4 else word
    return content[:word] + struct.pack(rng.choice("<>") + "i", rng.choice(EDGES)) + content[word + 4 :]


def run(folder, trials):
    """In a process of its own, since the limits stay, and a crash must not end the other tests."""

    def status(path):
        flags = ["--set", "symmetric=A"] if path.name == "upper-halves" else []
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(errors := io.StringIO()):
            return main(["info", str(path), "--engine", "scipy", *flags]), errors.getvalue()

    assert [status(folder / name)[0] for name in FORMS] == [0] * len(FORMS)
    limit = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + BYTES
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    counts, faults = Counter(), []
    for name in FORMS:
        path = folder / name
        for trial in range(trials):
            rng = random.Random(f"{name} {trial}")
            file = rng.choice(sorted(path.iterdir())) if path.is_dir() else path
            content = original = file.read_bytes()
            for _ in range(rng.choice([1, 1, 2, 4])):
                content = mutated(content, rng)
            file.write_bytes(content)
            print(name, trial, flush=True)
            signal.alarm(SECONDS)
            code, message = status(path)
            counts[code] += 1
            faults += [] if code in (0, 2) else [f"{name} {trial}: {message}"]
            file.write_bytes(original)
    print(f"statuses {dict(counts)}")
    assert not faults, "\n".join(faults)
    assert min(counts[0], counts[2]) > counts.total() / 20


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_mutated_files_are_read_or_refused(tmp_path):
    write_forms(tmp_path)
    script = (
        "import pathlib, sys; sys.path += ['tests', 'tests/formats']; import test_fuzz_containers as t;"
        f"t.run(pathlib.Path({str(tmp_path)!r}), {TRIALS})"
    )
    done = python("-c", script, cwd=ROOT, status=None, timeout=60 + TRIALS)
    print(last := done.stdout.splitlines()[-1:])
    assert done.returncode == 0, f"{last}\n{done.stderr}"
