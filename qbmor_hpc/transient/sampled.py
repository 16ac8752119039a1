"""One simulation of a small sampled model: by the kernel or, without a compiler, by Radau IIA in NumPy. Rank-local."""

from collections.abc import Sequence

import numpy as np

from ..engine import Array
from ..system import DenseModel, SampledDynamics
from .inputs import Drive, Signal, plan
from .integrators import TOO_FAST, ErrorControl, Radau, SampledProblem, blow_up, integrate
from .kernel import is_compiled, respond_compiled

SMALL_SIGNAL = 1e-3  # Of the unknowns' sizes: a response this small is still resolved to the tolerance.
_STEPS, _STEPS_A_CELL = 5_000, 40  # Well above what a model that stays bounded takes.
_LOST = 1e30  # Times those sizes.
_SAME_TIME = 2e-11  # Of the span: a drive has an edge this near each time that it was asked for.


def sampled_states(
    model: DenseModel, signals: Sequence[Signal], times: Array, rtol: float, patience: float
) -> tuple[Array, Array]:
    """z' and z at [time, state]. A time at a jump of the inputs has the state after it."""
    terms, t_end = model._terms, float(times[-1])
    assert terms is not None
    if not is_compiled():
        schedule, dynamics = plan(signals, model.constant_input, t_end), SampledDynamics(terms, model.y0)
        control = ErrorControl(SampledProblem(dynamics), np.full(len(dynamics.E), SMALL_SIGNAL), rtol, t_end)
        allowance = patience * (_STEPS + _STEPS_A_CELL * (schedule.landmarks + len(times)))
        rates, states = dynamics.unpacked(integrate(Radau(control), schedule, times, np.asarray, _LOST, allowance).T)
        return rates.T, states.T
    drive = Drive.of(signals, model.constant_input, t_end, times=times)
    run = SMALL_SIGNAL, _LOST, patience * (_STEPS + _STEPS_A_CELL * len(drive.times))
    (found,) = respond_compiled(terms, model.C, [drive], rtol, [run])
    if len(found.states) < len(drive.times):
        raise blow_up(drive.edges[len(found.states)], f"{TOO_FAST} or leaves the domain of a function,")
    edges = drive.edges.searchsorted(times + _SAME_TIME * t_end, "right") - 1
    return found.rates[(edges - 1).clip(0)], np.vstack([found.starts, found.states[-1]])[edges]
