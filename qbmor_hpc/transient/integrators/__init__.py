"""Time steppers, their error control, and the linear systems that they solve. docs/simulation.md compares them."""

from .bdf import Bdf
from .error_control import ErrorControl
from .lsoda import integrate_by_lsoda
from .problem import FOLDABLE, DenseProblem, SampledProblem, SparseProblem, is_semi_explicit
from .radau import RADAU, Radau
from .rosenbrock import RODASP, integrate_together
from .stepping import TOO_FAST, blow_up, integrate
