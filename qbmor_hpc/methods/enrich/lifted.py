"""The quadratic form of a training on the equations as they are written. Collective.

The lifted unknowns are evaluated on its trajectories, and the lifted system is projected on what they span.
"""

from dataclasses import replace

import numpy as np

from ...engine import Array
from ...equations import LiftedStates
from ...transient import Trajectory
from ..target import Target
from . import tuning
from .residuals import principal
from .seed import in_frequency
from .snapshots import Snapshots
from .subspace import BY_FIELD, ONE_SIDED, Subspace
from .training import Training


def lifted(target: Target, training: Training) -> Training:
    """With the lifted system's projection and states. The outputs stay those of the equations, which judge the lift."""
    run, fom, written = target.run, target.run.fom, training.projection
    states, V = LiftedStates(fom.equations, fom.layout), written.bases()[0]

    def lift(rates: Array, z: Array, u: Array) -> Array:
        return states.of(training.run.fom.layout, V @ rates, V @ z, u)

    start = in_frequency(target) if target.coverage else None
    space = Subspace(run, BY_FIELD if len(fom.fields) > 1 else ONE_SIDED, start.units if start else None, start)
    snapshots = Snapshots.of(run, written.model, [*training.trajectories, *training.variants], tuning.FOR_A_LIFT)
    block, finest = lift(snapshots.rates, snapshots.states, snapshots.inputs), tuning.LIFT_ACCURACY * training.accuracy
    for field in range(len(fom.fields) or 1):
        inside = (fom.field_of_rows == field)[:, None] if fom.fields else 1.0
        space.extend(principal(run, inside * block, tuning.MOST_A_FIELD, least=finest))
    if not space.order:
        space.extend(fom.layout.noise(0)[:, None])
    projection = replace(space.finished(), history=start.history if start else ())
    inverse = projection.bases()[0] / (projection.units.columns[:, None] ** 2 if projection.units else 1.0)
    total = sum(len(one.states) for one in training.trajectories)
    stride = -(-total * fom.n // max(tuning.LIFTED_ENTRIES, tuning.MOST_TIMES * fom.n))

    def in_its_unknowns(one: Trajectory) -> Trajectory:
        """For a large model, each state stands for its next few too."""
        z, rates = (one.padded(written.model.order, of_rates)[::stride].T for of_rates in (False, True))
        found = fom.layout.inner(inverse, lift(rates, z, one.drive.inputs[: len(one.states) : stride].T))
        return replace(one, states=np.repeat(found.T, stride, axis=0)[: len(one.states)], rates=None)

    trajectories, variants = (tuple(map(in_its_unknowns, some)) for some in (training.trajectories, training.variants))
    return replace(training, run=run, projection=projection, trajectories=trajectories, variants=variants, sampler=None)
