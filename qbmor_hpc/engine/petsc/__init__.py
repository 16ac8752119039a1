"""The PETSc and SLEPc back end, on any number of ranks. Importing it starts neither."""

from . import runtime, user_objects
from .bv import BvBasis
from .distributed import DistributedLayout, mat_product
from .factors import PetscFactors
from .ksp import direct_solver, user_chose_solver
from .multigrid import MultigridFactors, multigrid_obstacle, multigrid_options
from .ts import TimeStepper
from .user_objects import communicator_of, is_petsc
