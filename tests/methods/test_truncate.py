"""Stage 2 against dense algebra: each way to nested bases, and the families that a target gets."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import dense
from stages import STEPS, assert_is_the_projection, excess, rod, target_of
from ulps import moved

from qbmor_hpc.methods.enrich import enrich
from qbmor_hpc.methods.projection import Projection
from qbmor_hpc.methods.truncate import truncate, with_exact_growth
from qbmor_hpc.methods.truncate.balanced import by_gramians, by_quadrature
from qbmor_hpc.methods.truncate.minimax import minimax_bases
from qbmor_hpc.methods.truncate.modal import left_part
from qbmor_hpc.methods.truncate.pod import compact, principal_components
from qbmor_hpc.system import restrict

LINE = 1j * np.geomspace(1e-3, 1e4, 1500)


def unreduced(model):
    return Projection("", model, lambda: (np.eye(model.order),) * 2)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 7))
def test_pod_leaves_out_just_the_trailing_singular_values(seed, order):
    rng = np.random.default_rng(seed)
    snapshots = rng.standard_normal((8, 30)) * np.geomspace(1, 1e-3, 8)[:, None] * np.exp(1j * rng.random(30))
    V = principal_components(compact(snapshots), None)[:, :order]
    trailing = la.svdvals(np.hstack([snapshots.real, snapshots.imag]))[order:]
    assert la.norm(snapshots - V @ V.T @ snapshots) == pytest.approx(la.norm(trailing), rel=1e-9)


def test_pod_by_field_does_not_depend_on_a_fields_unit():
    snapshots, fields = np.random.default_rng(0).standard_normal((9, 20)), np.arange(9) % 2
    plain, scaled = (principal_components(snapshots * (unit**fields)[:, None], fields) for unit in (1.0, 1e-9))
    assert np.abs(plain.T @ scaled) == pytest.approx(np.eye(9), abs=1e-9)
    assert not (plain[fields == 0].any(axis=0) & plain[fields == 1].any(axis=0)).any()


@pytest.mark.parametrize("way", ["by Lyapunov's equations", "by quadrature"])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_balanced_truncation_errs_within_the_bounds_of_the_hankel_values(way, order):
    model = dense(**rod(False))
    A, B = (np.linalg.solve(model.E, one) for one in (model.A, model.B))
    gramians = la.solve_continuous_lyapunov(A, -B @ B.T) @ la.solve_continuous_lyapunov(A.T, -model.C.T @ model.C)
    hankel = np.sqrt(np.sort(np.abs(la.eigvals(gramians)))[::-1])
    band = SimpleNamespace(points=LINE, centre=3.0)
    V, W = by_quadrature(model, band) if way == "by quadrature" else by_gramians(model, 0.0, 1.0)
    small = restrict(model, V[:, :order], W[:, :order])
    error = max(np.abs(model.h1(s) - small.h1(s)).max() for s in LINE[::20])
    assert hankel[order] <= error <= 2.01 * hankel[order:].sum()


def test_truncated_gramians_see_a_state_that_only_the_quadratic_term_reaches():
    """x1 drives x2 by its square, and the output reads both. x3 is idle."""
    Q = np.zeros((3, 9))
    Q[1, 0] = 1.0
    model = dense(moved(-np.diag([1.0, 2, 3])), [[1], [0], [0]], [1, 1, 1], Q=Q)
    V, W = by_gramians(model, 0.0, 1.0)
    assert V.shape[1] == 2 and restrict(model, V, W).h2(1j, 2.0) == pytest.approx(model.h2(1j, 2.0))
    assert by_gramians(dense([1.0], [1], [1]), 0.5, 1.0) is None


def test_minimax_bases_meet_the_tolerance_below_the_order_of_the_greedy_loop():
    with target_of(matrices := rod(), projection="one-sided") as target:
        ((greedy, order),) = enrich(target).models
        (V,) = minimax_bases(target, greedy, order)
    assert V.shape[1] < order and excess(matrices, greedy.restricted(V).model) <= 1


def test_the_left_part_drops_an_unstable_pole_and_keeps_a_far_one_as_a_constant():
    matrices = {"A": moved(np.diag([-1.0, -5, -1e11])), "B": np.array([[1.0], [1], [1e11]]), "C": np.ones((1, 3))}
    spoilt = dense(la.block_diag(matrices["A"], 2.0), [*matrices["B"], [1e-6]], np.ones(4))
    with target_of(matrices) as target:
        part = left_part(target.reference, unreduced(spoilt), 0.0, target.allowed[0]).model
    assert np.sort(part.poles().real) == pytest.approx([-5, -1]) and part.D.item() == pytest.approx(1, rel=1e-4)


def test_poles_that_stand_for_a_growth_go_to_infinity():
    """H1 = 1/(s + 1) - s/(1 + 1e-12 s²), whose growth ends at 1e6 rad/s."""
    model = dense(
        np.diag([-1.0, 1, 1]), [[1], [0], [1]], [1, 1, 0], E=moved(np.array([[1, 0, 0], [0, 0, 1], [0, -1e-12, 0]]))
    )
    with target_of(rod(False)) as target:
        grown = with_exact_growth(target.run, unreduced(model)).model
    assert grown.poles() == pytest.approx([-1]) and grown.h1(1e9j).item() == pytest.approx(-1e9j)
    assert grown.h1(2j) == pytest.approx(model.h1(2j))


@pytest.mark.parametrize(
    ("nonlinear", "options", "names"),
    [
        (False, {"projection": "two-sided"}, ["two-sided", "balanced", "balanced on the band"]),
        (True, {"projection": "one-sided"}, ["one-sided", "one-sided, minimax"]),
        (True, {"transient": STEPS, "binding": False}, ["balanced POD", "balanced", "POD"]),
    ],
)
def test_every_member_of_every_family_is_a_projection_of_the_full_model(nonlinear, options, names):
    with target_of(matrices := rod(nonlinear), **options) as target:
        families = truncate(enrich(target), target)
    assert [family.name for family in families] == names
    for family in families:
        assert_is_the_projection(matrices, family.member(3))
