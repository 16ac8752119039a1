"""A model's text beside its right-hand side in plain NumPy, and its response by SciPy. It shares no code with qbmor."""

from __future__ import annotations

import math
import runpy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.integrate import odeint
from scipy.sparse.linalg import factorized

EXAMPLES = Path(__file__).parent.parent / "examples"
VALUES = runpy.run_path(str(EXAMPLES / "values.py"))


@dataclass(frozen=True)
class Case:
    """`rate(x, u, **parameters)` is M x', and `output(x, u, **parameters)` is y for each column of x.

    `ends` is one input's range, and u a number; or a list of ranges, and u a vector. `start` may be a function of the
    parameters. Without a `band`, `rate` takes columns too. With one, the Jacobian has about that half-width, and
    `jacobian` may give its diagonals, as `diagonals` does. `atol` is for each entry of x, or for all.
    """

    text: str
    values: Mapping[str, Any]
    start: Any
    rate: Callable[..., Any]
    output: Callable[..., Any]
    ends: Any
    t_end: float
    mass: Any = None
    parameters: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    rise: float = 0.0
    bandwidth: float | None = None
    tolerance: float | None = None
    form: str | None = None
    band: int | None = None
    jacobian: Callable[..., Any] | None = None
    rtol: float = 1e-9
    atol: Any = 1e-10

    @property
    def ranges(self) -> list[tuple[float, float]]:
        return self.ends if isinstance(self.ends, list) else [self.ends]

    @property
    def flags(self) -> list[str]:
        """Of `qbmor reduce`."""
        names = "--form", "--input-rise", "--input-bandwidth", "--transient-tol"
        given = zip(names, (self.form, self.rise, self.bandwidth, self.tolerance), strict=True)
        return [word for name, value in given if value for word in (name, str(value))]

    @property
    def unknowns(self) -> int:
        return len(self._start({name: low for name, (low, _) in self.parameters.items()}))

    def response(self, u: Sequence[Any], times: Any, parameters: Mapping[str, float]) -> Any:
        """At [time, output], by LSODA, from corner to corner of inputs as `unseen_inputs` gives them."""
        x, rows, inputs = self._start(parameters), list[Any](), list[Any]()
        solve = (lambda f: f) if self.mass is None else factorized(sp.csc_matrix(self.mass))
        edges = np.unique(np.concatenate([[0, times[-1]], *(one[0] for one in u if isinstance(one, tuple))]))
        edges = edges[edges <= times[-1]]
        for start, end in zip(edges[:-1], edges[1:], strict=True):
            pieces = [_piece(one, start, end) for one in u]

            def at(t: float, pieces: Any = pieces) -> Any:
                return np.array([piece(t) for piece in pieces]) if len(pieces) > 1 else pieces[0](t)

            wanted = times[(times >= start) & (times < end)]
            states = self._states(
                x, lambda t, start=start, at=at: at(start + t), np.r_[wanted, end] - start, solve, parameters
            )
            x, rows, inputs = states[-1], [*rows, states[:-1]], [*inputs, *map(at, wanted)]
        return np.atleast_2d(self.output(np.vstack([*rows, x]).T, np.transpose([*inputs, at(end)]), **parameters)).T

    def _start(self, parameters: Mapping[str, float]) -> Any:
        return self.start(**parameters) if callable(self.start) else self.start

    def _states(self, x: Any, u: Any, times: Any, solve: Any, parameters: Mapping[str, float]) -> Any:
        def rate(x: Any, t: float) -> Any:
            if self.band is not None:
                return self.rate(x, u(t), **parameters)
            return solve(self.rate(x.reshape(len(x), -1), u(t), **parameters)).reshape(x.shape)

        def jacobian(x: Any, t: float) -> Any:
            if self.jacobian:
                return self.jacobian(x, u(t), **parameters)
            return (rate(x[:, None] + 1e-6 * np.eye(len(x)), t) - rate(x, t)[:, None]) / 1e-6

        given = jacobian if self.jacobian or self.band is None else None
        options = {"ml": self.band, "mu": self.band, "rtol": self.rtol, "atol": self.atol, "mxstep": 10**6}
        states, info = odeint(rate, x, np.r_[0, times], Dfun=given, tcrit=times[-1:], full_output=True, **options)
        if "successful" not in info["message"] or not np.isfinite(states).all():
            raise ArithmeticError(f"SciPy's reference failed: {info['message']}")
        return states[1:]


def example(name: str, **sizes: Any) -> tuple[str, dict[str, Any]]:
    return (EXAMPLES / f"{name}.eq").read_text(), VALUES["EXAMPLES"][name](**sizes)


def diagonals(matrix: Any, band: int) -> Any:
    """As LAPACK stores a band."""
    matrix, stored = sp.csr_matrix(matrix).tocoo(), np.zeros((2 * band + 1, matrix.shape[0]))
    stored[band + matrix.row - matrix.col, matrix.col] = matrix.data
    return stored


def woven(first: Any, second: Any) -> Any:
    """Their entries in turn, which keeps the Jacobian of two fields in a narrow band."""
    both = np.empty(2 * len(first))
    both[::2], both[1::2] = first, second
    return both


def _piece(u: Any, start: float, end: float) -> Callable[[float], float]:
    """An input between two corners. A text is a driver's or a test's own, never a user's."""
    if isinstance(u, str):
        return eval(f"lambda t: {u.replace('^', '**')}", dict(vars(math)))
    if not isinstance(u, tuple):
        return lambda t: u
    slope = float(np.diff(np.interp(start + (end - start) * np.array([0.25, 0.75]), *u))[0]) * 2 / (end - start)
    value = float(np.interp(middle := (start + end) / 2, *u))
    return lambda t: value + slope * (t - middle)
