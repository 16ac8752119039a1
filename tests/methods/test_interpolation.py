"""`points` and `irka` against the conditions that define them."""

import numpy as np
import pytest
from support import rounding
from systems import random_matrices
from truth import Truth

import qbmor_hpc as qb


def derivative(function, s):
    """By Cauchy's integral on a small circle."""
    turns = np.exp(2j * np.pi * np.arange(12) / 12)
    return sum(function(s + 1e-3 * turn) / turn for turn in turns) / (12 * 1e-3)


def assert_close(ours, theirs, tolerance=1e-8):
    assert np.abs(ours - theirs).max() <= tolerance * np.abs(theirs).max()


@pytest.mark.slow
@pytest.mark.builds
@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(
    "pairs",
    [
        [(2.0, 2.0)],
        [(1 + 3j, 1 + 3j)],
        [(1.0, 4.0)],
        [(1 + 2j, 2 - 5j)],
        [(2.0, 1 + 3j)],
        [(1 + 2j, 1 - 2j), (6.0, 6.0)],
    ],
    ids=["lemma 1 real", "lemma 1 complex", "real", "complex", "mixed", "conjugate and real"],
)
def test_lemmas_1_and_2_hold_with_their_derivatives(pairs, channels, engine):
    matrices = random_matrices(5, n=70, m=channels, p=channels, index=0, plain=True)
    rom = qb.reduce(qb.QBSystem(**matrices), method="points", points=pairs, samples=[1.0], certify=False, engine=engine)
    full, small = Truth.of_matrices(**matrices), Truth.of_rom(rom)
    assert rom.order < 60
    for s1, s2 in pairs:
        for s in (s1, s2, s1 + s2):
            assert_close(small.h1(s), full.h1(s))
        assert_close(small.h2(s1, s2), full.h2(s1, s2))
        for moving, fixed in ((s1, s2), (s2, s1)):
            slopes = [
                derivative(lambda s, model=model, fixed=fixed: model.h2(s, fixed), moving) for model in (small, full)
            ]
            assert_close(*slopes, 1e-7)
    assert np.abs(small.h2(20.0, 9j) - full.h2(20.0, 9j)).max() > 1e-4 * np.abs(full.h2(20.0, 9j)).max()


@pytest.mark.slow
def test_transfer_functions_of_both_kinds_of_model_match_their_definitions(engine):
    matrices = random_matrices(8, n=12, m=3, p=2, index=1, plain=True)
    fom, full = qb.load(qb.QBSystem(**matrices), engine=engine), Truth.of_matrices(**matrices)
    rom = qb.reduce(fom, order=5, samples=[1.0, 2j])
    for model, truth in ((fom, full), (rom, Truth.of_rom(rom))):
        assert_close(model.h1(1 + 2j), truth.h1(1 + 2j), rounding(12, condition=100))
        assert_close(model.h2(1 + 2j, 3.0), truth.h2(1 + 2j, 3.0), rounding(12, condition=100))


def test_irka_meets_the_conditions_for_a_best_h2_fit(engine):
    n = 60
    A = n**2 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    matrices = {"A": A, "B": np.eye(n)[:, [5]], "C": np.ones((1, n))}
    rom = qb.reduce(qb.QBSystem(**matrices), method="irka", order=4, certify=False, engine=engine)
    full = Truth.of_matrices(**matrices)
    assert rom.report.converged and rom.order == 4
    for pole in rom.poles():
        assert_close(rom.h1(-pole), full.h1(-pole), 1e-6)
        assert_close(derivative(rom.h1, -pole), derivative(full.h1, -pole), 1e-3)


@pytest.mark.parametrize("projection", ["one-sided", "two-sided"])
def test_irka_hands_its_points_to_lemma_1(projection):
    fom = qb.load("rc-ladder")
    rom = qb.reduce(fom, method="irka", order=8, projection=projection, certify=False)
    assert rom.order == 8
    for (s,) in (step.points for step in rom.report.history):
        assert_close(rom.h2(s, s), fom.h2(s, s), 1e-7)


def test_irka_says_when_it_did_not_converge():
    report = qb.reduce(qb.load("rc-ladder"), method="irka", order=8, max_iterations=2, certify=False).report
    assert not report.converged
    assert "did not converge" in report.stop_reason
