"""Certified model order reduction of quadratic-bilinear systems.

The names in `__all__` are the public interface. Every submodule is private.
"""

from ._errors import BlowUpError
from ._errors import InputError
from ._errors import QbmorError
from ._errors import SolverError
from ._version import __version__
from .api import ReducedModel
from .api import load
from .api import reduce
from .api import simulate
from .api import validate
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
