"""Tables of numbers that people type or save: samples and input signals."""

from .samples import read_samples
from .signal_file import read_signal
