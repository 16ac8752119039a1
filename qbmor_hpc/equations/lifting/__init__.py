"""From a model's graph to a quadratic-bilinear system with the same responses."""

from .assembly import assemble
from .lift import Lift
from .states import LiftedStates
