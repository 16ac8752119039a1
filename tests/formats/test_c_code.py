"""The exported C, against `qb.simulate` and closed forms."""

import dataclasses
import io

import compiled_model as c
import numpy as np
import pytest
import scipy.linalg as la
from compiled_model import Compiled
from hypothesis import example, given, settings
from hypothesis import strategies as st
from small_models import REACTOR, dense, random_pair, relative_error, unreduced

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main
from qbmor_hpc.system import Port, Ports

pytestmark = c.NEEDS_CC


@pytest.mark.slow
@settings(max_examples=8)
@example(0, 0, 2, 1, False, True)
@example(0, 3, 2, 0, True, True)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(0, 3), st.integers(1, 2), st.booleans(), st.booleans())
def test_any_form_of_a_model_has_its_response(tmp_path_factory, seed, states, algebraic, signals, constant, mixed):
    plain, rom = random_pair(seed, states, algebraic, signals, constant, mixed)
    t, exact = qb.simulate(plain, ["cos(3*t)", "step(t - 0.7)"][:signals], 2, 5)
    y = Compiled(rom, tmp_path_factory.mktemp("c")).response(lambda t: [np.cos(3 * t), t > 0.7][:signals], t)
    assert y == pytest.approx(exact, abs=1e-5)


@pytest.mark.slow
def test_the_example_is_clean_under_the_sanitisers_and_right(tmp_path):
    assert main(["export", str(REACTOR), "--out", str(tmp_path / "tube"), "--format", "c"]) == 0
    assert sorted(path.name for path in (tmp_path / "tube").iterdir()) == ["tube.c", "tube.h", "tube_example.c"]
    c.cc(tmp_path / "tube", *c.SANITISED, "tube.c", "tube_example.c", "-o", "example")
    table = np.loadtxt(io.StringIO(c.run(tmp_path / "tube/example")), delimiter=",", skiprows=1)
    t, exact = qb.simulate(qb.load(REACTOR), 3, 4, 100, parameters={"k": 2})
    assert table[:, 0] == pytest.approx(t) and relative_error(table[:, 1:], exact) < 1e-5
    c.assert_self_contained(tmp_path / "tube", "tube", ["memcmp"])


def test_algebraic_unknowns_start_consistent_and_jump_with_the_input(tmp_path):
    model = Compiled(unreduced("x' = u - k*x; y1 = x; y2 = sqrt(1 + x + u); k in [1, 3]"), tmp_path)
    assert model.init([1.5], [3]) == 0 and model.y == pytest.approx([0, 2])
    x = 2 * (1 - np.exp(-1.5))
    assert model.step(1, [3]) == 0 and model.y == pytest.approx([x, np.sqrt(4 + x)], rel=1e-5)
    assert model.step(0, [80]) == 0 and model.y == pytest.approx([x, np.sqrt(81 + x)], rel=1e-5)
    before = model.y
    assert model.step(1, [-9]) == model.init([2], [-9]) == c.NO_SOLUTION
    assert model.ramp(1, [0], [-9]) in (c.NO_SOLUTION, c.BLOW_UP)
    assert model.head.t == 1 and (model.y == before).all()


def test_a_jump_inside_a_step_is_found(tmp_path):
    model = Compiled(unreduced("unknown p; 0 = p + p^3 - u; x' = p; y1 = x; y2 = p"), tmp_path)
    y = model.response(lambda t: [10 if t < 0.3 else -30 if t < 2 else 2], [0, 1, 2, 3])
    assert y == pytest.approx(np.array([[0, 2], [-1.5, -3], [-4.5, 1], [-3.5, 1]]), rel=1e-5)


