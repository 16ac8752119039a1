"""Certified model order reduction of quadratic-bilinear systems.

The names in `__all__` are the public interface. Every submodule is private.
"""

from ._errors import BlowUpError, InputError, QbmorError, SolverError
from ._version import __version__

TYPE_CHECKING = False  # Type checkers know this name, and `typing` is slow to load.
if TYPE_CHECKING:
    from .api import ReducedModel, estimate_error, from_equations, load, reduce, simulate, validate
    from .system import QBSystem
else:
    # These load NumPy and SciPy, which must wait until the command is ready for Ctrl-C.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import api, system

        return globals().setdefault(name, getattr(system if name == "QBSystem" else api, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})


__all__ = [
    "BlowUpError",
    "InputError",
    "QBSystem",
    "QbmorError",
    "ReducedModel",
    "SolverError",
    "__version__",
    "estimate_error",
    "from_equations",
    "load",
    "reduce",
    "simulate",
    "validate",
]
