import numpy as np
import pytest
from scipy.optimize import brentq
from support import python

import qbmor_hpc as qb

NEWTON = 1e-5**2  # It stops at a relative update of 1e-5, and converges quadratically.


def scalar(engine, a, q, k):
    system = qb.QBSystem(A=[[a]], Q=[[q]], K=[k], B=[[1.0]], C=[[1.0]])
    return qb.load(system, steady_state=True, engine=engine)


def offset(fom):
    return qb.simulate(fom, [0] * fom.n_inputs, 1, steps=1)[1][0]


@pytest.mark.parametrize(
    ("a", "q", "k", "root"),
    [(-1, -1, 6, 2), (-1, -1, 1e12 + 1e6, 1e6), (0, -1, 9, 3), (0, 1, -1e-12, -1e-6), (3, 1, 2, -1), (-2, 0, 1, 0.5)],
)
def test_a_scalar_equation_is_shifted_to_its_root(engine, a, q, k, root):
    fom = scalar(engine, a, q, k)
    assert not fom.constant_input
    assert offset(fom) == pytest.approx([root], rel=NEWTON, abs=0)
    assert fom.h1(0)[0, 0] == pytest.approx(-1 / (a + 2 * q * root), rel=10 * NEWTON)


@pytest.mark.slow
@pytest.mark.parametrize(("a", "q", "k"), [(-1, 1, 1), (0, 0, 1), (0, 1, 1)])
def test_an_equation_without_a_root_is_reported(a, q, k):
    with pytest.raises(qb.SolverError, match="found no steady state"):
        scalar("scipy", a, q, k)


def test_the_shifted_model_responds_like_the_settled_one():
    random = np.random.default_rng(0).standard_normal
    matrices = {"A": -3 * np.eye(4), "N": random((2, 4, 4)) / 3, "Q": random((4, 16)) / 5, "B": random((4, 2))}
    system = qb.QBSystem(**matrices, C=random((2, 4)), D=random((2, 2)), K=random(4))
    settled = qb.simulate(system, ["step(t-20)", "step(t-20)*sin(t-20)"], 22, steps=44, engine="scipy")[1][40:]
    shifted = qb.load(system, steady_state=True, engine="scipy")
    assert qb.simulate(shifted, ["1", "sin(t)"], 2, steps=4)[1] == pytest.approx(settled, abs=1e-6)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_neuron_rests_where_its_nullclines_cross(ranks):
    script = """
import qbmor_hpc as qb
fom = qb.load("fitzhugh-nagumo", nodes=9, steady_state=True)._operators
if fom.comm.rank == 0:
    print(*fom.y0)
"""
    v = brentq(lambda v: v * (v - 0.1) * (1 - v) - (0.5 * v + 0.05) / 2 + 0.05, 0, 0.2)
    printed = [float(word) for word in python("-c", script, ranks=ranks).stdout.split()]
    assert printed == pytest.approx([v, (0.5 * v + 0.05) / 2], rel=10 * NEWTON)


def test_a_continuum_of_steady_states_is_warned_of(engine):
    system = qb.QBSystem(A=[[-1.0, 1], [1, -1]], K=[1.0, -1], B=[1.0, 0], C=np.eye(2))
    fom = qb.load(system, steady_state=True, engine=engine)
    assert offset(fom) == pytest.approx([0.5, -0.5])
    assert "continuum" in fom._operators.warnings[0]


def test_a_model_without_a_constant_stays_as_it_is():
    shifted, original = (qb.load("rc-ladder", nodes=4, steady_state=flag, engine="scipy") for flag in (True, False))
    assert shifted.h2(1, 2j) == original.h2(1, 2j)
