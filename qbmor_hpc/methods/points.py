"""`points`: the bases of the paper's Lemma 1 (σ1 = σ2) and Lemma 2 at given pairs.

V spans x(σ1), x(σ2) and x2(σ1, σ2); W spans y(σ1 + σ2), y2(σ1, σ2) and y2(σ2, σ1), on all channels.
"""

from __future__ import annotations

import numpy as np

from .._errors import InputError
from .._types import Array
from ..certificate import Outcome, Progress, Run
from ..system import Iteration, Operators, states
from .bases import deliver, delivered_bases, projection_name


def points(run: Run) -> Outcome:
    fom = run.fom
    history: list[Iteration] = []
    primal, dual = run.engine.basis(fom.layout), run.engine.basis(fom.layout)
    with run.engine.phase("bases"):
        for s1, s2 in run.options.points:
            distinct = (s1,) if s1 == s2 else (s1, s2)
            x = states(fom, run.pencil, distinct)
            f = None if fom.is_linear else fom.forcings(x[0], x[-1]).reshape(len(x[0]), fom.m**2)
            ((x2, y),) = run.pencil.solve_each([(s1 + s2, f, fom.Ct)])
            primal.add(np.hstack([*x, x2]))
            dual.add(y)
            if not fom.is_linear:
                partners = ((s, None, _dual_forcing(fom, other, y)) for s, other in zip(distinct, x[::-1], strict=True))
                for _, y2 in run.pencil.solve_each(partners):
                    dual.add(y2)
            V, W = delivered_bases(run, primal.columns, dual.columns)
            if V.shape[1] > run.options.order_limit:
                raise InputError(
                    f"the first {len(history) + 1} point(s) give order {V.shape[1]}, past the limit of "
                    f"{run.options.order_limit}; give fewer points or channels, or raise the limit"
                )
            history.append(Iteration((s1, s2), V.shape[1], None, None))
            run.notify(Progress("points", f"pair {len(history)}, order {V.shape[1]}"))
    reason = "the model interpolates at the given points"
    return Outcome(deliver(run, V, W), lambda: (V, W), projection_name(run), True, reason, tuple(history))


def _dual_forcing(fom: Operators, x: Array, y: Array) -> Array:
    """(Q(x_b ⊗ ·) + ½N_a)ᵀ y for all a and b: the right-hand sides of y2."""
    return np.hstack([fom.coupling(x[:, b], a, y, transpose=True) for a in range(fom.m) for b in range(fom.m)])
