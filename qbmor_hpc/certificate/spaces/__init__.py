"""The primal and dual Krylov spaces from which the reference takes its solutions."""

from .growth import Spaces
from .krylov_space import ROUNDING, Fit
