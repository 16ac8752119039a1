"""Whether a reduced model's instability is the full model's own. Collective."""

import numpy as np

from .._errors import PoleError
from ..engine import Pencil
from ..system import Operators

_ASIDE = 1 + 1e-4  # Off the pole, which the full model may have to the last digit.
_ITERATIONS, _SETTLED = 20, 1e-4  # Near a pole, each iteration gains a digit; a cluster of poles settles no further.
_NEAR = 0.1  # Of the pole, and of its real part: the two models then grow and swing alike.


def has_pole_near(fom: Operators, pencil: Pencil, pole: complex) -> bool:
    """By inverse iteration, which finds the full model's nearest pole: G(s)⁻¹ E v = v / (s - λ)."""
    layout, s = fom.layout, pole * _ASIDE
    vector = pencil.columns[:, None] * layout.noise(1)[:, None].astype(complex)
    for _ in range(_ITERATIONS):
        vector = vector / layout.norms(vector)
        try:
            image = pencil.solve(s, fom.E @ vector)
        except PoleError:
            return True
        if not np.isfinite(size := layout.norms(image)[0]) or not size:
            break
        inverse = complex(layout.inner(vector.conj(), image)[0, 0])
        if layout.norms(image - inverse * vector)[0] <= _SETTLED * size:
            miss = s - 1 / inverse - pole
            return abs(miss) <= _NEAR * abs(pole) and abs(miss.real) <= _NEAR * pole.real
        vector = image
    return False
