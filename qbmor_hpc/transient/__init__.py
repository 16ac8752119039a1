"""Responses in time of full and reduced models."""

from .ensemble import Trajectory, respond
from .error import relative_errors, swings, transient_error
from .inputs import Draw, Drive, InputRanges, Signal
from .integrators import FOLDABLE, RODASP, blow_up
from .kernel import Tables, c_array, compiled, compiler, is_compiled, kernel_source
from .sampled import SMALL_SIGNAL
from .simulate import INSTANT, dense_rest, jumps_in_lift, simulate_dense, simulate_full
