"""Stage 1, the work of full size: intermediate models, which are more accurate and larger than the goal asks for."""

from .inputs import Inputs
from .intermediate import Intermediate, enrich
from .training import Training, change
