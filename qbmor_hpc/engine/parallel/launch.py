"""The ranks that this process was started with, and how a failure on one rank ends all of them."""

import atexit
import functools
import importlib.util
import os
import signal
import sys
import time
from typing import Any

from ..._errors import InputError
from ..._launcher import launcher_rank, launcher_size, leave_step
from .comm import Comm

# Ranks that meet the same error do so at the same step; a rank that waits longer than this is alone with it.
_PATIENCE_SECONDS = 8.0
_failures: list[Any] = []


def missing_modules() -> list[str]:
    """Which of the PETSc engine's modules are not installed."""
    return [name for name in ("petsc4py", "slepc4py", "mpi4py") if importlib.util.find_spec(name) is None]


def as_comm(comm: Any) -> Comm:
    """A `Comm` for an mpi4py or PETSc communicator; for `None`, all ranks of the job."""
    if comm is None:
        return world()
    if isinstance(comm, Comm):
        return comm
    comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
    if not hasattr(comm, "Allreduce") or not comm:
        raise InputError("comm must be an mpi4py or PETSc communicator that this rank belongs to")
    _abort_on_uncaught_exception()
    return Comm(comm)


def world() -> Comm:
    """All ranks of the job. A process that runs alone does not start MPI for this."""
    leave_step()
    expected = launcher_size()
    if expected == 1 and not _mpi_is_running() and "PMIX_RANK" not in os.environ:
        return Comm()
    if missing := missing_modules():
        if expected == 1:
            return Comm()
        raise InputError(
            f"started on {expected} ranks, but {', '.join(missing)} cannot be imported; "
            "run without a launcher, or install PETSc, SLEPc and mpi4py (see `qbmor doctor`)"
        )
    from mpi4py import MPI

    if MPI.COMM_WORLD.Get_size() == 1 < expected:
        raise InputError(
            f"the launcher started {expected} processes, but each is rank 0 of its own MPI job; "
            "use the mpirun of the MPI that mpi4py is built on, or `srun --mpi=pmix`"
        )
    _abort_on_uncaught_exception()
    return Comm(MPI.COMM_WORLD)


def skip_network() -> None:
    """Spare a command that runs alone Open MPI's daemon and its search for networks, which take a third of a second."""
    if launcher_size() == 1 and "PMIX_RANK" not in os.environ:
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
        os.environ.setdefault("OMPI_MCA_pml", "ob1")


def prepare_for_failure(comm: Comm) -> None:
    """Set aside the communicator on which `fail_together` meets. Collective."""
    if comm.size > 1 and not _failures:
        _failures.append(comm.mpi.Dup())
        # srun --kill-on-bad-exit terminates the ranks that are still leaving, and then reports that, not their status.
        atexit.register(signal.signal, signal.SIGTERM, signal.SIG_IGN)


def fail_together(message: str, status: int) -> int:
    """Print `message` once and return `status`. Where other ranks carry on regardless, abort the job."""
    if not _failures:
        if launcher_rank() == 0:
            print(message, file=sys.stderr, flush=True)
        else:
            time.sleep(2.0)  # A launcher kills rank 0, message and all, as soon as another process fails.
        return status
    meeting = _failures[0]
    request, deadline = meeting.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
    while not request.Test():
        if time.monotonic() > deadline:
            print(f"{message} (on rank {meeting.Get_rank()})", file=sys.stderr, flush=True)
            meeting.Abort(status)
        time.sleep(0.005)
    if meeting.Get_rank() == 0:
        print(message, file=sys.stderr, flush=True)
    meeting.Barrier()
    return status


def _mpi_is_running() -> bool:
    return "mpi4py.MPI" in sys.modules or "petsc4py.PETSc" in sys.modules


@functools.cache
def _abort_on_uncaught_exception() -> None:
    """Without this, a script that fails on one rank waits in MPI_Finalize while the others wait for it."""
    from mpi4py import MPI

    if MPI.COMM_WORLD.Get_size() == 1:
        return
    previous = sys.excepthook

    def hook(*exception: Any) -> None:
        previous(*exception)
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)

    sys.excepthook = hook
