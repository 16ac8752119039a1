"""The C and the FMU of sampled models, against SciPy on the same equations and against `simulate_dense`."""

import ctypes
import dataclasses
import io

import compiled_model as c
import numpy as np
import pytest
from compiled_model import Compiled
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import erf
from small_models import dense, relative_error

import qbmor_hpc as qb
from qbmor_hpc.equations import Sampler, as_written
from qbmor_hpc.formats.codegen import form
from qbmor_hpc.system import FUNCTIONS, LEAVES, OPERATIONS
from qbmor_hpc.transient import Signal, simulate_dense

pytestmark = [c.NEEDS_CC, pytest.mark.slow]

L = 20 * (np.eye(3, k=1) + np.eye(3, k=-1) - 2 * np.eye(3))
B, XS, YS = np.array([9.0, 2, 1]), [0, 0.3, 0.6], [0, 1, 1.5]
RICH = """
unknown p
0 = p + p^3 - mean(abs(x)) - u
(1 + pchip(xs, ys, x)) .* x' = exp(k*u/4)*(L*x) - max(x, 0.3) - p*x + b*u
w' = log(2 + u) + sqrt(1 + w^2) + sin(w) + cos(2*w) + tan(u/2) - sinh(3*w) - cosh(w) + tanh(p) + atan(w)
v' = asin(u/3) + acos(w/4) + asinh(v) + acosh(2 + v^2) + atanh(u/4) + erf(v) + log10(1 + p^2) - 9*v/(1 + u) + (2 + u)^w
x(0) = k/10
y1 = max(x); y2 = p + w; y3 = v
u in [0, 2]; k in [1, 2]
"""


def sampled(text, **values):
    """These equations in the sampled form, with all their unknowns and rows."""
    fom = qb.from_equations(text, **values)._operators
    linear = as_written(fom, [one.rest for one in fom.ports.signals])
    eye = np.eye(linear.n)
    terms, _ = Sampler(linear.written, linear.m, linear.y0, 1.0).terms(eye, eye, {})
    others = {"D": linear.D, "y0": linear.y0, "constant_input": linear.constant_input, "_ports": fom.ports}
    return dense(linear.A @ eye, linear.B, linear.Ct.T, E=linear.E @ eye, _terms=terms, **others)


def by_scipy(signal, t, k):
    """The outputs of RICH."""

    def unpacked(t, state):
        x, u = state[:3], signal(t)
        return x, *state[3:], brentq(lambda p: p + p**3 - np.abs(x).mean() - u, -9, 9, xtol=1e-14), u

    def rates(t, state):
        x, w, v, p, u = unpacked(t, state)
        force = np.exp(k * u / 4) * (L @ x) - np.maximum(x, 0.3) - p * x + B * u
        of_w = np.log(2 + u) + np.hypot(1, w) + np.sin(w) + np.cos(2 * w) + np.tan(u / 2) - np.sinh(3 * w) - np.cosh(w)
        of_v = np.arcsin(u / 3) + np.arccos(w / 4) + np.arcsinh(v) + np.arccosh(2 + v**2) + np.arctanh(u / 4) + erf(v)
        of_v += np.log10(1 + p**2) - 9 * v / (1 + u) + (2 + u) ** w
        return [*force / (1 + table(x.clip(0, XS[-1]))), of_w + np.tanh(p) + np.arctan(w), of_v]

    table = PchipInterpolator(XS, YS)
    states = solve_ivp(rates, (0, t[-1]), [k / 10] * 3 + [0, 0], "LSODA", t, rtol=1e-9, atol=1e-10).y.T
    return np.array([[x.max(), p + w, v] for x, w, v, p, _ in map(unpacked, t, states)])


@pytest.fixture(scope="module")
def rich():
    return sampled(RICH, L=L, b=B, xs=XS, ys=YS)


@pytest.fixture(scope="module")
def rich_c(rich, tmp_path_factory):
    return Compiled(rich, tmp_path_factory.mktemp("c"))


def test_every_operation_follows_scipy_and_simulate(rich, rich_c):
    others = "constant", "matrix", "pick", "sum", "table", "largest"
    assert {step.op for step in rich._terms.steps} == {*LEAVES, *OPERATIONS, *FUNCTIONS, *others}
    t, signal = np.linspace(0, 1, 21), lambda t: 1 + np.sin(9 * t) * (t < 0.62)
    y = rich_c.response(lambda t: [signal(t)], t, [1.9])
    assert relative_error(y, by_scipy(signal, t, 1.9)) < 1e-5
    signals = [Signal.from_expression("1 + sin(9*t)*step(0.62 - t)"), Signal.constant(1.9 - 1.5)]
    assert relative_error(y, simulate_dense(rich, signals, t, 1e-8, 1.0)) < 1e-5


def test_a_copy_of_the_state_is_all_that_counts(rich_c):
    def response():
        return [(rich_c.step(1e-3, [u]), *rich_c.y) for u in (1, 1, 1, 1.001, 2, 2)]

    assert rich_c.init([1.2], [1]) == rich_c.step(0.1, [1]) == 0
    before, first = rich_c.memory.copy(), response()
    rich_c.memory[:] = before
    assert rich_c.ramp(1, [1], [3.5]) == c.BLOW_UP and rich_c.head.t == 0.1  # Out of asin's domain.
    work = np.flatnonzero(rich_c.memory != before)[0]
    rich_c.memory[work:] = 255
    assert work > ctypes.sizeof(rich_c.head) and response() == first


