"""Distributed linear algebra, and the only importer of petsc4py, slepc4py and mpi4py. `open_engine` is the way in."""

from .choice import ENGINES, SOLVERS, EngineChoice
from .doctor import diagnose
from .linalg import Array, Basis, Factors, Groups, Job, Layout, Pencil, RowMatrix, ShiftedSolver, krylov_block
from .linalg import peak_memory_mb, real_columns, real_product, reciprocal, show_point, solve_both, solve_or_nan
from .linalg import newton, small_update, svd
from .parallel import Comm, Slices, as_comm, deferring_signals, launch, stop_if_signalled, world
from .petsc import TimeStepper, communicator_of, is_petsc, runtime, user_objects
from .session import Engine, distribute, one_thread, open_engine
from .versions import versions
