"""Scalings that come from the model itself, so that the units in which it was given do not matter."""

from .natural import Units, natural_units
from .symmetric import asymmetry, symmetric_units
