"""The SciPy back end. It is one process, so it sends no message."""

from .superlu import ScipyBackend
