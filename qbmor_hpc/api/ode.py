"""A reduced model as x' = f(t, x, u), with its algebraic unknowns eliminated. Rank-local."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._errors import InputError
from .._limits import require_choice
from ..engine import Array
from ..system import DenseModel, Ports
from .solved import SolvedQuadratic, SolvedSampled


class Ode:
    """The arguments are those of `ReducedModel.rhs`. A result depends on nothing else, as optimisers need."""

    def __init__(self, model: DenseModel, ports: Ports) -> None:
        self._solved = SolvedQuadratic(model) if model._terms is None else SolvedSampled(model, model._terms)
        self.ports, self.n_states, self._constant_input = ports, self._solved.states, model.constant_input

    def rhs(self, t: float, x: Any, u: Any, parameters: Any) -> Array:
        return self._solved.rates(*self._point(t, x, u, parameters))

    def output(self, t: float, x: Any, u: Any, parameters: Any) -> Array:
        return self._solved.outputs(*self._point(t, x, u, parameters))

    def jacobian(self, t: float, x: Any, u: Any, parameters: Any, wrt: str) -> Array:
        signals = len(self.ports.signals)
        columns = {"x": slice(None), "u": slice(signals), "parameters": slice(signals, len(self.ports.inputs))}
        require_choice(wrt, columns, "wrt")
        return self._solved.slopes(*self._point(t, x, u, parameters), wrt != "x")[:, columns[wrt]]

    def _point(self, t: float, x: Any, u: Any, parameters: Any) -> tuple[Array, Array]:
        """x, and all stored inputs."""
        if (x := np.asarray(x)).shape != (self.n_states,) or x.dtype.kind not in "iuf":
            found = f"{x.dtype} of shape {x.shape}"
            raise InputError(f"x must be {self.n_states} real numbers, not {found}; start from np.zeros(rom.n_states)")
        values = zip(self.ports.values_of(parameters), self.ports.parameters, strict=True)
        held = [value - one.middle for value, one in values] + [1.0] * self._constant_input
        return x, np.concatenate([self._signals(t, u), held])

    def _signals(self, t: float, u: Any) -> Array:
        entries = u if isinstance(u, list | tuple) else [] if u is None else [u]
        values = np.concatenate([np.zeros(0), *(np.ravel(one(t) if callable(one) else one) for one in entries)])
        if len(values) != (count := len(self.ports.signals)) or values.dtype.kind != "f":
            raise InputError(
                f"the model has {count} input(s) that are neither constant nor a parameter, and u is {u!r:.60}; "
                "give a real number or a function of t for each"
            )
        return values


_KNOWN: WeakKeyDictionary[DenseModel, tuple[list[bytes], Ode]] = WeakKeyDictionary()


def ode_of(model: DenseModel, ports: Callable[[], Ports]) -> Ode:
    """Kept for as long as the model lives and nobody changes its arrays in place."""
    nonlinear = (model.N, model.Q) if model._terms is None else ()  # Terms are read at each call.
    arrays = map(np.asarray, (model.E, model.A, *nonlinear, model.B, model.C, model.D, model.y0))
    contents = [(one if any(one.strides) else one.flat[:1]).tobytes() for one in arrays]  # A linear Q is one zero.
    if (known := _KNOWN.get(model)) is None or known[0] != contents:
        known = _KNOWN[model] = contents, Ode(model, ports())
    return known[1]
