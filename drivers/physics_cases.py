"""Four more examples, of other physics, each with its right-hand side in plain NumPy on its own grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.optimize import brentq
from scipy_case import Case, example, woven


def pipeline(**sizes: Any) -> Case:
    text, v = example("pipeline", **sizes)
    n, area = len(v["x"]), math.pi * 0.09
    dx, resistance = 50e3 / n, 370**2 / (0.6 * area**2)
    storage = area * dx / 370**2

    def start(friction: float) -> Any:
        return woven(np.full(n, 20.0), np.sqrt(25e12 - 400 * friction * resistance * dx * np.arange(1, n + 1)))

    def rate(x: Any, u: Any, friction: float) -> Any:
        q, p = x[::2], x[1::2]
        before = np.append(u[0], p[:-1])
        push = (before - p) / dx - friction * resistance * q * np.abs(q) / (before + p)
        return woven(area * push, (q - np.append(q[1:], u[1])) / storage)

    def output(x: Any, u: Any, friction: float) -> Any:
        return np.array([x[1::2].min(axis=0), x[0], storage * x[1::2].sum(axis=0)])

    return Case(
        text, v, start, rate, output, [(5e6, 6e6), (20, 60)], 14400, parameters={"friction": (0.009, 0.013)},
        rise=300, band=2, atol=np.tile([1e-6, 1e-2], n),
    )  # fmt: skip


def core(**sizes: Any) -> Case:
    text, v = example("core", **sizes)
    n, reluctivity = len(v["m"]), PchipInterpolator(v["Bt"], v["reluctivity"])
    dx = 0.25e-3 / n
    conductance = 2e6 * dx * np.append(np.ones(n - 1), 0.5)

    def rate(a: Any, u: float, gap: float) -> Any:
        B, surface = np.diff(a, prepend=0) / dx, (200 * u - gap * a[-1] / 0.25e-3 / (4e-7 * math.pi)) / 0.2
        return np.diff(reluctivity(np.minimum(np.abs(B), 2)) * B, append=surface) / conductance

    return Case(
        text, v, np.zeros(n), rate, lambda a, u, gap: np.array([a[-1] / 0.25e-3, a[0] / dx]), (-2, 2), 0.01,
        parameters={"gap": (5e-5, 2e-4)}, rise=2e-4, band=1, rtol=1e-8, atol=1e-12,
    )  # fmt: skip


def drying(**sizes: Any) -> Case:
    """The surface's moisture is solved for in each evaluation."""
    text, v = example("drying", **sizes)
    n, activity = len(v["face"]), CubicSpline(v["Xt"], v["activity"])
    dx = 0.01 / n

    def diffusivities(X: Any, T: Any, activation: float) -> Any:
        return 1e-9 * np.exp(2 * (X[1:] + X[:-1]) + activation / 8.314 * (1 / 300 - 2 / (T[1:] + T[:-1])))

    def surface(X: Any, T: Any, vapour: float, activation: float) -> tuple[float, float]:
        """Its moisture, and the evaporation."""
        saturated = 611 * math.exp(17.27 * (T[-1] - 273.15) / (T[-1] - 35.85)) / (461.5 * T[-1])
        supply = 900 / dx * diffusivities(X[-2:], T[-2:], activation)[0]

        def excess(Xs: float) -> float:
            return supply * (X[-1] - Xs) - 0.02 * (float(activity(min(max(Xs, 0), 0.3))) * saturated - vapour)

        Xs = brentq(excess, -1, 1, xtol=1e-15)
        return Xs, supply * (X[-1] - Xs)

    def rate(x: Any, u: Any, X0: float, activation: float) -> Any:
        X, T = x[::2], x[1::2]
        evaporation = surface(X, T, u[1], activation)[1]
        water = np.concatenate([[0], diffusivities(X, T, activation) * np.diff(X) / dx, [-evaporation / 450]])
        conduction = (0.12 + 0.15 * (X[1:] + X[:-1])) * np.diff(T) / dx
        heat = np.concatenate([[0], conduction, [25 * (u[0] - T[-1]) - 2.4e6 * evaporation]])
        return woven(np.diff(water), np.diff(heat) / (450 * (1300 + 4186 * X))) / dx

    def output(x: Any, u: Any, X0: float, activation: float) -> Any:
        skin = [surface(one[::2], one[1::2], vapour, activation)[0] for one, vapour in zip(x.T, u[1], strict=True)]
        return np.array([x[::2].mean(axis=0), x[1::2].max(axis=0), skin])

    return Case(
        text, v, lambda X0, activation: np.tile([X0, 300], n), rate, output, [(300, 350), (0.01, 0.018)], 36000,
        parameters={"X0": (0.18, 0.25), "activation": (25e3, 35e3)}, rise=600, band=3, atol=1e-9,
    )  # fmt: skip


def cable(**sizes: Any) -> Case:
    text, v = example("cable", **sizes)
    n = len(v["shaker"])
    dx = 10 / (n + 1)

    def contact(q: Any) -> Any:
        return 2e4 * np.maximum(-0.05 - q, 0)

    def rate(x: Any, u: float) -> Any:
        q, speed = x[::2], x[1::2]
        pull = 2000 / dx**2 * np.convolve(q + 5e-4 * speed, [1, -2, 1], "same")
        return woven(speed, pull - 10 * np.abs(speed) * speed + contact(q) + v["shaker"] * u)

    def output(x: Any, u: Any) -> Any:
        return np.array([x[::2][n // 2], x[::2].min(axis=0), dx * contact(x[::2]).sum(axis=0)])

    return Case(
        text, v, np.zeros(2 * n), rate, output, (-150, 150), 4,
        rise=0.05, bandwidth=20, band=3, atol=np.tile([1e-10, 1e-8], n),
    )  # fmt: skip
