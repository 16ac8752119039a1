"""Stage 1, the work of full size: intermediate models, which are more accurate and larger than the goal asks for."""

from .intermediate import Intermediate, enrich
from .time import Training
