"""The rich model: a one-sided model so accurate that its response to the probe stands for the full model's.

Small errors in H1 and H2 do not ensure that, so the loop goes on from the trajectory itself: what the full equations
leave over along it, put through G(s)⁻¹, enriches the basis until the response stops changing. Collective.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import BlowUpError, SolverError
from ...certificate import Progress, Run
from ...engine import Array
from ...system import DenseModel
from ...transient import Signal, dense_outputs, integrate_dense, transient_error
from ..certified import Greedy, Projection

_TIMES, _RESIDUAL_TIMES = 400, 80  # `simulate`'s default steps; a residual costs a full-size product each.
_ROUNDS, _VECTORS_A_ROUND = 8, 5  # A round costs a simulation and a factorisation.
_LARGEST_ORDER = 200  # A time step costs the cube of the order.
SETTLED = 1e-6  # A hundredth of the default tolerance.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """At [time, state] and [time, output]."""

    states: Array
    outputs: Array


@dataclass(frozen=True, eq=False)
class RichModel:
    """`change` is how far the last enrichment moved the response. There is no `response` if the model blew up."""

    parent: Projection
    response: Trajectory | None
    change: float
    blow_up_time: float | None = None


def probe_times(t_end: float) -> Array:
    """Even steps, and finer ones at the start, where the fast modes show."""
    even = np.linspace(0, t_end, _TIMES + 1)
    return np.union1d(even, even[1] * np.array([0.1, 0.25, 0.5, 0.75, 1.5, 2.5]))


def simulate(model: DenseModel, signals: Sequence[Signal], times: Array) -> Trajectory | float:
    """The trajectory, or the time at which it was lost. Rank-local."""
    try:
        states = integrate_dense(model, signals, times)
    except BlowUpError as error:
        return error.time
    except SolverError:
        return 0.0
    return Trajectory(states, dense_outputs(model, signals, times, states) - model.y0)


def distance(one: Trajectory | float, exact: Trajectory) -> float:
    """The transient error. The outputs leave y0 out, so they rest at 0; a rich model shows no swing below `SETTLED`."""
    return transient_error(one.outputs, exact.outputs, 0.0, SETTLED) if isinstance(one, Trajectory) else np.inf


def rich_model(run: Run, greedy: Greedy, signals: Sequence[Signal], t_end: float) -> RichModel:
    agreed, times = run.engine.agreed, probe_times(t_end)
    best, previous, lost_at = None, None, 0.0
    for number in range(_ROUNDS):
        parent = greedy.projection()
        response = agreed(lambda: simulate(parent.model, signals, times))  # noqa: B023
        if isinstance(response, Trajectory):
            best = RichModel(parent, response, np.inf if previous is None else distance(previous, response))
            state = f"rich model of order {greedy.model.order}"
            run.notify(Progress("probe", state, None if previous is None else best.change, SETTLED))
            if best.change <= SETTLED or not response.states.any():
                break
            previous, span = response, times
        else:  # Learn from the part before it.
            lost_at, span = response, probe_times(0.8 * response)
            response = agreed(lambda: simulate(parent.model, signals, span)) if lost_at > 0 else 0.0  # noqa: B023
        if not isinstance(response, Trajectory) or greedy.model.order >= _LARGEST_ORDER or number == _ROUNDS - 1:
            break
        if not greedy.model.extend(_corrections(run, parent, signals, span, response.states, number)):
            best = best and RichModel(best.parent, best.response, 0.0 if span is times else best.change)
            break
    return best or RichModel(greedy.projection(), None, np.inf, lost_at)


def _corrections(
    run: Run, parent: Projection, signals: Sequence[Signal], times: Array, states: Array, number: int
) -> Array:
    """The principal components of G(s)⁻¹ residual(t). The rounds take turns at slow and at fast shifts."""
    fom, model, (V, _) = run.fom, parent.model, parent.bases()
    picked = np.linspace(1, len(times) - 1, _RESIDUAL_TIMES).round().astype(int)
    inputs = np.array(
        [signal.sample(times[picked]) for signal in signals] + [np.ones(len(picked))] * fom.constant_input
    )
    z = states[picked].T
    forces = model.A @ z + model.B @ inputs + np.einsum("aij,jt,at->it", model.N, z, inputs)
    forces += np.einsum("ijt,jt->it", model.Q.reshape(model.order, model.order, model.order) @ z, z)
    rates = run.engine.agreed(lambda: np.linalg.lstsq(model.E, forces, rcond=None)[0])
    x = V @ z
    residuals = fom.A @ x + fom.B @ inputs - fom.E @ (V @ rates)
    residuals += sum((N @ x) * u for N, u in zip(fom.N, inputs, strict=True) if N is not None)
    for time, state in enumerate(x.T if fom.Q.nonzeros else ()):
        residuals[:, time] += fom.Q.apply(state, state)
    rows = run.pencil.rows[:, None]
    leading = _principal(run, rows * residuals, 3 * _VECTORS_A_ROUND) / rows
    errors = run.pencil.solve((7.3, 73.0)[number % 2] / times[-1], leading).real
    columns = run.pencil.columns[:, None] if parent.is_weighted else 1.0
    return columns * _principal(run, errors / columns, _VECTORS_A_ROUND)


def _principal(run: Run, block: Array, count: int) -> Array:
    factor = run.engine.basis(run.fom.layout).triangular_factor(block)
    _, sizes, directions = run.engine.agreed(lambda: np.linalg.svd(factor))
    return block @ directions[: min(count, int((sizes > 1e-6 * sizes.max(initial=0.0)).sum()))].T
