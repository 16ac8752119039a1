"""A reduced model as x' = f(t, x, u), with its algebraic unknowns eliminated. Rank-local."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._errors import InputError
from .._limits import require_choice
from ..engine import Array, newton, small_update, solve_or_nan
from ..system import DenseDynamics, DenseModel, Ports, semi_explicit

_ITERATIONS = 60  # Newton's method starts from 0, which may be far off.
_CONVERGED = 1e-9  # What is left after an update this small is its square, and so rounding.
_STALLED = 1e-6  # Rounding may keep the updates of ill-conditioned equations this large.


class Ode:
    """The arguments are those of `ReducedModel.rhs`. A result depends on nothing else, as optimisers need."""

    def __init__(self, model: DenseModel, ports: Ports) -> None:
        (form := semi_explicit(model)).require_index_one()
        self.ports, self.n_states = ports, form.states
        self._model, self._dynamics = form.model, DenseDynamics(form.model)

    def rhs(self, t: float, x: Any, u: Any, parameters: Any) -> Array:
        return self._dynamics.force(*self._point(t, x, u, parameters))[: self.n_states]

    def output(self, t: float, x: Any, u: Any, parameters: Any) -> Array:
        return self._dynamics.outputs(*self._point(t, x, u, parameters))

    def jacobian(self, t: float, x: Any, u: Any, parameters: Any, wrt: str) -> Array:
        require_choice(wrt, ("x", "u", "parameters"), "wrt")
        (unknowns, stored), d, signals = self._point(t, x, u, parameters), self.n_states, len(self.ports.signals)
        J = self._dynamics.jacobian(unknowns, stored)
        if wrt == "x":
            partial = J[:, :d]
        else:
            chosen = slice(signals) if wrt == "u" else slice(signals, len(self.ports.inputs))
            partial = (self._model.B + (self._model.N @ unknowns).T)[:, chosen]
        return partial[:d] - J[:d, d:] @ solve_or_nan(J[d:, d:], partial[d:])

    def _point(self, t: float, x: Any, u: Any, parameters: Any) -> tuple[Array, Array]:
        """All unknowns, and all stored inputs."""
        if (x := np.asarray(x)).shape != (self.n_states,) or x.dtype.kind not in "iuf":
            found = f"{x.dtype} of shape {x.shape}"
            raise InputError(f"x must be {self.n_states} real numbers, not {found}; start from np.zeros(rom.n_states)")
        values = zip(self.ports.values_of(parameters), self.ports.parameters, strict=True)
        held = [value - one.middle for value, one in values] + [1.0] * self._model.constant_input
        stored, unknowns = np.concatenate([self._signals(t, u), held]), np.zeros(self._model.order)
        unknowns[: self.n_states] = x
        return unknowns if self.n_states == len(unknowns) else self._consistent(unknowns, stored), stored

    def _signals(self, t: float, u: Any) -> Array:
        entries = u if isinstance(u, list | tuple) else [] if u is None else [u]
        values = np.concatenate([np.zeros(0), *(np.ravel(one(t) if callable(one) else one) for one in entries)])
        if len(values) != (count := len(self.ports.signals)) or values.dtype.kind != "f":
            raise InputError(
                f"the model has {count} input(s) that are neither constant nor a parameter, and u is {u!r:.60}; "
                "give a real number or a function of t for each"
            )
        return values

    def _consistent(self, unknowns: Array, stored: Array) -> Array:
        """With the algebraic unknowns that meet their equations, or else NaN."""
        d, dynamics = self.n_states, self._dynamics

        def correction(x: Array) -> Array:
            J, f = dynamics.jacobian(x, stored), dynamics.force(x, stored)
            return np.r_[np.zeros(d), -solve_or_nan(J[d:, d:], f[d:])]

        def size(x: Array) -> float:
            return float(np.abs(x).max())

        with np.errstate(all="ignore"):
            found = newton(correction, unknowns, size, small_update(size, _CONVERGED, _STALLED), _ITERATIONS)
        return np.full(len(unknowns), np.nan) if found is None else found


_KNOWN: WeakKeyDictionary[DenseModel, tuple[list[bytes], Ode]] = WeakKeyDictionary()


def ode_of(model: DenseModel, ports: Callable[[], Ports]) -> Ode:
    """Kept for as long as the model lives and nobody changes its arrays in place."""
    arrays = map(np.asarray, (model.E, model.A, model.N, model.Q, model.B, model.C, model.D, model.y0))
    contents = [(one if any(one.strides) else one.flat[:1]).tobytes() for one in arrays]  # A linear Q is one zero.
    if (known := _KNOWN.get(model)) is None or known[0] != contents:
        known = _KNOWN[model] = contents, Ode(model, ports())
    return known[1]
