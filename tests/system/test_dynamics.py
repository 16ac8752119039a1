"""Every form of a model gives the residual of its equations, by Kronecker products and by finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import dense, random_pair

import qbmor_hpc as qb
from qbmor_hpc.api.load import operators_of
from qbmor_hpc.equations import Written
from qbmor_hpc.system import DenseDynamics, semi_explicit


def assert_are_its_jacobians(dynamics, rate, x, u):
    step, identity = 1e-6, np.eye(len(x))
    slopes = [dynamics.residual(rate, x + step * e, u) - dynamics.residual(rate, x - step * e, u) for e in identity]
    assert dynamics.jacobian(x, u) @ identity == pytest.approx(np.transpose(slopes) / (2 * step), abs=1e-7)
    assert dynamics.residual(0 * rate, x, u) - dynamics.residual(rate, x, u) == pytest.approx(dynamics.E @ rate)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([3, 30]), st.sampled_from([DenseDynamics, operators_of]))
def test_a_quadratic_model_small_or_distributed(seed, order, form):
    model, rng = random_pair(seed, order - 1, 1, 2, False, False)[0], np.random.default_rng(seed)
    model.Q.reshape(order, order, order)[: order // 2, order // 2 :] = 0  # So that it falls into blocks.
    model.Q.reshape(order, order, order)[: order // 2, :, order // 2 :] = 0
    (rates, states), inputs, dynamics = rng.standard_normal((2, order, 4)), rng.standard_normal((2, 4)), form(model)
    for k, (rate, x, u) in enumerate(zip(rates.T, states.T, inputs.T, strict=True)):
        exact = model.A @ x + model.Q @ np.kron(x, x) + (model.B + (model.N @ x).T) @ u - model.E @ rate
        assert dynamics.residual(rate, x, u) == pytest.approx(exact, abs=1e-12)
        assert dynamics.residual(rates, states, inputs)[:, k] == pytest.approx(exact, abs=1e-12)
        assert dynamics.outputs(x, u) == pytest.approx(model.y0 + model.C @ x + model.D @ u)
    assert_are_its_jacobians(dynamics, rate, x, u)


def test_the_monomials_of_the_generated_code_add_up_to_the_force():
    model, rng = random_pair(0, 4, 1, 2, True, False)[0], np.random.default_rng(0)
    v = np.r_[rng.standard_normal(7), 1.0]
    factors, columns = DenseDynamics(model).monomials()
    assert v[factors].prod(axis=1) @ columns == pytest.approx(DenseDynamics(model).force(v[:5], v[5:]))


def test_equations_as_written():
    fom = qb.from_equations("2*a' = -exp(a)*b + u; b' = sin(a); y = a*b; a(0) = 1; b(0) = 3")._operators
    written, x, u = Written(fom.equations), np.array([0.2, -0.5]), np.array([0.7])
    a, b = written.start[0] + x
    assert (a, b) == (1.2, 2.5) and written.outputs(x, u) == pytest.approx([a * b])
    assert np.linalg.solve(written.E @ np.eye(2), written.force(x, u)) == pytest.approx(
        [(0.7 - np.exp(a) * b) / 2, np.sin(a)]
    )
    assert_are_its_jacobians(written, np.ones(2), x, u)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(0, 3), st.booleans(), st.sampled_from([1.0, 1e7]))
def test_the_normal_form_has_the_same_transfer_functions(seed, algebraic, mixed, foldable):
    plain, model = random_pair(seed, 4, algebraic, 1, False, mixed)
    form = semi_explicit(model, foldable)
    assert form.states == 4 and np.array_equal(form.model.E, plain.E)
    assert form.model.h1(1j) == pytest.approx(plain.h1(1j)) and form.model.h2(1j, 2) == pytest.approx(plain.h2(1j, 2))
    ours, theirs = (np.linalg.solve(1j * one.E - one.A, one.B) for one in (form.model, model))
    assert form.V @ ours == pytest.approx(theirs, abs=1e-7)


def test_it_mixes_no_unknowns_that_e_leaves_apart():
    E, Q = np.kron(np.eye(2), [[1.0, 2], [2, 4]]), np.zeros((4, 16))
    Q[0, 0] = 1.0
    form = semi_explicit(dense(-np.eye(4), np.ones((4, 1)), np.ones(4), E=E, Q=Q))
    assert not form.V[:2][:, [1, 3]].any() and not form.model.Q[[1, 3]].any() and form.model.Q[0].any()
