"""A model in the sampled form that keeps all of its unknowns and rows, and its equations by SciPy."""

import functools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import qbmor_hpc as qb
from qbmor_hpc.equations import Sampler, as_written
from qbmor_hpc.system import DenseModel, PerFunction, Report, TransientSummary

L, B = 4 * (np.eye(3, k=1) + np.eye(3, k=-1) - 2 * np.eye(3)), np.array([3.0, 1, 0.5])
XS, YS = [0, 1, 4.0], [0, 1, 1.5]
VALUES = {"L": L, "b": B, "xs": XS, "ys": YS}
BAR = """
unknown p
0 = p + p^3 - mean(abs(x)) - u2
(1 + interp1(xs, ys, x)) .* x' = exp(k*u1/4)*(L*x) - p*x + b*u1
x(0) = k/10
y1 = max(x); y2 = p
u1 in [0.5, 2]; u2 in [0, 1]; k in [1, 2]; t in [0, 1]
"""


def sampled(fom, ranges=None, rise=0.1, **claims):
    """With the report of a training that proved nothing, unless the `claims` say otherwise."""
    full = fom._operators
    ranges = ranges or tuple(one.range for one in full.ports.signals)
    linear = as_written(full, [min(max(0, low), high) for low, high in ranges])
    eye, m = np.eye(r := linear.n), linear.m
    terms, _ = Sampler(linear.written, m, linear.y0, 1.0).terms(eye, eye, {})
    matrices = linear.E @ eye, linear.A @ eye, np.zeros((m, r, r)), np.zeros((r, r * r)), linear.B, linear.Ct.T
    model = DenseModel(*matrices, linear.D, linear.y0, linear.constant_input, _terms=terms)
    made = TransientSummary(ranges, 1.0, 6.0, 0.01, 0.0, 48, rise)
    facts = "certified", "one-sided", full.n, r, True, "done", (1j, 10j), None, PerFunction(1.0, None), (), -1.0, True
    report = Report(*facts, {}, {}, (), "scipy", 1, 1, {}, False, transient=made, form="sampled")
    return qb.ReducedModel._of(model, report=Report(**vars(report) | claims), _companion=model, _ports=full.ports)


@functools.cache
def bar():
    """The full model and the sampled one, which no test may change in place."""
    return (fom := qb.from_equations(BAR, **VALUES)), sampled(fom)


def bar_rates(x, u, k):
    """x' and y."""
    p = brentq(lambda p: p + p**3 - np.abs(x).mean() - u[1], -99, 99, xtol=1e-15)
    return (np.exp(k * u[0] / 4) * (L @ x) - p * x + B * u[0]) / (1 + np.interp(x, XS, YS)), np.array([x.max(), p])


def bar_by_scipy(u, t, k):
    run = solve_ivp(lambda t, x: bar_rates(x, u(t), k)[0], (0, t[-1]), [k / 10] * 3, t_eval=t, rtol=1e-9, atol=1e-11)
    return np.array([bar_rates(x, u(time), k)[1] for time, x in zip(t, run.y.T, strict=True)])


def gentle(t):
    return [0.5 + np.sin(2 * t), t / 2]
