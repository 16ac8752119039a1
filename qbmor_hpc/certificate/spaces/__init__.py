"""The primal and dual Krylov spaces from which the reference takes its solutions."""

from .growth import Spaces, spread
from .krylov_space import ROUNDING, Fit
