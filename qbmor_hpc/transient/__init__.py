"""Responses in time of full and reduced models."""

from .dense import dense_outputs, integrate_dense
from .error import relative_errors, transient_error
from .full import simulate_full
from .inputs import Signal
from .integrators import blow_up
