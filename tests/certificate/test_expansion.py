"""Each term of H2's remainder, on scalars: there the proof's inequalities are equalities, so none can be spared."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from support import rounding

import qbmor_hpc as qb
from qbmor_hpc.certificate.expansion import Expansion
from qbmor_hpc.certificate.norm_tables import matching_inputs, tabulate
from qbmor_hpc.certificate.samples.pairs import Pairs

ONE = np.ones((1, 1))


def expanded(q, n, states, x_errors, y, y_error, pair=(0, 1)):
    """ŷ f̂ and its remainder, for f = q x1 x2 + n (x1 + x2) / 2."""
    fom = qb.load(qb.QBSystem(A=-ONE, B=ONE, C=ONE, Q=q * ONE, N=n * ONE), engine="scipy")._operators
    with fom.open_engine():
        z, deltas = np.array(states, dtype=complex).reshape(1, -1, 1), np.array(x_errors)[:, None]
        pairs = Pairs(pair[0], np.array(pair[1:]), np.zeros(1))
        found = Expansion(tabulate(fom, ONE, matching_inputs(z), ONE, ONE), z, deltas).at(
            pairs, np.full((1, 1, 1), y + 0j), y_error * ONE
        )
    return found[0].item().real, found[1].item()


def h2(q, n, x1, x2, y):
    return y * (q * x1 * x2 + n * (x1 + x2) / 2)


@pytest.mark.parametrize(("q", "n"), [(1.5, 0.0), (0.0, 2.5), (1.5, 2.5)])
@pytest.mark.parametrize("shares", list(itertools.product([0.0, 0.4, 1.0], repeat=3))[:-1], ids=str)
def test_the_remainder_is_the_error_when_all_errors_have_one_sign(q, n, shares):
    exact = np.array([2.0, 3.0, 5.0])
    known = exact * shares
    value, remainder = expanded(q, n, known[:2], (exact - known)[:2], known[2], (exact - known)[2])
    assert value == pytest.approx(h2(q, n, *known))
    assert remainder == pytest.approx(h2(q, n, *exact) - value, abs=rounding(10) * h2(q, n, *exact))


@pytest.mark.parametrize("pair", [(0, 0), (0, 1), (1, 1)])
def test_terms_that_cancel_are_bounded_together_with_what_is_left_of_the_input(pair):
    """The input that fits the states 1 and 2 best is 0.6 x, so Q + 0.6 N = 0 and only the misfit is left."""
    states, misfits = np.array([1.0, 2.0]), np.array([0.4, 0.2])
    _, remainder = expanded(-0.6, 1.0, states, [0.0, 0.0], 0.0, 1.0, pair)
    assert remainder >= abs(h2(-0.6, 1.0, *states[list(pair)], 1.0)) - rounding(10)
    assert remainder == pytest.approx(states[list(pair)] @ misfits[list(pair[::-1])] / 2)


@pytest.mark.parametrize(("q", "n"), [(0.1, 0.0), (0.0, 0.7), (0.3, -0.7)])
def test_with_exact_solutions_the_remainder_covers_rounding(q, n):
    numbers = (q, n, 1 / 3, 1 / 7, 1 / 11)
    value, remainder = expanded(q, n, numbers[2:4], [0.0, 0.0], numbers[4], 0.0)
    assert 0 < abs(Fraction(value) - h2(*map(Fraction, numbers))) <= remainder <= rounding(1)
