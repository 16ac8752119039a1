"""The reduction methods, and the goal that they work towards. `run_method` is the way in."""

from .dispatch import METHODS, run_method
from .goal import FORMS, PROJECTIONS, Goal, Options, PointPair, TransientGoal
from .outcome import Outcome
