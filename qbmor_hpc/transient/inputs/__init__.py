"""Input signals, and where an integrator must stop for them."""

from .schedule import Schedule, Segment, input_samples, plan
from .signal import Signal