def test_the_fmu_follows_scipy_and_restores_its_state(rich, tmp_path):
    validation = pytest.importorskip("fmpy.validation")
    rich.export(fmu := tmp_path / "rich.fmu")
    assert validation.validate_fmu(str(fmu)) == []
    u = 1 + np.cos(7 * (t := np.linspace(0, 1, 11)))
    slave, exact = c.started(fmu, tmp_path, {"u": u[0], "k": 1.1}), by_scipy(lambda s: np.interp(s, t, u), t, 1.1)
    assert slave.getReal([2, 3, 4]) == pytest.approx(exact[0], abs=1e-6)
    early, stored = c.ramped(slave, t[:6], u[:6, None]), slave.serializeFMUstate(slave.getFMUstate())
    late = c.ramped(slave, t[5:], u[5:, None])
    assert relative_error(np.vstack([early, late]), exact[1:]) < 1e-5
    slave.setFMUstate(slave.deSerializeFMUstate(stored))
    assert (c.ramped(slave, t[5:], u[5:, None]) == late).all()


def test_algebraic_unknowns_jump_with_the_input(tmp_path):
    model = Compiled(sampled("unknown p; 0 = p + p^3 - u; x' = abs(p); y1 = x; y2 = p"), tmp_path)
    y = model.response(lambda t: [10 if t < 0.3 else -30 if t < 2 else 2], [0, 1, 2, 3])
    assert y == pytest.approx(np.array([[0, 2], [2.7, -3], [5.7, 1], [6.7, 1]]), rel=1e-5, abs=1e-8)
    assert model.step(0, [130]) == 0 and model.y == pytest.approx([6.7, 5], rel=1e-5)
    assert model.ramp(1e-9, [130], [10]) == 0 and model.y == pytest.approx([6.7, 2], rel=1e-5)


def test_a_diode_is_switched_inside_a_step(tmp_path):
    model = Compiled(sampled("unknown p; 0 = 1e-9*exp(40*p) + p - u; x' = abs(p); y1 = x; y2 = p"), tmp_path)
    on = brentq(lambda p: 1e-9 * np.exp(40 * p) + p - 5, 0, 1)
    y = model.response(lambda t: [-1 if t < 0.37 else 5], [0, 1])
    assert y[1] == pytest.approx([0.37 + 0.63 * on, on], rel=1e-5)


def test_a_capacitor_between_two_nodes_lets_both_jump(tmp_path):
    rom = sampled("E*x' = b*u - x - abs(x)/2; y = max(x)", E=2 * np.eye(2) - 1, b=np.array([1.0, 0]))
    model = Compiled(rom, tmp_path)
    assert model.init(None, [1]) == 0 and model.y == pytest.approx(1 / 3)
    assert model.step(0, [2]) == 0 and model.y == pytest.approx(2 / 3)


def test_a_failed_call_says_why_and_changes_nothing(tmp_path):
    text = "unknown p; 0 = exp(p) - 1 - u2; x' = u1*sqrt(x); x(0) = 1; y1 = x; y2 = log(4 - x) + abs(p)"
    model = Compiled(sampled(text), tmp_path)  # x = (1 + u1 t / 2)²
    assert model.step(1, [1, 0]) == c.BAD_ARGUMENT
    assert model.init(None, None) == model.step(1e-60, [1, 0]) == model.step(1, [1, 0]) == 0
    before = model.y
    assert model.step(2, [1, 0]) == c.BLOW_UP  # Of an output alone.
    assert model.step(0, [1, -2]) == model.init(None, [1, -2]) == c.NO_SOLUTION
    assert model.step(1, [np.nan, 0]) == model.ramp(1, [0, 0], [np.inf, 0]) == c.BAD_VALUE
    model.head.max_steps = 2
    assert model.ramp(1, [-1, 0], [1, 50]) == c.TOO_MANY_STEPS
    model.head.max_steps = 1000
    assert model.head.t == 1 and (model.y == before).all() and before == pytest.approx([2.25, np.log(1.75)], rel=1e-5)
    assert model.step(2.9, [-1, 0]) == 0 and model.y[0] == pytest.approx(0.05**2, rel=1e-3)


def test_two_models_link_into_one_program(rich, tmp_path):
    rich.export(tmp_path / "a", "c")
    sampled("x' = u - abs(x); y = x; u in [0, 2]; t in [0, 1]").export(tmp_path / "b", "c")
    c.assert_self_contained(tmp_path / "a", "a", [*FUNCTIONS, "pow", "hypot", "fmin", "sincos"])
    c.cc(tmp_path, "-no-pie", "a/a.o", "b/b.c", "b/b_example.c", "-o", "example")
    t, y = np.loadtxt(io.StringIO(c.run(tmp_path / "example")), delimiter=",", skiprows=1).T
    assert y == pytest.approx(2 - 2 * np.exp(-t), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = u1 + u2 - abs(x); y1 = x; y2 = x + u1", [[], ["u1"]]),
        ("unknown p; 0 = p + p^3 - u2; x' = u1 + p - abs(x); y1 = x; y2 = p", [[], ["u2"]]),
    ],
)
def test_an_output_depends_only_on_the_inputs_that_reach_it_at_once(text, expected, tmp_path, monkeypatch):
    fmpy = pytest.importorskip("fmpy")
    monkeypatch.setenv("CC", "")
    with pytest.warns(UserWarning, match="no C compiler"):
        sampled(text).export(tmp_path / "a.fmu")
    outputs = fmpy.read_model_description(tmp_path / "a.fmu").outputs
    assert [[one.name for one in output.dependencies] for output in outputs] == expected


def test_too_many_numbers_and_nan_are_refused(rich, tmp_path, monkeypatch):
    with pytest.raises(qb.InputError, match="NaN"):
        dataclasses.replace(rich, y0=rich.y0 * np.nan).export(tmp_path / "a", "c")
    monkeypatch.setattr(form, "_MOST_NUMBERS", 100)
    with pytest.raises(qb.InputError, match="past the limit"):
        rich.export(tmp_path / "a", "c")
