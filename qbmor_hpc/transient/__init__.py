"""Responses in time of full and reduced models."""

from .ensemble import Trajectory, respond
from .error import relative_errors, swings, transient_error
from .inputs import Drive, InputRanges, Signal
from .integrators import RODASP, blow_up
from .simulate import INSTANT, dense_rest, require_no_jumps, simulate_dense, simulate_full
