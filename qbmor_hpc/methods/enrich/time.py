"""Training: the intermediate model grows from the residuals of its own trajectories, until each stops changing.

Typed equations are trained as they are written, and other models on their matrices. Collective.
"""

import functools
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ...equations import Sampler
from ..goal import TransientGoal
from ..target import Target
from . import tuning
from .batch import learnt
from .inputs import Inputs
from .seed import first_projection, with_first_terms
from .training import Training


def train(target: Target, goal: TransientGoal, earlier: Training | None) -> Training:
    training = earlier or _first_training(target, goal)
    for drives in target.inputs[training.batches :]:
        training = replace(learnt(training, drives, tuning.LATER_ROUNDS_UNTIL), batches=training.batches + 1)
    return training


def _first_training(target: Target, goal: TransientGoal) -> Training:
    run, fom = target.in_time, target.in_time.fom
    inputs, sampler = (
        Inputs.of(goal, fom.constant_input),
        fom.written and Sampler(fom.written, fom.m, fom.y0, goal.t_end),
    )
    accuracy = tuning.ACCURACY * goal.tolerance if goal.ranges else tuning.PROBE_ACCURACY
    key = f"{inputs.key} {sampler and sampler.fingerprint}"
    seed = first_projection(target, inputs, key)
    if sampler:
        seed = with_first_terms(run, sampler, seed, inputs, accuracy)
    key, order = f"{key} {target.goal.tolerance} {accuracy} {seed.name} {seed.model.order}", seed.model.order
    duals = functools.cache(lambda: run.pencil.solve(inputs.shifts[0], fom.Ct, transpose=True).real)
    largest, none = order + tuning.MOST_ADDED[fom.is_linear and not sampler], np.zeros(0)
    inputs = inputs.tuned_to(run.engine.agreed(seed.model.poles))
    training = learnt(
        Training(run, seed, inputs, accuracy, min(accuracy / 5, tuning.RTOL), largest, key, duals, sampler, none, none),
        inputs.first,
    )
    if training.blown_up:
        return training
    if training.swings.max() <= 1e-300:
        cause = "the probe leaves" if goal.ranges is None else "the inputs in --input-range leave"
        raise InputError(f"{cause} every output at rest, so models cannot be told apart; give another")
    if goal.ranges is None:
        variants = training.responses(training.projection.model, inputs.variants())
        return replace(training, variants=tuple(one for one in variants if one.is_whole))
    if training.was_reached or run.time_used() > tuning.ROUNDS_UNTIL:
        return replace(training, was_reached=True)
    training = replace(training, inputs=inputs.tuned_to(run.engine.agreed(training.projection.model.poles)))
    training = learnt(training, training.inputs.draws(tuning.FIRST, tuning.SECOND))
    return replace(training, drawn=len(training.trajectories) - len(inputs.probes))
