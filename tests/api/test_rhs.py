"""`rhs`, `jacobian` and `output` with SciPy and python-control."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import root
from small_models import REACTOR, dense, random_pair, relative_error, unreduced

import qbmor_hpc as qb


def solved(rom, u, t, parameters=None):
    options = {"args": (u, parameters), "jac": rom.jacobian, "t_eval": t, "rtol": 1e-8, "atol": 1e-11}
    states = solve_ivp(rom.rhs, (0, t[-1]), np.zeros(rom.n_states), "LSODA", **options).y.T
    return np.array([rom.output(time, x, u, parameters) for time, x in zip(t, states, strict=True)])


def differences(function, point, step=1e-6):
    return np.array([function(point + one) - function(point - one) for one in step * np.eye(len(point))]).T / (2 * step)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(0, 3), st.booleans(), st.booleans())
def test_any_form_of_a_model_has_its_response_and_its_slopes(seed, states, algebraic, constant, mixed):
    plain, rom = random_pair(seed, states, algebraic, 2, constant, mixed)
    t, exact = qb.simulate(plain, ["cos(t)", 0.5], 1, 4)
    assert rom.n_states == states
    assert solved(rom, [np.cos, 0.5], t) == pytest.approx(exact, abs=1e-6)
    x, u = np.full(states, 0.01), np.array([0.3, -0.2])
    assert rom.jacobian(0, x, u) == pytest.approx(differences(lambda x: rom.rhs(0, x, u), x), abs=1e-6)
    assert rom.jacobian(0, x, u, wrt="u") == pytest.approx(differences(lambda u: rom.rhs(0, x, u), u), abs=1e-6)


def test_with_an_invertible_e_the_state_is_the_models_own():
    rom = random_pair(1, 3, 0, 1, True, True)[1]
    x, u = np.array([0.1, -0.2, 0.3]), np.array([0.7, 1.0])
    f = rom.A @ x + u @ (rom.N @ x) + rom.Q @ np.kron(x, x) + rom.B @ u
    assert rom.E @ rom.rhs(0, x, 0.7) == pytest.approx(f)
    rom.B[:, 1] *= 2
    assert rom.E @ rom.rhs(0, x, 0.7) == pytest.approx(f + rom.B[:, 1] / 2)


def test_a_lift_gives_back_the_equations_that_were_typed():
    rom = unreduced("x' = -k*x/(1 + x^2) + sqrt(x)*u; x(0) = 2; y = x^3; k in [1, 3]")
    x, u, k = 2.5, 0.4, {"k": 1.2}
    assert rom.n_states == 1 < rom.order
    assert rom.rhs(0, [x - 2], u, k) == pytest.approx(-1.2 * x / (1 + x**2) + np.sqrt(x) * u)
    assert rom.output(0, [x - 2], u, k) == pytest.approx(x**3)
    assert rom.jacobian(0, [x - 2], u, k, wrt="parameters").item() == pytest.approx(-x / (1 + x**2))
    assert np.isnan(rom.rhs(0, [-3.0], u, k)).all() and np.isnan(rom.jacobian(0, [-3.0], u, k)).all()


def test_a_root_finder_gets_the_steady_state():
    rom, k = qb.load(REACTOR), {"k": 2.5}
    found = root(lambda x: rom.rhs(0, x, 2, k), np.zeros(rom.n_states), jac=lambda x: rom.jacobian(0, x, 2, k))
    with pytest.warns(UserWarning):  # It settles only after the span that it was made for.
        settled = qb.simulate(rom, 2, 20, 1, rtol=1e-5, parameters=k)[1][-1]
    assert rom.output(0, found.x, 2, k) == pytest.approx(settled, rel=1e-6)


def test_python_control_runs_the_whole_model():
    control, rom = pytest.importorskip("control"), qb.load(REACTOR)
    system = rom.to_control(nonlinear=True)
    assert (system.input_labels, system.output_labels, system.params) == (["u"], ["y"], {"k": 2.0})
    t, exact = qb.simulate(rom, "1 + t", 1, 10, parameters={"k": 2.5})
    options = {"solve_ivp_method": "LSODA", "solve_ivp_kwargs": {"rtol": 1e-7, "atol": 1e-9}}
    y = control.input_output_response(system, t, 1 + t, params={"k": 2.5, "gain": 1}, **options).outputs
    assert relative_error(y[:, None], exact) < 1e-5
    assert system.linearize(np.zeros(rom.n_states), [0])(2j) == pytest.approx(rom.h1(2j)[0, 0], rel=1e-4)


def test_rounding_in_an_empty_row_of_e_makes_no_state():
    rom = dense([[-1, 1], [1, -2]], [[1], [1]], [[0, 1]], E=np.array([[1, 2e-17], [1e-17, -3e-17]]))
    assert rom.n_states == 1 and rom.output(0, [1.0], 3) == pytest.approx(2)


def test_what_cannot_be_evaluated_is_refused():
    rom, x, k = qb.load(REACTOR), np.zeros(7), {"k": 2}
    for arguments, message in [
        ((np.zeros(rom.order), 1, k), "n_states"),
        ((x, [1, 2], k), "1 input"),
        ((x, "sin(t)", k), "function of t"),
        ((x, None, k), "1 input"),
        ((x, 1), "parameter k needs a number"),
        ((x, 1, {"k": 2, "q": 1}), "no parameter 'q'"),
    ]:
        with pytest.raises(qb.InputError, match=message):
            rom.rhs(0, *arguments)
    with pytest.raises(qb.InputError, match="choose x, u, parameters"):
        rom.jacobian(0, x, 1, k, wrt="k")
    with pytest.raises(qb.InputError, match="NaN"):
        dataclasses.replace(rom, A=np.nan * rom.A).rhs(0, x, 1, k)
    with pytest.raises(qb.InputError, match="index is above 1"):
        dense([[-1, 1], [1, 0]], [[0], [1]], [[0, 1]], E=np.diag([1.0, 0])).to_control(nonlinear=True)
