"""The verdict is green only for a model that can be used, and otherwise says why not."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
from support import qbmor, rounding
from test_validate import Page, matrices, models

import qbmor_hpc as qb
from qbmor_hpc.system.record import PerFunction
from qbmor_hpc.transient import transient_error

ONE = np.ones((1, 1))
INTEGRATOR = 1e-5  # A thousand steps at `simulate`'s default of 1e-8.


def dense(A, B=None, C=None, tolerance=0.1, samples=(0.1j, 10j), converged=True, **more):
    """A linear model whose report claims the tolerance as its bound."""
    r, claim = len(A), PerFunction(tolerance, None)
    B, C = np.ones((r, 1)) if B is None else B, np.ones((1, r)) if C is None else C
    report = replace(models(matrices())[1].report, samples=samples, bound=claim, tolerance=claim, converged=converged)
    terms = {"N": np.zeros((B.shape[1], r, r)), "Q": np.zeros((r, r * r)), "D": np.zeros((len(C), B.shape[1]))}
    return qb.ReducedModel(
        **{"E": np.eye(r), "A": A, "B": B, "C": C, "y0": np.zeros(len(C)), **terms, **more}, report=report
    )


def colour(folder):
    (classes,) = (it["class"] for _, it in Page(folder / "index.html").tags if "verdict" in it.get("class", ""))
    return classes.split()[1]


@pytest.mark.slow
def test_a_good_model_is_green_and_its_page_names_the_input_and_the_tolerance(tmp_path):
    (table := tmp_path / "<i>$u.csv").write_text("0,0\n1,0.1\n")
    fom = qb.load("rc-ladder", nodes=6)
    rom = qb.reduce(fom, band=(0.1, 100), samples=8, cover="band")
    result = qb.validate(fom, rom, table, 1.0, out=tmp_path)
    assert (result.passed, result.reasons, colour(tmp_path)) == (True, (), "good")
    page = Page(tmp_path / "index.html")
    assert f"u1 = {table}, up to t = 1" in page.text and f"{rom.report.tolerance.h2:.3e}" in page.text
    assert "i" not in {tag for tag, _ in page.tags}


@pytest.mark.parametrize(("gain", "passed"), [(1.005, True), (1.04, False)])
def test_a_model_must_follow_the_input(gain, passed):
    result = qb.validate(dense(-ONE), dense(-ONE, C=gain * ONE), "sin(t)", 3.0)
    assert result.transient.error == pytest.approx(gain - 1, abs=INTEGRATOR)
    assert (result.bound_holds, result.passed, "--probe" in result.verdict) == (True, passed, not passed)


def test_a_model_that_missed_its_tolerance_is_not_green_and_keeps_status_0(tmp_path):
    qb.reduce(qb.load("rc-ladder", nodes=8), samples=4, max_order=2, out=tmp_path)
    done = qbmor("validate", "rc-ladder", tmp_path, "--set", "nodes=8", "--out", tmp_path, ranks=2)
    (reason,) = json.loads((tmp_path / "validation.json").read_text())["reasons"]
    assert "misses its tolerance at the samples" in reason and "--max-order" in reason
    assert reason in done.stdout and reason in Page(tmp_path / "index.html").text and colour(tmp_path) == "caution"


def test_a_model_without_convergence_or_certificate_does_not_pass():
    assert "did not converge" in qb.validate(dense(-ONE), dense(-ONE, converged=False)).reasons[0]
    assert "no certificate" in qb.validate(dense(-ONE), replace(dense(-ONE), report=None)).reasons[0]


@pytest.mark.parametrize("owner", ["full", "reduced"])
def test_a_narrow_peak_between_the_samples_is_found_in_either_model(owner):
    A, B = la.block_diag(-1, [[-1e-4, 1.7], [-1.7, -1e-4]]), np.array([[1], [1e-3], [0]])
    pair = dense(A, B, np.array([[1.0, 1, 0]])), dense(-ONE)
    result = qb.validate(*(pair if owner == "full" else pair[::-1]))
    assert result.error_between.h1 == pytest.approx(1e-3 / 2e-4, rel=1e-3)
    assert result.bound_holds and not result.passed and "between the samples" in result.reasons[0]


@pytest.mark.parametrize(("full_pole", "passed"), [(-0.01, False), (0.01, True), (0.001, False)])
def test_an_unstable_model_passes_only_if_the_full_one_has_its_pole(engine, full_pole, passed):
    B = np.array([[1], [1e-4]])
    fom = qb.load(qb.QBSystem(A=np.diag([-1, full_pole]), B=B, C=np.ones((1, 2))), engine=engine)
    result = qb.validate(fom, dense(np.diag([-1, 0.01]), B))
    assert (result.bound_holds, result.stable, result.passed) == (True, False, passed)


@pytest.mark.parametrize("offset", [1e3, 1e17])
def test_an_offset_does_not_hide_the_error(offset):
    fom = qb.QBSystem(A=-ONE, B=ONE, C=ONE, y0=[offset])
    result = qb.validate(fom, dense(-ONE, C=0.08 * ONE, y0=np.array([offset])), "1", 3.0)
    assert result.transient.error == pytest.approx(0.92, abs=INTEGRATOR)
    assert result.transient.full[0] == offset


def test_a_constant_term_is_an_offset_and_the_inputs_feedthrough_is_a_swing():
    """y = x1 + x2 + u + 100, where 0 = -x2 + 1000, rests at 1100."""
    shared = {"E": np.diag([1.0, 0]), "D": np.array([[1.0, 100]]), "constant_input": True}
    fom, rom = (dense(-np.eye(2), np.diag([gain, 1e3]), **shared) for gain in (1.0, 0.5))
    rise = 1 - np.exp(-3.0)
    transient = qb.validate(fom, rom, "1", 3.0).transient
    assert transient.rest == pytest.approx([1100], rel=rounding(2))
    assert transient.error == pytest.approx(0.5 * rise / (1 + rise), abs=INTEGRATOR)


def test_each_output_counts_by_its_own_swing_and_a_still_one_by_the_largest():
    rest = np.array([0.0, 5.0, 7.0])
    exact = rest + np.array([[0, 0, 0], [-8.0, 2.0**-20, 0]])
    for miss, error in (([1, 0, 0], 1 / 8), ([0, 2.0**-21, 0], 1 / 2), ([0, 0, 2], 2 / 8)):
        assert transient_error(exact + miss, exact, rest) == error
    still = np.tile(rest, (2, 1))
    assert (transient_error(still, still, rest), transient_error(still + 1e-9, still, rest)) == (0, np.inf)


def test_an_output_that_is_zero_by_symmetry_does_not_mislead_a_probe():
    n = 60
    A, B, C = 100 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)), np.zeros((n, 1)), np.zeros((2, n))
    B[[0, -1]], C[0], C[1, [10, -11]] = 100, 1 / n, (1, -1)
    fom = qb.QBSystem(A=A, B=B, C=C, Qijk=np.array([[i, i, i, -1.0] for i in range(1, n + 1)]))
    rom = qb.reduce(fom, rtol=1e-3, samples=6, probe="sin(t)^2", t_end=3, engine="scipy")
    assert rom.order < n / 4 and not rom.report.warnings
