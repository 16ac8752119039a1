"""What the other layers may ask for, whatever the back end: a matrix, a basis, a shifted solver, a norm."""

from .basis import NEW_DIRECTION, Basis, BlockBasis, real_parts, triangular_factor
from .krylov import krylov_block
from .layout import Halo, Layout
from .matrix import RowMatrix, real_product
from .meter import Meter, peak_memory_mb
from .pencil import Job, Pencil
from .solver import Backend, Lanczos, Operator, ShiftedSolver, show_point
