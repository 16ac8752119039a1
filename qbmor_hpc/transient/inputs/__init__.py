"""Input signals, and where an integrator must stop for them."""

from .drive import Drive
from .ranges import InputRanges
from .schedule import Schedule, Segment, input_samples, plan
from .shapes import Draw
from .signal import Signal
