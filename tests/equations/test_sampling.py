"""Projected terms, their rows and their lift, against dense sums and finite differences."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from support import python, seeing

import qbmor_hpc as qb
from qbmor_hpc.engine import Comm, Layout
from qbmor_hpc.equations import Fit, LiftedStates, Sampler, as_written
from qbmor_hpc.equations.sampling.cubature import cubature

N, RANDOM = 40, np.random.default_rng(0)  # So many entries that a sum over them gets a rule of its own.
K = sp.diags([RANDOM.normal(size=N - abs(k)) / 2 for k in (-1, 0, 1)], [-1, 0, 1]).tocsr()
A, X0 = RANDOM.uniform(-1, 1, (2, N))
VALUES = {"K": K, "a": A, "x0": X0, "xs": [-1, 0.1, 2], "ys": [0.5, -1, 1]}
# Each is its text, and its value from x, x', u and k.
LEAVES = [
    ("x", lambda s: s[0]),
    ("x'", lambda s: s[1]),
    ("a", lambda s: A),
    ("(u*a)", lambda s: s[2] * A),
    ("(k*x)", lambda s: s[3] * s[0]),
    ("(exp(u*k)*(K*x))", lambda s: np.exp(s[2] * s[3]) * (K @ s[0])),
]
UNARY = {
    "(K*{})": lambda v: K @ v,
    "tanh({})": np.tanh,
    "abs({} - 0.37)": lambda v: np.abs(v - 0.37),
    "((1 + {}.^2).^-0.3)": lambda v: (1 + v**2) ** -0.3,
    "interp1(xs, ys, {})": lambda v: np.interp(v, VALUES["xs"], VALUES["ys"]),
    "(sin(mean({}))*a)": lambda v: np.sin(v.mean()) * A,
}
BINARY = {
    "({} - 2*{})": lambda a, b: a - 2 * b,
    "({}.*{})": np.multiply,
    "({}./(2 + cos({})))": lambda a, b: a / (2 + np.cos(b)),
    "max({}, 0.1 + {})": lambda a, b: np.maximum(a, 0.1 + b),
    "(mean({})*{})": lambda a, b: a.mean() * b,
}


def applied(operations, *trees):
    def tree(form, *operands):
        return form.format(*(one[0] for one in operands)), lambda s: operations[form](*(one[1](s) for one in operands))

    return st.builds(tree, st.sampled_from(list(operations)), *trees)


def grown(trees):
    return applied(UNARY, trees) | applied(BINARY, trees, trees)


def written(text, rests=(0.0,), **values):
    linear = as_written(qb.from_equations(text, **values)._operators, rests)
    return linear, Sampler(linear.written, linear.m, linear.y0, 1.0)


def slopes(function, x):
    return np.column_stack([function(x + step) - function(x - step) for step in 1e-7 * np.eye(len(x))]) / 2e-7


@settings(max_examples=40)
@given(grown(grown(st.recursive(st.sampled_from(LEAVES), grown, max_leaves=3))))
def test_projected_terms_with_all_rows_are_the_projection_of_the_equations(tree):
    (term, value), random = tree, np.random.default_rng(1)
    text = f"1000*x' = {term} + k*u*a; x(0) = x0; y = a.'*sin(x)*u; k in [1, 2]"
    linear, sampler = written(text, **{name: one for name, one in VALUES.items() if name in text})
    V, W = random.normal(size=(2, N, 3)) / 3
    copies, point = np.eye(linear.n - N), random.normal(size=8) / 2  # Algebraic unknowns that keep a Jacobian sparse.
    terms, _ = sampler.terms(block_diag(V, copies), block_diag(W, copies), {})

    def exact(point):
        z, rate, (u, k) = point[:3], point[3:6], point[6:] + np.array([0, 1.5])
        residual = value((X0 + V @ z, V @ rate, u, k)) + k * u * A - 1000 * V @ rate
        return np.r_[W.T @ residual, A @ np.sin(X0 + V @ z) * u]

    z, rate = (np.pad(part, (0, len(copies))) for part in (point[:3], point[3:6]))
    u, r = np.r_[point[6:], [1.0] * linear.constant_input], len(z)
    for _ in range(6):
        J = np.vstack([np.hstack(terms.derivatives(root, rate, z, u)) for root in (terms.residual, terms.output)])
        z[3:] -= np.linalg.solve(J[3:r, 3:r], terms.residuals(rate, z, u)[3:])
    found = np.r_[terms.residuals(rate, z, u)[:3], linear.y0 + terms.outputs(z, u)]
    J = (J - J[:, 3:r] @ np.linalg.solve(J[3:r, 3:r], J[3:r]))[
        np.ix_([0, 1, 2, r], np.r_[:3, r : r + 3, 2 * r, 2 * r + 1])
    ]
    assert found == pytest.approx(exact(point), abs=1e-8)
    assert np.allclose(J, slopes(exact, point), rtol=1e-5, atol=1e-4)


def smooth(layout, count):
    return np.sin(np.pi * np.outer((layout.rows + 0.7) / layout.n, 1 + np.arange(count)))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
def test_cubature_has_few_rows_and_positive_weights_and_meets_its_tolerance(tolerance):
    layout = Layout(Comm(), 500)
    values, tests = [np.exp(smooth(layout, 5)), smooth(layout, 5) ** 2], [smooth(layout, 3), smooth(layout, 3) ** 3]
    total = sum(R.T @ W for R, W in zip(values, tests, strict=True))
    rows, weights = cubature(layout, values, tests, allowed := tolerance * np.linalg.norm(total))
    sampled = sum(R[rows].T @ (weights[:, None] * W[rows]) for R, W in zip(values, tests, strict=True))
    assert weights.min() > 0 and len({*rows}) == len(rows) <= total.size
    assert np.linalg.norm(sampled - total) <= allowed


def test_cubature_ends_where_its_sums_overflow():
    layout = Layout(Comm(), 50)
    with np.errstate(all="ignore"):
        cubature(layout, [smooth(layout, 4)], [1e200 * smooth(layout, 3)], 1.0)


def fitted(n):
    """The terms of a bar, with fitted rows and with all, on the same smooth bases for any n."""
    G, random = sp.diags([1.0, -1.0], [0, -1], (n + 1, n)).tocsr(), np.random.default_rng(2)
    text = "x' = u - G.'*((1 + (G*x).^2).*(G*x)) - exp(x) + abs(u)*tanh(x); x(0) = 0.2; y = mean(x)"
    linear, sampler = written(text, G=G)
    V, z = smooth(linear.layout, 3), random.normal(size=(3, 60)) / 3
    snapshots = 0 * z, z, np.vstack([random.uniform(size=60), np.ones(60)])
    terms, rule = sampler.terms(V, V / n, Fit(snapshots, None, np.eye(3), 1e-4, 8))
    return terms, sampler.terms(V, V / n, {})[0], rule, snapshots


def test_fitted_rows_leave_the_linearisation_exact_and_do_not_grow_with_the_model():
    counts = []
    for n in (200, 2000):
        terms, whole, rule, snapshots = fitted(n)
        miss, start = (
            terms.residuals(*snapshots) - whole.residuals(*snapshots),
            (np.zeros(3), np.zeros(3), np.eye(2)[1]),
        )
        assert np.linalg.norm(miss) / 60**0.5 <= len(rule) * 1e-4
        assert terms.residuals(*start) == pytest.approx(whole.residuals(*start), abs=1e-12)
        assert np.allclose(*(np.hstack(one.derivatives(one.residual, *start)) for one in (terms, whole)), atol=1e-12)
        counts.append(terms.rows)
    assert counts[1] <= 1.3 * counts[0] <= 60


ON_RANKS = """
import json
from test_sampling import fitted
terms, _, rule, snapshots = fitted(100)
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([[list(map(float, part)) for part in one] for one in rule.values()]))
"""


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_rows_and_weights_are_the_same_on_any_ranks(ranks):
    theirs = json.loads(python("-c", ON_RANKS, ranks=ranks, env=seeing("equations"), timeout=50).stdout)
    for (rows, weights), other in zip(fitted(100)[2].values(), theirs, strict=True):
        assert other[0] == rows.tolist() and other[1] == pytest.approx(weights, rel=1e-5)


@pytest.mark.parametrize(
    "change",
    [{"a": -A}, {"a": A * (1 + 1e-6)}, {"K": -K}, {"ys": [0.5, -1, 1.1]}, {"f": "min"}],
    ids=["sign", "size", "matrix", "table", "function"],
)
def test_a_change_that_the_linearisation_does_not_see_changes_the_fingerprint(change):
    def fingerprint(f="max", **changed):
        text = f"x' = u - x + a.*x.^3 + K*(x.^2) + interp1(xs, ys, x) + {f}(x.^2, x.^4); y = mean(x)"
        return written(text, **{name: VALUES[name] for name in ("a", "K", "xs", "ys")} | changed)[1].fingerprint

    assert fingerprint() == fingerprint() != fingerprint(**change)


def test_lifted_states_meet_the_lifted_equations():
    text = "x' = K*x - x.^3 + sin(x) - exp(2*x)./sqrt(2 + x.^2) + a*u; x(0) = x0; y = a.'*tanh(x)"
    lift = qb.from_equations(text, K=K, a=A, x0=X0)._operators
    x, u, step = X0 + A[::-1] / 2, np.array([0.7, 1.0]), 1e-6
    rate = K @ x - x**3 + np.sin(x) - np.exp(2 * x) / np.sqrt(2 + x**2) + A * u[0]
    blocks = np.outer(rate, np.ones(3)), (x - X0)[:, None] + np.outer(rate, [-step, 0, step]), np.outer(u, np.ones(3))
    before, now, after = LiftedStates(lift.equations, lift.layout).of(as_written(lift, [0.0]).layout, *blocks).T
    assert lift.n > 4 * N and np.allclose(lift.E @ (after - before) / (2 * step), lift.force(now, u), atol=1e-6)
    assert lift.outputs(now, u) == pytest.approx([A @ np.tanh(x)])
