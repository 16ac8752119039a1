"""Which intermediate models a target calls for. Collective."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..projection import Projection
from ..target import Target
from .frequency import greedy_loops
from .lifted import lifted
from .seed import at_some_samples
from .time import train
from .training import Training


@dataclass(frozen=True, eq=False)
class Intermediate:
    """`models` come from greedy loops on H1 and H2, each with the least order at which it met the tolerance, if it did.

    `ending` says why a loop stopped short, and `gains` is that of the target. A goal in time has a `training`.
    `in_form` gives that in the form to be delivered, which for the lift of typed equations takes work.
    """

    models: tuple[tuple[Projection, int | None], ...] = ()
    ending: str = ""
    gains: int = 0
    training: Training | None = None
    in_form: Callable[[], Training | None] = lambda: None

    @property
    def trained(self) -> Training | None:
        """The training, unless its model blows up."""
        return self.training if self.training and not self.training.blown_up else None


def enrich(target: Target, earlier: Intermediate | None = None) -> Intermediate:
    """It goes on from an `earlier` result, as far as that still holds."""
    found = earlier or Intermediate()
    if target.goal.transient is not None:
        found = replace(found, training=train(target, target.goal.transient, found.training))
        found = replace(found, in_form=functools.cache(functools.partial(_in_form, target, found.trained)))
    if (found.trained and not target.is_linear) or (found.models and found.gains == target.gains):
        return found
    if found.training is None and target.coverage is None:
        return replace(found, models=((at_some_samples(target.run), None),))
    if found.training is not None and (target.coverage is None or target.is_sampled):  # No other model is to be had.
        last = found.training if target.in_time is target.run else lifted(target, found.training)
        return replace(found, models=((last.projection, None),))
    loops = greedy_loops(target)
    ending = next(filter(None, (loop.ending for loop in loops)), "")
    models = tuple((one.finished(), one.least_order) for one in loops)
    return replace(found, models=models, ending=ending, gains=target.gains)


def _in_form(target: Target, training: Training | None) -> Training | None:
    return training if training is None or target.in_time is target.run else lifted(target, training)
