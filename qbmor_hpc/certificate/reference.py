"""The reference: H1 and H2 of the full model at every sample and pair, within a proved remainder.

For x̂ and ŷ from the rich spaces, with residuals r and r_du, H_ref = c x̂ + ŷᵀr is within ‖r_du‖ ‖r‖ / β of H1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._errors import PoleError
from .._limits import require_memory
from .._types import Array
from ..engine import Comm, real_product
from .h2 import second_reference
from .run import Run
from .samples import Row, rows_of
from .spaces import ROUNDING, Fit, Spaces

_SHARE = 0.005  # Of the tolerance, for the remainder.
_WORTH_A_SECOND_TRY = 0.1
_LEAST_REMAINDER = 1e-11  # Of the scale: the rounding seen between sound codes that evaluate H1 and H2.
_FIRST_GUESS = 1e-3  # The spaces' relative accuracy over the relative tolerance, for one channel.
_ATTEMPTS = 8
_NEAR_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Tested:
    """The pencil between the two spaces: YᵀEX, YᵀAX, YᵀB and CX."""

    E: Array
    A: Array
    B: Array
    C: Array


@dataclass(frozen=True, eq=False)
class Reference:
    """`h1` is at [sample, output, input], and `h2` has an entry for each of this rank's `rows`.

    `run` has the pencil in whose coordinates the spaces are.
    `scale` and `remainder` have an entry for H1 and, for a nonlinear model, one for H2.
    """

    run: Run
    samples: Array
    centre: float
    comm: Comm
    spaces: Spaces
    primal: Fit
    dual: Fit
    tested: Tested
    h1: Array
    rows: list[Row]
    h2: list[Array]
    scale: Array
    remainder: Array


def build_reference(run: Run, rtol: float, atol: float) -> Reference:
    """Grow the spaces until the remainders are a small share of the tolerance, or stop falling. Collective."""
    fom, count = run.fom, len(run.samples)
    if not fom.is_linear:
        size = count**2 * (16 * fom.p * fom.m**2 + 100)
        require_memory(size, f"H2 at all pairs of {count} samples", "use fewer samples, --inputs or --outputs")
    reference = _refine(run, rtol, atol)
    if run.pencil.unevenness()[1] == 1 or _share_of_tolerance(reference) <= _WORTH_A_SECOND_TRY:
        return reference
    # Scaled unknowns even out the pencil, but not always its solutions, and rounding then weighs more than it need.
    run.pencil.close()
    pencil = run.engine.pencil(fom.E, fom.A, run.pencil.frequency, rows_only=True)
    try:
        other = _refine(replace(run, pencil=pencil, scope="rows only "), rtol, atol)
    except PoleError:
        other = reference
    pencil.close()
    return min(reference, other, key=_share_of_tolerance)


def _share_of_tolerance(reference: Reference) -> float:
    tolerances = np.array([reference.run.options.tolerance(scale) for scale in reference.scale])
    return float((reference.remainder / np.maximum(tolerances, 1e-8 * reference.scale).clip(1e-200)).max())


def _refine(run: Run, rtol: float, atol: float) -> Reference:
    fom, spaces = run.fom, Spaces(run)
    accuracy = float(np.clip(_FIRST_GUESS * (rtol or 1e-4) / (1 if fom.is_linear else fom.m * fom.p), 1e-15, 1e-4))
    previous = np.inf
    for _ in range(_ATTEMPTS):
        spaces.grow(accuracy)
        reference, worst_sums = _evaluate(run, spaces, accuracy)
        goal = np.maximum(_SHARE * np.maximum(atol, rtol * reference.scale), 2 * _LEAST_REMAINDER * reference.scale)
        excess = fom.comm.broadcast(float((reference.remainder / goal.clip(1e-200)).max()))
        if excess <= 1 or accuracy <= 1e-15 or (excess > previous / 2 and accuracy < _NEAR_ROUNDING):
            break
        previous = excess
        spaces.also_steer_by(worst_sums)
        accuracy = max(accuracy * np.clip(0.3 / excess, 1e-4, 0.1), 1e-15)
    return reference


def _evaluate(run: Run, spaces: Spaces, accuracy: float) -> tuple[Reference, Array]:
    fom, samples, comm = spaces.fom, run.samples, run.fom.comm
    primal, dual = comm.on_root(lambda: (spaces.primal.fit(samples), spaces.dual.fit(samples)))
    tested = Tested(*spaces.primal.tested_with(spaces.dual.X), comm.dot(fom.Ct, spaces.primal.X))
    beta = spaces.betas.lower(samples)

    residuals = tested.B[:, None] + real_product(tested.A, primal.z)
    residuals -= samples[:, None] * real_product(tested.E, primal.z)
    h1 = np.einsum("dsc,dsa->sca", dual.z, residuals) + real_product(tested.C, primal.z).transpose(1, 0, 2) + fom.D
    delta = (dual.residual + dual.rounding)[:, :, None] * primal.errors(beta)[:, None]
    rounding = dual.lengths[:, :, None] * primal.rounding[:, None]
    rounding += ROUNDING * comm.norms(fom.Ct)[:, None] * primal.lengths[:, None]
    scale, remainder = [np.abs(h1).max()], [(delta + rounding).max()]

    rows, h2, worst_sums = [], [], np.zeros(0, dtype=complex)
    if not fom.is_linear:
        rows = rows_of(samples, comm)
        second = second_reference(
            spaces, primal, primal.errors(spaces.betas.lower(samples, spaces.parts[0])), rows, accuracy
        )
        h2, worst_sums = second.values, second.worst_sums
        scale.append(second.scale)
        remainder.append(second.remainder)
    scales, remainders = comm.broadcast((np.array(scale), np.array(remainder) + _LEAST_REMAINDER * np.array(scale)))
    centre = run.pencil.frequency or 1.0
    return Reference(
        run, samples, centre, comm, spaces, primal, dual, tested, h1, rows, h2, scales, remainders
    ), worst_sums
