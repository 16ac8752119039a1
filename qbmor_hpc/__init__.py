"""Certified model order reduction of quadratic-bilinear systems.

The names in `__all__` are the public interface. Every submodule is private.
"""

from ._errors import BlowUpError, InputError, QbmorError, SolverError
from ._version import __version__
from .api import ReducedModel, load, reduce, simulate, validate
from .system import QBSystem

__all__ = [
    "BlowUpError",
    "InputError",
    "QBSystem",
    "QbmorError",
    "ReducedModel",
    "SolverError",
    "__version__",
    "load",
    "reduce",
    "simulate",
    "validate",
]
