"""Many simulations of one small model side by side, each with its own steps. Rank-local.

The method is Steinebach's RODASP: linearly implicit, L-stable, and of order 4 also where an input is a boundary value.
A library's integrator takes one run at a time, and is then bound by Python for a small model and by reading Q for a
large one. Here one matrix product evaluates Q for all runs.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from ...engine import Array
from ..inputs import Drive
from .problem import DenseProblem

# In the form of Hairer and Wanner, Solving Ordinary Differential Equations II, (IV.7.25). The last stage is the error.
_GAMMA = 0.25
_LAST = (-7.170454962423024, -4.741636671481785, -16.31002631330971, -1.062004044111401)
_A = ((), (3.0,), (1.831036793486759, 0.4955183967433795))
_A += ((2.304376582692669, -0.05249275245743001, -1.176798761832782), _LAST, (*_LAST, 1.0))  # type: ignore[assignment]
_C = (
    (),
    (-12.0,),
    (-8.791795173947035, -2.207865586973518),
    (10.81793056857153, 6.780270611428266, 19.53485944642410),
    (34.19095006749676, 15.49671153725963, 54.74760875964130, 14.16005392148534),
    (34.62605830930532, 15.30084976114473, 56.99955578662667, 18.40807009793095, -5.714285714285717),
)
_STAGES = [np.array(rows).reshape(2, -1) for rows in zip(_A, _C, strict=True)]
_NODES, _SLOPES = np.array([0.0, 0.75, 0.21, 0.63, 1.0, 1.0]), (0.25, -0.5, -0.023504, -0.0362, 0.0, 0.0)
RODASP = _GAMMA, _A, _C, _NODES, _SLOPES  # For the generated C, which takes the same steps.
_POWERS = np.arange(5)

_STATE_SLACK = 10.0  # Most of a step's error is in fast modes that no output sees, and that the next step damps.
_SMALL_OUTPUT = 1e-2  # An output is resolved as if it saw at least this share of the state's expected size.
_STEPS_A_CELL, _SPARE_STEPS = 20, 10_000  # Well above what a model that stays bounded takes.
_STEPS_AFTER_A_JUMP = 3.9  # In its first cell: each acts as a step of Newton's method for the algebraic equations.
_SHORTEST = 1e-15  # Of a cell, for a step.


def integrate_together(
    problem: DenseProblem, drives: Sequence[Drive], rtol: float, scales: Array, limits: Array, check: Callable[[], None]
) -> list[Array]:
    """Each drive's states at [time, state]. They end early where it passes its limit, or cannot be followed.

    `scales` are low estimates of the states' sizes. C x is controlled too, but for where algebraic unknowns jump.
    `check` is called before each step.
    """
    ends, C, is_state = np.cumsum([len(drive.times) for drive in drives]), problem.model.C, ~problem.algebraic
    is_singular = not is_state.all()
    starts = np.r_[0, ends[:-1]]
    widths = np.concatenate([np.diff(drive.edges) for drive in drives])
    polynomials, states = np.concatenate([drive.polynomials for drive in drives]), np.zeros((ends[-1], len(C.T)))
    allowance, active = _STEPS_A_CELL * (ends - starts) + _SPARE_STEPS, np.arange(len(drives))
    cell, done, proposal, x = starts.copy(), np.zeros(len(drives)), widths[starts], states[starts]
    peaks = np.outer(scales, np.r_[1.0, _SMALL_OUTPUT * np.abs(C).max(axis=1)]).clip(1e-300)
    tolerances = rtol * np.r_[1.0 if is_singular else _STATE_SLACK, np.ones(len(C))]

    fewest = np.concatenate([drive.begins_anew for drive in drives]) * is_singular * _STEPS_AFTER_A_JUMP

    def sizes(x: Array) -> Array:
        return np.concatenate([np.abs(is_state * x).max(axis=1, keepdims=True), np.abs(x @ C.T)], axis=1)

    while len(active):
        check()
        at = cell[active]
        width, left, least, cells = widths[at], 1 - done[active], fewest[at], polynomials[at]
        count = np.ceil(left * np.maximum(0.95 * width / proposal[active], least))
        share = left / count
        places = done[active, None] + share[:, None] * _NODES
        u = (places[..., None] ** _POWERS @ cells).transpose(1, 0, 2)
        slope = (_POWERS[1:] * places[:, :1, None] ** _POWERS[:-1] @ cells[:, 1:])[:, 0] * share[:, None]
        new, error = _step(problem, x[active], u, slope, share * width)

        counts = np.arange(len(tolerances)) * least[:, None] == 0
        reached = np.maximum(peaks[active], counts * sizes(new))
        excess = np.fmin((counts * sizes(error) / (tolerances * reached)).max(axis=1), 1e300)
        factor, taken = (0.85 * excess.clip(1e-8) ** -0.25).clip(0.1, 6.0), excess <= 1
        # A step that a cell's end cut short says little of the next.
        proposal[active] = np.maximum(share * width * factor, np.where(factor > 1, proposal[active], 0.0))

        moved, landed = active[taken], active[taken & (count == 1)]
        x[moved], peaks[moved], done[moved] = new[taken], reached[taken], places[taken, -1]
        states[cell[landed]], done[landed] = x[landed], 0.0
        cell[landed] += 1
        allowance -= 1
        is_lost = (peaks[active, 0] > limits[active]) | (proposal[active] < _SHORTEST * width)
        active = active[(cell[active] < ends[active]) & (allowance[active] > 0) & ~is_lost]
    return [states[start:end] for start, end in zip(starts, cell, strict=True)]


def _step(problem: DenseProblem, x: Array, u: Array, slope: Array, step: Array) -> tuple[Array, Array]:
    """The new states and their errors. `u` is at [stage, run, input], and `slope` is the step times u'."""
    dynamics, is_state, diagonal = problem.dynamics, ~problem.algebraic, np.arange(x.shape[1])
    matrices, inertia = dynamics.jacobian(x.T, u[0].T), is_state / step[:, None]
    matrices[:, diagonal, diagonal] -= inertia / _GAMMA
    if problem.singular:  # Algebraic rows are of another size than the rest, and pivoting must not go by that.
        rows = 1 / np.abs(matrices).sum(axis=2)
        matrices *= rows[..., None]
    # LAPACK takes each matrix as it lies in memory, which is transposed.
    factors = [dgetrf(matrix.T, overwrite_a=True)[:2] for matrix in matrices]
    drift, stages = dynamics.input_terms(x.T, slope.T).T, np.empty((len(_STAGES), *x.shape))
    for index, (weights, stage) in enumerate(zip(_STAGES, stages, strict=True)):
        change, history = (weights @ stages[:index].reshape(index, x.size)).reshape(2, *x.shape)
        force = dynamics.force((x + change).T, u[index].T).T
        np.subtract(-_SLOPES[index] * drift - inertia * history, force, out=stage)
        if problem.singular:
            stage *= rows
        for (lu, pivots), own in zip(factors, stage, strict=True):
            dgetrs(lu, pivots, own, 1, 1)  # Transposed, and in place.
    return x + change + stages[-1], stages[-1]
