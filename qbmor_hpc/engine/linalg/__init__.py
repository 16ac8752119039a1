"""What the other layers may ask for, whatever the back end: a matrix, a basis, a shifted solver, a norm."""

from .backend import FEWEST_VECTORS, ROUNDING_LEVEL, Backend, Factors, Lanczos, Scaling
from .basis import NEW_DIRECTION, Basis
from .blocks import Array, empty_like, real_columns, real_product, reciprocal, solve_or_nan, svd
from .fronts import Fronts, estimate_fronts
from .gmres import Operator, gmres
from .groups import Groups
from .krylov import krylov_block
from .layout import Layout, Product
from .matrix import RowMatrix
from .meter import Meter, peak_memory_mb
from .newton import newton, small_update
from .pencil import Job, Pencil, solve_both
from .solver import ShiftedSolver, show_point
