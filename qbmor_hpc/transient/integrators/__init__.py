"""Time steppers, their error control, and the equations as they see them."""

from .bdf import Bdf
from .blow_up import blow_up, state_limit
from .dense_problem import DenseProblem
from .gauge import Gauge
from .lsoda import Lsoda
from .march import March
from .radau import Radau
from .rosenbrock import RODASP, integrate_together
from .sparse_problem import QuadraticProblem, WrittenProblem
