"""Responses in time of full and reduced models."""

from .dense import INSTANT, dense_outputs, dense_rest, integrate_dense
from .ensemble import Trajectory, respond
from .error import relative_errors, swings, transient_error
from .full import simulate_full
from .inputs import Drive, InputRanges, Signal
from .integrators import RODASP, DenseProblem, blow_up
from .written import require_no_jumps
