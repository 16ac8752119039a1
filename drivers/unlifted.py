"""Models from equations, each with its right-hand side in plain NumPy, which shares no code with the lift."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from job_cases import battery, beam, line, module
from physics_cases import cable, core, drying, pipeline
from scipy_case import VALUES, Case, example


def rc_ladder(**sizes: Any) -> Case:
    text, v = example("rc_ladder", **sizes)

    def rate(x: Any, u: float) -> Any:
        inflow = np.expm1(40 * -np.diff(x, axis=0)) - np.diff(x, axis=0)
        return np.vstack([u - np.expm1(40 * x[:1]) - x[:1], inflow]) - np.vstack([inflow, 0 * x[:1]])

    return Case(text, v, 0 * v["b"], rate, lambda x, u: x[0], (0, 1), 5)


def fitzhugh_nagumo(**sizes: Any) -> Case:
    text, values = example("fitzhugh_nagumo", **sizes)
    n = len(values["b"])

    def rate(x: Any, u: float) -> Any:
        v, w = x[:n], x[n:]
        curvature = np.diff(np.vstack([v[:1] + u / (n - 1), v, v[-1:]]), 2, axis=0) * (n - 1) ** 2
        return np.vstack([0.015 * curvature + (v * (v - 0.1) * (1 - v) - w + 0.05) / 0.015, v / 2 - 2 * w + 0.05])

    return Case(text, values, np.zeros(2 * n), rate, lambda x, u: x[[0, n]], (0, 10), 4)


def plate(**sizes: Any) -> Case:
    text, v = example("plate", **sizes)

    def rate(x: Any, u: float) -> Any:
        return -0.08 * v["K"] @ x - 1.6 * 5.67e-8 * v["M"] @ (x**4 - 293.0**4) + v["heater"][:, None] * u

    return Case(text, v, 293 + 0 * v["heater"], rate, lambda x, u: v["sensor"] @ x, (0, 400), 600, 7200 * v["M"])


def reactor(**sizes: Any) -> Case:
    text, v = example("reactor", **sizes)

    def rate(x: Any, u: float, k: float) -> Any:
        return -v["K"] @ x - k * v["M"] @ (x / (1 + x)) + v["b"][:, None] * u

    return Case(text, v, 0 * v["b"], rate, lambda x, u, k: x[-1], (0, 3), 4, v["M"], {"k": (1, 3)})


def pendulums(**sizes: Any) -> Case:
    text, v = example("pendulums", **sizes)
    n = len(v["b"])

    def rate(x: Any, u: float) -> Any:
        return np.vstack([x[n:], v["b"][:, None] * u - x[n:] / 2 - v["K"] @ x[:n] - np.sin(x[:n])])

    return Case(text, v, np.r_[v["twist"], np.zeros(n)], rate, lambda x, u: x[n - 1], (-2, 2), 15)


def _rod(n: int) -> tuple[Any, Any]:
    """The inner nodes of (0, 1), and the second difference with zeros at both ends."""
    return np.arange(1, n + 1) / (n + 1), (n + 1) ** 2 * sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n))


def cubic(n: int = 300) -> Case:
    x, L = _rod(n)
    b, w = 20 * np.exp(-100 * (x - 0.3) ** 2), np.exp(-100 * (x - 0.7) ** 2) / n
    text = "v' = 0.1*L*v + v - v.^3 + b*u; y = w*v; u in [-1, 1]; t in [0, 5]"

    def rate(v: Any, u: float) -> Any:
        return 0.1 * L @ v + v - v**3 + b[:, None] * u

    return Case(text, {"L": L, "b": b, "w": w}, 0 * x, rate, lambda v, u: w @ v, (-1, 1), 5)


def arrhenius(n: int = 100, speed: float = 0.12) -> Case:
    """A tubular reactor with a cooled wall, whose temperature is the input."""
    v = VALUES["reactor"](n, 5.0)
    text = f"""
        r = {speed}*c.*exp(25 - 25./T)
        M*c' = -K*c + b - M*r
        M*T' = -K*T + b + M*(0.5*r - 2.5*(T - 1 - u))
        c(0) = 1; T(0) = 1; y1 = w*c; y2 = w*T
        u in [-0.05, 0.02]; t in [0, 5]
    """

    def rate(x: Any, u: float) -> Any:
        (c, T), b = np.split(x, 2), v["b"][:, None]
        r = speed * c * np.exp(25 - 25 / T)
        return np.vstack([-v["K"] @ c + b - v["M"] @ r, -v["K"] @ T + b + v["M"] @ (r / 2 - 2.5 * (T - 1 - u))])

    mass = sp.block_diag([v["M"]] * 2)
    return Case(text, v, np.ones(2 * n), rate, lambda x, u: x[[n - 1, -1]], (-0.05, 0.02), 5, mass)


def ignition(n: int = 100) -> Case:
    """That reactor with a rate at which it ignites."""
    return replace(arrhenius(n, 0.167), tolerance=1e-2)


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
        text, {"m": m, "D": D, "b": b, "w": VALUES["unit"](n, n // 2)}, start, rate, lambda z, u: z[n // 2], (-1, 1), 15
    )


def radiation(n: int = 200) -> Case:
    """A fin that is heated at its base, and whose output is the heat that it radiates."""
    M, slopes = VALUES["reactor"](n)["M"], VALUES["differences"](n)
    K, b, w = (n - 1) * slopes.T @ slopes, VALUES["unit"](n, 0), M @ np.ones(n)
    text = "q = 2e-9*(T.^4 - 300^4); M*T' + 0.05*K*T + M*q = b*u; T(0) = 300; y = w*q; u in [0, 200]; t in [0, 5]"

    def rate(T: Any, u: float) -> Any:
        return b[:, None] * u - 0.05 * K @ T - 2e-9 * M @ (T**4 - 300.0**4)

    values = {"M": M, "K": K, "b": b, "w": w}
    return Case(text, values, 300 + 0 * b, rate, lambda T, u: 2e-9 * w @ (T**4 - 300.0**4), (0, 200), 5, M)


CASES: dict[str, Callable[..., Case]] = {
    one.__name__: one  # type: ignore[misc]
    for one in (rc_ladder, fitzhugh_nagumo, plate, reactor, pendulums, cubic, arrhenius, swing, radiation)
    + (ignition, module, battery, beam, line, pipeline, core, drying, cable)
}
