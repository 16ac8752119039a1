"""Whether a reduced model's instability is the full model's too, or too slow to matter, or its own. Collective."""

import math

import numpy as np

from .._errors import PoleError
from ..engine import Array, Pencil
from ..system import Operators, Report
from .record import Instability

_ASIDE = 1e-4  # Off the pole, which the full model may have to the last digit.
_ITERATIONS, _CONVERGED = 20, 1e-4  # Near a pole, each iteration gains a digit; a cluster of poles gains no more.
_NEAR = 0.1  # Of the pole, and of its real part: the two models then grow and swing alike.
_NEGLIGIBLE = 1e-4  # Of the slowest rate of interest: the mode grows by less than the default tolerances meanwhile.


def instability_of(fom: Operators, pencil: Pencil, pole: complex, slowest: float) -> Instability:
    """What to make of the reduced model's rightmost `pole`, given its `slowest_rate`."""
    nearest = _nearest_pole(fom, pencil, pole * (1 + _ASIDE), pole)
    if nearest is not None and abs(miss := nearest - pole) <= _NEAR * abs(pole) and abs(miss.real) <= _NEAR * pole.real:
        return "shared"
    if pole.real > _NEGLIGIBLE * slowest:
        return "own"
    # From this close, the real part comes out to a share of the pole's own.
    nearest = _nearest_pole(fom, pencil, pole + _ASIDE * pole.real, pole)
    if nearest is None or abs(nearest - pole) > _NEAR * max(abs(pole), slowest):
        return "own"
    # A double pole on the axis, as of a free body, is found between the axis and the starting point.
    return "negligible" if -_NEAR * pole.real <= nearest.real <= _NEGLIGIBLE * slowest else "own"


def slowest_rate(report: Report | None, samples: Array) -> float:
    """The least |s| that the model was certified for, or one over its trained time span if that is more."""
    if report is None:
        return 0.0
    band, made = report.band, report.transient
    certified = float(np.abs(samples).min()) if band is None else math.hypot(band.low, band.shift)
    return max(0.0 if report.bound is None else certified, 0.0 if made is None else 1 / made.t_end)


def _nearest_pole(fom: Operators, pencil: Pencil, s: complex, singular: complex) -> complex | None:
    """By inverse iteration: G(s)⁻¹ E v = v / (s - λ). It is taken to be `singular` where G(s) cannot be solved with."""
    layout = fom.layout
    vector = pencil.columns[:, None] * layout.noise(1)[:, None].astype(complex)
    for _ in range(_ITERATIONS):
        vector = vector / layout.norms(vector)
        try:
            image = pencil.solve(s, fom.E @ vector)
        except PoleError:
            return singular
        if not np.isfinite(size := layout.norms(image)[0]) or not size:
            break
        inverse = complex(layout.inner(vector.conj(), image)[0, 0])
        if layout.norms(image - inverse * vector)[0] <= _CONVERGED * size:
            return s - 1 / inverse
        vector = image
    return None
