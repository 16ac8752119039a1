"""The SciPy back end. It is one process, so it sends no message."""

from .array_basis import ArrayBasis
from .superlu import SuperLuFactors
