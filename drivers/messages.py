"""`qbmor`, with a count of rank 0's messages in PATH as JSON. The scaling study starts it on two ranks or more.

    mpirun -n 2 python drivers/messages.py PATH reduce burgers-3d --out out/counted

PETSc's log has its own reductions and halo exchanges, and the multigrid cycles. It does not see hypre's messages.
"""

from __future__ import annotations

import json
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qbmor_hpc.cli.main import main as qbmor
from qbmor_hpc.engine import runtime, world
from qbmor_hpc.engine.parallel import messages

EVENTS = ("VecNorm", "VecMDot", "BVDot", "BVDotVec", "BVOrthogonalize")  # Each ends in one reduction.


def main() -> None:
    tally: Counter[str] = Counter()

    def counted(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            tally["reductions"] += 1
            return function(*arguments)

        return call

    for name in ("broadcast", "allgather", "reduce", "exchange"):
        setattr(messages, name, counted(getattr(messages, name)))
    Log = runtime.modules()[0].Log
    Log.begin()
    status = qbmor(sys.argv[2:])

    def total(event: str, figure: str) -> float:
        stages = ["Main Stage", *(f"qbmor {phase}" for phase in ("setup", "reference", "candidates", "certificate"))]
        return sum(Log.Event(event).getPerfInfo(Log.Stage(stage).id)[figure] for stage in stages)

    if world().rank == 0:
        figures = {
            "reductions": tally["reductions"] + sum(total(event, "count") for event in EVENTS),
            "exchanges": total("VecScatterBegin", "count"),
            "exchanged_bytes": total("VecScatterBegin", "messageLength"),
            "cycles": total("PCApply", "count"),
        }
        Path(sys.argv[1]).write_text(json.dumps(figures))
    sys.exit(status)


if __name__ == "__main__":
    main()
