"""Models from equations, each with its right-hand side in plain NumPy, which shares no code with the lift."""

from __future__ import annotations

import runpy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import factorized

from qbmor_hpc.transient import Signal

EXAMPLES = Path(__file__).parent.parent / "examples"
VALUES = runpy.run_path(str(EXAMPLES / "values.py"))


@dataclass(frozen=True)
class Case:
    """`rate(x, u, **parameters)` is M x' for each column of x, and `output(x)` is y for each."""

    text: str
    values: Mapping[str, Any]
    start: Any
    rate: Callable[..., Any]
    output: Callable[[Any], Any]
    ends: tuple[float, float]
    t_end: float
    mass: Any = None
    parameters: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def response(self, u: Sequence[Any], times: Any, parameters: Mapping[str, float]) -> Any:
        """By SciPy's LSODA, from jump to jump of an input as `unseen_inputs` gives it."""
        (u,), x, rows = u, self.start, list[Any]()
        solve = (lambda f: f) if self.mass is None else factorized(sp.csc_matrix(self.mass))
        edges = np.unique(np.r_[0, u[0] if isinstance(u, tuple) else (), times[-1]])
        wave = Signal.from_expression(u) if isinstance(u, str) else None
        for start, end in zip(edges[:-1], edges[1:], strict=True):
            level = np.interp((start + end) / 2, *u) if isinstance(u, tuple) else u

            def rate(t: float, x: Any, level: Any = level) -> Any:
                return solve(self.rate(x.reshape(len(x), -1), wave(t) if wave else level, **parameters)).reshape(
                    x.shape
                )

            def jacobian(t: float, x: Any) -> Any:
                return rate(t, x[:, None] + 1e-6 * np.eye(len(x))) / 1e-6 - rate(t, x)[:, None] / 1e-6

            wanted = np.r_[times[(times >= start) & (times < end)], end]
            states = solve_ivp(rate, (start, end), x, "LSODA", wanted, jac=jacobian, rtol=1e-9, atol=1e-10).y
            x, rows = states[:, -1], [*rows, states[:, :-1]]
        return np.atleast_2d(self.output(np.column_stack([*rows, x]))).T


def _example(name: str, **sizes: Any) -> tuple[str, dict[str, Any]]:
    return (EXAMPLES / f"{name}.eq").read_text(), VALUES[name](**sizes)


def rc_ladder(**sizes: Any) -> Case:
    text, v = _example("rc_ladder", **sizes)

    def rate(x: Any, u: float) -> Any:
        inflow = np.expm1(40 * -np.diff(x, axis=0)) - np.diff(x, axis=0)
        return np.vstack([u - np.expm1(40 * x[:1]) - x[:1], inflow]) - np.vstack([inflow, 0 * x[:1]])

    return Case(text, v, 0 * v["b"], rate, lambda x: x[0], (0, 1), 5)


def fitzhugh_nagumo(**sizes: Any) -> Case:
    text, values = _example("fitzhugh_nagumo", **sizes)
    n = len(values["b"])

    def rate(x: Any, u: float) -> Any:
        v, w = x[:n], x[n:]
        curvature = np.diff(np.vstack([v[:1] + u / (n - 1), v, v[-1:]]), 2, axis=0) * (n - 1) ** 2
        return np.vstack([0.015 * curvature + (v * (v - 0.1) * (1 - v) - w + 0.05) / 0.015, v / 2 - 2 * w + 0.05])

    return Case(text, values, np.zeros(2 * n), rate, lambda x: x[[0, n]], (0, 10), 4)


def plate(**sizes: Any) -> Case:
    text, v = _example("plate", **sizes)

    def rate(x: Any, u: float) -> Any:
        return -0.08 * v["K"] @ x - 1.6 * 5.67e-8 * v["M"] @ (x**4 - 293.0**4) + v["heater"][:, None] * u

    return Case(text, v, 293 + 0 * v["heater"], rate, lambda x: v["sensor"] @ x, (0, 400), 600, 7200 * v["M"])


def reactor(**sizes: Any) -> Case:
    text, v = _example("reactor", **sizes)

    def rate(x: Any, u: float, k: float) -> Any:
        return -v["K"] @ x - k * v["M"] @ (x / (1 + x)) + v["b"][:, None] * u

    return Case(text, v, 0 * v["b"], rate, lambda x: x[-1], (0, 3), 4, v["M"], {"k": (1, 3)})


