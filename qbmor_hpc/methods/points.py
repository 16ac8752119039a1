"""`points`: the bases of the paper's Lemma 1 (σ1 = σ2) and Lemma 2 at given pairs.

V spans x(σ1), x(σ2) and x2(σ1, σ2); W spans y(σ1 + σ2), y2(σ1, σ2) and y2(σ2, σ1), on all channels.
"""

import numpy as np

from .._errors import InputError
from ..certificate import Progress, Run
from ..engine import Array
from ..system import Iteration, Operators, states
from .bases import Partners
from .goal import Options
from .outcome import Outcome


def points(run: Run, options: Options) -> Outcome:
    fom, bases, limit = run.fom, Partners(run, options.projection), options.goal.order_limit()
    history: list[Iteration] = []
    with run.engine.phase("bases"):
        for s1, s2 in options.points:
            distinct = (s1,) if s1 == s2 else (s1, s2)
            x = states(fom, run.pencil, distinct)
            f = None if fom.is_linear else fom.forcings(x[0], x[-1]).reshape(len(x[0]), fom.m**2)
            ((x2, y),) = run.pencil.solve_each([(s1 + s2, f, fom.Ct)])
            bases.extend(np.hstack([*x, x2]), y)
            if not fom.is_linear:
                partners = ((s, None, _dual_forcing(fom, other, y)) for s, other in zip(distinct, x[::-1], strict=True))
                for _, y2 in run.pencil.solve_each(partners):
                    bases.W.extend(y2)
            if bases.order > limit:
                raise InputError(
                    f"the first {len(history) + 1} point(s) give order {bases.order}, past the limit of "
                    f"{limit}; give fewer points or channels, or raise the limit"
                )
            history.append(Iteration((s1, s2), bases.order, None, None))
            run.notify(Progress("points", f"pair {len(history)}, order {bases.order}"))
    return bases.outcome(True, "the model interpolates at the given points", history)


def _dual_forcing(fom: Operators, x: Array, y: Array) -> Array:
    """(Q(x_b ⊗ ·) + ½N_a)ᵀ y for all a and b: the right-hand sides of y2."""
    return np.hstack([fom.coupling(x[:, b], a, y, transpose=True) for a in range(fom.m) for b in range(fom.m)])
