"""Which intermediate models a target calls for. Collective."""

from dataclasses import dataclass, replace

from ..projection import Projection
from ..target import Target
from .frequency import greedy_loops
from .time import Training, train


@dataclass(frozen=True, eq=False)
class Intermediate:
    """`models` come from greedy loops on H1 and H2, each with the least order at which it met the tolerance, if it did.

    `ending` says why a loop stopped short, and `gains` is that of the target. A goal in time has a `training`.
    """

    models: tuple[tuple[Projection, int | None], ...] = ()
    ending: str = ""
    gains: int = 0
    training: Training | None = None

    @property
    def trained(self) -> Training | None:
        """The training, unless its model blows up."""
        return self.training if self.training and not self.training.blown_up else None


def enrich(target: Target, earlier: Intermediate | None = None) -> Intermediate:
    """It goes on from an `earlier` result, as far as that still holds."""
    found = earlier or Intermediate()
    if target.goal.transient is not None:
        found = replace(found, training=train(target, target.goal.transient, found.training))
    if (found.trained and not target.run.fom.is_linear) or (found.models and found.gains == target.gains):
        return found
    loops = greedy_loops(target)
    ending = next(filter(None, (loop.ending for loop in loops)), "")
    return Intermediate(tuple((one.finished(), one.least_order) for one in loops), ending, target.gains, found.training)
