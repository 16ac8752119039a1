"""The reduction methods, and the goal that they work towards. `run_method` is the way in."""

from .dispatch import METHODS, run_method
from .goal import RTOL, choose_following, choose_goal
from .options import PROJECTIONS, Options, PointPair
from .outcome import Outcome