def pendulums(**sizes: Any) -> Case:
    text, v = _example("pendulums", **sizes)
    n = len(v["b"])

    def rate(x: Any, u: float) -> Any:
        return np.vstack([x[n:], v["b"][:, None] * u - x[n:] / 2 - v["K"] @ x[:n] - np.sin(x[:n])])

    return Case(text, v, np.r_[v["twist"], np.zeros(n)], rate, lambda x: x[n - 1], (-2, 2), 15)


def _rod(n: int) -> tuple[Any, Any]:
    """The inner nodes of (0, 1), and the second difference with zeros at both ends."""
    return np.arange(1, n + 1) / (n + 1), (n + 1) ** 2 * sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n))


def cubic(n: int = 300) -> Case:
    x, L = _rod(n)
    b, w = 20 * np.exp(-100 * (x - 0.3) ** 2), np.exp(-100 * (x - 0.7) ** 2) / n
    text = "v' = 0.1*L*v + v - v.^3 + b*u; y = w*v; u in [-1, 1]; t in [0, 5]"

    def rate(v: Any, u: float) -> Any:
        return 0.1 * L @ v + v - v**3 + b[:, None] * u

    return Case(text, {"L": L, "b": b, "w": w}, 0 * x, rate, lambda v: w @ v, (-1, 1), 5)


def arrhenius(n: int = 100) -> Case:
    """A tubular reactor with a cooled wall, whose temperature is the input."""
    v = VALUES["reactor"](n, 5.0)
    text = """
        r = 0.12*c.*exp(25 - 25./T)
        M*c' = -K*c + b - M*r
        M*T' = -K*T + b + M*(0.5*r - 2.5*(T - 1 - u))
        c(0) = 1; T(0) = 1; y1 = w*c; y2 = w*T
        u in [-0.05, 0.02]; t in [0, 5]
    """

    def rate(x: Any, u: float) -> Any:
        (c, T), b = np.split(x, 2), v["b"][:, None]
        r = 0.12 * c * np.exp(25 - 25 / T)
        return np.vstack([-v["K"] @ c + b - v["M"] @ r, -v["K"] @ T + b + v["M"] @ (r / 2 - 2.5 * (T - 1 - u))])

    mass = sp.block_diag([v["M"]] * 2)
    return Case(text, v, np.ones(2 * n), rate, lambda x: x[[n - 1, -1]], (-0.05, 0.02), 5, mass)


def swing(n: int = 100) -> Case:
    """Generators on a line, each tied to a stiff grid, with a load that changes near one end."""
    x, D = np.linspace(0, 1, n), VALUES["differences"](n)
    m, b = 1 + 0.3 * np.sin(5 * x), np.exp(-((x / 0.3) ** 2))
    text = """
        m.*a'' + 0.8*a' = 0.3 - sin(a) - 1000*D.'*sin(D*a) + b*u
        a(0) = atan(0.3/sqrt(1 - 0.3^2)); y = w*a; u in [-1, 1]; t in [0, 15]
    """

    def rate(z: Any, u: float) -> Any:
        a, speed = np.split(z, 2)
        force = 0.3 - np.sin(a) - 1000 * D.T @ np.sin(D @ a) + b[:, None] * u - 0.8 * speed
        return np.vstack([speed, force / m[:, None]])

    start = np.r_[np.full(n, np.arcsin(0.3)), np.zeros(n)]
    return Case(
        text, {"m": m, "D": D, "b": b, "w": VALUES["unit"](n, n // 2)}, start, rate, lambda z: z[n // 2], (-1, 1), 15
    )


def radiation(n: int = 200) -> Case:
    """A fin that is heated at its base, and whose output is the heat that it radiates."""
    M, slopes = VALUES["reactor"](n)["M"], VALUES["differences"](n)
    K, b, w = (n - 1) * slopes.T @ slopes, VALUES["unit"](n, 0), M @ np.ones(n)
    text = "q = 2e-9*(T.^4 - 300^4); M*T' + 0.05*K*T + M*q = b*u; T(0) = 300; y = w*q; u in [0, 200]; t in [0, 5]"

    def rate(T: Any, u: float) -> Any:
        return b[:, None] * u - 0.05 * K @ T - 2e-9 * M @ (T**4 - 300.0**4)

    values = {"M": M, "K": K, "b": b, "w": w}
    return Case(text, values, 300 + 0 * b, rate, lambda T: 2e-9 * w @ (T**4 - 300.0**4), (0, 200), 5, M)


CASES: dict[str, Callable[..., Case]] = {
    one.__name__: one  # type: ignore[misc]
    for one in (rc_ladder, fitzhugh_nagumo, plate, reactor, pendulums, cubic, arrhenius, swing, radiation)
}