def test_a_failed_step_says_why_and_changes_nothing(tmp_path):
    model = Compiled(dense(0, 1, 1, Q=np.ones((1, 1))), tmp_path)  # x = tan t for u = 1.
    assert model.step(1, [1]) == c.BAD_ARGUMENT
    assert model.init(None, None) == model.step(1e-60, [1]) == model.step(1, [1]) == 0
    assert [model.step(dt, [1]) for dt in (0.6, 3, 1e6)] == [c.BLOW_UP] * 3
    assert [model.step(0.1, [u]) for u in (np.nan, np.inf, 1e200)] == [c.BAD_VALUE] * 3
    assert [model.step(dt, [1]) for dt in (-1, np.nan, np.inf)] + [model.step(1, None)] == [c.BAD_ARGUMENT] * 4
    model.head.max_steps = 3
    assert model.step(0.5, [1]) == c.TOO_MANY_STEPS
    model.head.max_steps = 1000
    assert model.head.t == 1 and model.y == pytest.approx(np.tan(1), rel=1e-5)
    assert model.step(0.5, [1]) == 0 and model.y == pytest.approx(np.tan(1.5), rel=1e-4)


def test_a_singular_matrix_is_reported(tmp_path):
    model = Compiled(dense(-1, 1, 1, E=np.zeros((1, 1)), N=np.ones((1, 1, 1))), tmp_path)  # x = u / (1 - u)
    assert model.init(None, [0.5]) == 0 and model.step(1, [1]) == c.SINGULAR and model.y == pytest.approx(1)


@pytest.mark.parametrize(("rate", "size"), [(1e9, 1e-12), (1e-6, 1e12)])
def test_stiffness_and_units_cost_no_steps(tmp_path, rate, size):
    model = Compiled(dense(-rate * np.diag([1, 1e10]), rate * size * np.array([[1], [1e10]]), [[1, 1]]), tmp_path)
    for power in (0, 8):  # From rest, an input that begins flat gives no size to measure an error by.
        t = np.linspace(0, 2, 3)
        exact = qb.simulate(dense(-1, 1, 1), f"t^{power}", 2, 2)[1][1:] + t[1:, None] ** power
        y = model.response(lambda t: [(rate * t) ** power], t / rate)  # noqa: B023
        assert y[1:] / size == pytest.approx(exact, rel=1e-5)
    model.head.max_steps = 500
    assert model.step(1e3 / rate, [1]) == 0 and model.y / size == pytest.approx(2)


def test_a_large_linear_model_follows_its_matrix_exponential(tmp_path):
    rng, r = np.random.default_rng(0), 200
    basis = np.linalg.qr(rng.normal(size=(r, r)))[0]
    A = basis @ (np.diag(-np.logspace(0, 6, r)) + np.eye(r, k=1) - np.eye(r, k=-1)) @ basis.T
    B, C, E = rng.normal(size=(r, 1)), rng.normal(size=(2, r)), np.eye(r) + 0.1 * np.eye(r, k=1)
    model = Compiled(dense(E @ A, E @ B, C, E=E), tmp_path, "-O1")
    assert model.init(None, None) == model.step(0.5, [1]) == 0
    assert model.y == pytest.approx(C @ la.solve(A, la.expm(0.5 * A) @ B - B)[:, 0], rel=1e-5)


@pytest.mark.parametrize(
    ("folder", "name"), [("int", "model_int"), ("3 é*?.v2", "model_3_e_v2"), ("math", "model_math"), ("模型", "model")]
)
def test_names_and_text_stay_text(tmp_path, folder, name):
    names = ("*/ #error ??/", 'a"b\\%s$x', "température\x001", "double", "double", "a b", "a_b", "")
    rom = dense(-1, [[1]], np.ones((len(names), 1)), _ports=Ports((Port("/*", (0, 1)),), (), names, 1.0))
    report = dataclasses.replace(qb.load(REACTOR).report, transient=None, model="*/ /* ??/", warnings=("\n#error\\",))
    dataclasses.replace(rom, report=report).export(tmp_path / folder, "c")
    c.cc(tmp_path / folder, "-I.", f"{name}.c", f"{name}_example.c", "-o", "example")
    header = c.run(tmp_path / folder / "example").splitlines()[0]
    assert header == 't,*/ #error ??/,a"b\\%s$x,température\\x001,double,double_2,a b,a_b,unnamed'
