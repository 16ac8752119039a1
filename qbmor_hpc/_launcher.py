"""What the environment says of how this process was started. It loads nothing slow, for the command's first moments."""

import os

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
_MPI_MARKS = (*_SIZES[:-1], "PMIX_RANK")
# By these an MPI library finds a SLURM step, and waits for its other tasks or refuses to start.
_STEP_PREFIXES = ("PMI_", "PMIX_", "SLURM_STEP_", "SLURM_STEPID")


def launcher_size() -> int:
    """How many processes mpirun or srun says that it started; 1 without a launcher."""
    return 1 if _alone_in_step() else _from_environment(_SIZES, 1)


def launcher_rank() -> int:
    """This process's number according to its launcher; 0 without one."""
    return _from_environment(_RANKS, 0) if launcher_size() > 1 else 0


def leave_step() -> None:
    """Let MPI start on its own in a process that is alone in a SLURM step."""
    if _alone_in_step():
        for name in [name for name in os.environ if name.startswith(_STEP_PREFIXES)]:
            del os.environ[name]


def _alone_in_step() -> bool:
    """Whether this runs in the terminal of `srun --pty`, or as the one task of a step that offers no MPI."""
    if os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    marks = [f"{name}={os.environ[name]}".encode() for name in _MPI_MARKS if name in os.environ]
    if "SLURM_PTY_PORT" not in os.environ:
        return not marks and os.environ.get("SLURM_STEP_NUM_TASKS") == "1"
    if not marks:  # An srun that is typed into the terminal passes the port on, and gives its tasks no terminal.
        return os.environ.get("SLURM_TASK_PID") != str(os.getpid()) or os.isatty(0)
    # The step's other tasks have gone if they were shells with no script, and a later launcher sets marks of its own.
    words = _of_task("cmdline")
    interactive = bool(words) and all(word.startswith(b"-") and word != b"-c" for word in words[1:])
    return interactive and set(marks) <= set(_of_task("environ"))


def _of_task(name: str) -> list[bytes]:
    try:
        with open(f"/proc/{os.environ.get('SLURM_TASK_PID')}/{name}", "rb") as file:
            return file.read().split(b"\0")[:-1]
    except OSError:
        return []


def _from_environment(names: tuple[str, ...], default: int) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), default)
