"""Seeded mutations of tables, expressions, equations and meshes end in a result or status 2, in capped time and memory.

QBMOR_FUZZ=20000 runs that many cases of each kind. The cases run in a process of their own, this file as a script.
"""

import collections
import contextlib
import json
import os
import random
import re
import resource
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, python

import qbmor_hpc as qb
from qbmor_hpc.api.inputs import as_signals
from qbmor_hpc.engine import Comm
from qbmor_hpc.formats import read_samples, read_signal
from qbmor_hpc.transient.inputs import plan

CASES = int(os.environ.get("QBMOR_FUZZ", 200))
SECONDS, BYTES = 10, 2**30  # Of processor time for a case, and of memory beyond what the libraries take.
TABLES = [
    b"re,im\n0,1\n0.5,4\n",
    b"# im re\n1 0\n2 0\n4 0.5\n",
    b"s =\n 1.0e+03 *\n 0.1 + 2.0i\n j2\n (0.5+4j)\n",
    b",0,1\n0,0.0,1.0\n1,0.5,4.0\n",
    b'sep=;\n"t [s]";"u";\n0;"1,25";\n0,5;-1500;\n0,5;3;\n',
    b"time\tu2\tu1\n0\t1D+00\t2\n1\t3\t4e-3\n",
    b"| t | u |\n|---|---|\n| 0 | 1 |\n| .5 | 2 | % end\n",
    "t,u\r\n0,1\r\n2,3\r\n".encode("utf-16"),
]
EXPRESSIONS = [
    b"5e4*t^3*exp(-15*t)",
    b"step(t-.5)-step(t-.5001)",
    b"max(1,t,sin(pi*t))/(2+cos(t))",
    b"sqrt(abs(-t))**e",
]
EQUATIONS = [
    b"r = k*c./(1 + c) % a rate\nK*c' = -K.'*c - K*r + b*u; y = b*c\nu in [0, 1]; t in [0, 4]; k in [1, 3]",
    b"unknown p; 0 = K*q - p - p.^3\nq'' + sin(q) = ...\n p + b*f; q'(0) = b/2; input f; output z = exp(b*q)",
    b"x' = (1 - x^2)^-1.5*u1 + log(2 + x)*u2; x(0) = 0.5; y1 = sqrt(x); y2 = x'",
]
MESHES = sorted((ROOT / "tests/models/saved").glob("*.msh"))
NUMBERS = b"0 1 -1 2 3 7 15 0.5 1e-320 1e-170 1e17 1e90 1e308 -1e308 1e999 nan 2147483648 99999999999999999999".split()
PIECES = [*b', ; | " # % ( ) [ ] * ^ / + - . e j t u1 im tan( log( $EndNodes \0 \xff'.split(b" "), b" ", b"\t", b"\n"]


def mutated(draw, content):
    for _ in range(draw.choice([1, 1, 2, 4])):
        start = draw.randrange(len(content) + 1)
        end, way = start + draw.choice([0, 1, 1, 4, 30]), draw.randrange(10)
        if way < 4 and (numbers := [match.span() for match in re.finditer(rb"\d[\d.]*", content[:20_000])]):
            (start, end), new = draw.choice(numbers), draw.choice(NUMBERS)
        elif way < 7:
            new = draw.choice(PIECES) * draw.choice([1] * 30 + [200, 50_000])
        elif way < 8:
            new = draw.choice([draw.randbytes(end - start), b"\xff" * (end - start), bytes(end - start)])
        else:
            new = content[start:end] * draw.choice([0, 0, 2, 2, 3, 2_000])
        content = content[:start] + new + content[end:] * (draw.random() > 0.02)
    return content


def table(draw, path):
    path.write_bytes(mutated(draw, draw.choice(TABLES)))
    if draw.random() < 0.5:
        return [read_samples(path)]
    return [*read_signal(path), *planned(path)]


def expression(draw, path):
    path.write_bytes(mutated(draw, draw.choice(EXPRESSIONS)))
    return planned(os.fsdecode(path.read_bytes()))


def planned(entry):
    """All that a simulation does with its input before the first step."""
    schedule = plan(as_signals(entry, 1, False, Comm(), "--input"), False, 1.0)
    return [schedule.sizes, *(segment.stops for segment in schedule.segments)]


def mesh(draw, path):
    path.write_bytes(mutated(draw, draw.choice(MESHES).read_bytes()))
    settings = draw.choice([{}, {"sources": "left", "sensors": "12", "insulated": "sides", "refine": 1}])
    fom = qb.load(path, engine="scipy", **settings)._operators
    return [fom.A @ fom.B, fom.E @ fom.Ct]


def equations(draw, path):
    (path := path.with_suffix(".eq")).write_bytes(mutated(draw, draw.choice(EQUATIONS)))
    np.savez(path.with_suffix(".npz"), K=[[2.0, 1], [0, 1]], b=[1.0, 2])
    fom = qb.load(path, engine="scipy")._operators
    return [fom.A.entries()[2], fom.E.entries()[2], fom.Q.entries()[3], fom.B, fom.Ct, fom.D, fom.y0]


KINDS = {"table": table, "expression": expression, "equations": equations, "mesh": mesh}


def outcome(kind, seed, path):
    """The command's status, or what is wrong."""
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        return "0" if all(np.isfinite(part).all() for part in KINDS[kind](random.Random(seed), path)) else "not finite"
    except qb.InputError as error:
        return "2" if "; " in str(error) and "\n" not in str(error) else f"no one line with a remedy: {error!s:.200}"
    except (Exception, KeyboardInterrupt) as error:
        return f"{error!r:.200}"


def run(kind):
    with contextlib.suppress(OSError):  # Only Linux says how much is taken.
        taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (taken + BYTES, resource.getrlimit(resource.RLIMIT_AS)[1]))
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    warnings.simplefilter("error", RuntimeWarning)
    seeds = collections.defaultdict(list)
    for seed in range(CASES):
        seeds[outcome(kind, seed, Path("case.msh" if kind == "mesh" else "case.csv"))].append(seed)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps(seeds))


@pytest.mark.parametrize("kind", KINDS)
def test_any_mutation_gives_a_result_or_a_refusal(tmp_path, kind):
    if kind == "mesh":
        pytest.importorskip("skfem")
    path = os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
    done = python(
        __file__, kind, cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path}, timeout=300 + CASES
    )
    seeds = json.loads(done.stdout)
    print({name: len(found) for name, found in seeds.items()})
    assert {name: found[:5] for name, found in seeds.items() if name not in ("0", "2")} == {}
    assert min(len(seeds["0"]), len(seeds["2"])) > CASES / 50


if __name__ == "__main__":
    run(sys.argv[1])
