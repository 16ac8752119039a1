"""`qbmor doctor`."""

import argparse

from .._launcher import launcher_rank
from ..engine import diagnose

EXAMPLE = "mpirun -n 2 qbmor doctor"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Check the installation with a test solve and SVD, and say how to mend it.\n"
        "Start it as you would start a reduction, with the same launcher and PETSc options.\n"
        "The exit status is 1 after a fault, and 0 after warnings alone."
    )


def run(args: argparse.Namespace) -> int:
    # The launcher's rank decides who speaks, since MPI's is 0 everywhere when the two disagree. The others end with
    # status 0, or the launcher would kill the speaker before it is done.
    if launcher_rank() != 0:
        list(diagnose())
        return 0
    levels = []
    for finding in diagnose():
        levels.append(finding.level)
        print(f"{finding.level:8}{finding.topic:10}{finding.fact}", flush=True)
        if finding.remedy:
            print(f"{'':8}{'remedy:':10}{finding.remedy}", flush=True)
    print(f"{levels.count('fault')} fault(s), {levels.count('warning')} warning(s)", flush=True)
    return int("fault" in levels)
