"""Newton's method, for dense and distributed equations alike. It is collective if the functions that it takes are."""

import math
from collections.abc import Callable

from .blocks import Array

_HALVINGS = 40  # Of a damped update: a shorter one is rounding.

# From the new iterate, the size of its update and that of the one before: converged, hopeless, or `None` to go on.
Verdict = Callable[[Array, float, float], bool | None]


def newton(
    correction: Callable[[Array], Array | None],
    x: Array,
    norm: Callable[[Array], float],
    verdict: Verdict,
    iterations: int,
    misfit: Callable[[Array], float] | None = None,
) -> Array | None:
    """The root near x, or `None`. `correction` gives the update at an iterate, or `None` at a singular Jacobian.

    With `misfit`, the size of the residual at a point, each update is halved until it lowers that.
    """
    previous = math.inf
    for _ in range(iterations):
        if (update := correction(x)) is None or not (size := norm(update)) < math.inf:
            return None
        if (is_solved := verdict(x + update, size, previous)) is not None:
            return x + update if is_solved else None
        if misfit is not None and (update := _damped(misfit, x, update)) is None:
            return None
        x, previous = x + update, size
    return None


def small_update(scale: Callable[[Array], float], tolerance: float, noise: float = 0.0) -> Verdict:
    """An update within `tolerance` of the iterate's `scale` ends it, or one within `noise` that has stopped halving."""

    def verdict(x: Array, size: float, previous: float) -> bool | None:
        return size <= max(tolerance, noise if size > previous / 2 else 0.0) * scale(x) or None

    return verdict


def _damped(misfit: Callable[[Array], float], x: Array, update: Array) -> Array | None:
    before, steps = misfit(x), (0.5**halvings * update for halvings in range(_HALVINGS))
    return next((step for step in steps if misfit(x + step) < before), None)
