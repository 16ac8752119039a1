"""What `--cover band` delivers and says, through `qb.reduce` and the command."""

import json
import re

import engineering as en
import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from band_systems import oscillator
from band_truth import Linear, band_error, true_error
from support import SEEING_TESTS, python, qbmor
from truth import true_errors

import qbmor_hpc as qb
from qbmor_hpc.certificate import coverage


def modes(*blocks, gains=1.0):
    A = la.block_diag(*blocks)
    return {"A": A, "B": np.ones((len(A), 1)), "C": gains * np.ones((1, len(A)))}


def hidden():
    """The resonance at 7.3 rad/s has a residue of 1e-4, and shows within its own width alone."""
    return modes(oscillator(7.3, 1e-4), oscillator(1.0, 0.1), -0.3, -4.0, -30.0, gains=np.r_[1e-4, 1e-4, np.ones(5)])


def large(model, copies=1500):
    """The same H1, with the last unknown split into equal parts."""
    A = sp.block_diag([model["A"][:-1, :-1], model["A"][-1, -1] * sp.eye(copies)], "csr")
    B = np.r_[model["B"][:-1], model["B"][-1] * np.ones((copies, 1)) / copies**0.5]
    return {"A": A, "B": B, "C": np.c_[model["C"][:, :-1], model["C"][:, -1] * np.ones((1, copies)) / copies**0.5]}


def singular():
    return modes(oscillator(2.0, 0.01), -1.0, -1.0) | {"E": np.diag([1.0, 1, 1, 0])}


@pytest.fixture(params=["eigenvectors", "krylov"])
def source(request, monkeypatch):
    if request.param == "krylov":
        monkeypatch.setattr(coverage, "_LARGEST_DENSE", 0)


def certified(model, fom=None, **options):
    rom = qb.reduce(qb.QBSystem(**fom or model), **options)
    report, error = rom.report, true_error(model, rom)
    assert report.converged and report.covers == "band" and report.between.h1 is None
    assert error <= report.bound.h1 <= min(1.1 * error + 0.02 * report.tolerance.h1, report.tolerance.h1)
    return report


@pytest.mark.slow
@pytest.mark.parametrize("model", [en.rlc_line(15, 0.01), en.masses(20)], ids=["RLC line", "mass chain"])
def test_lightly_damped_models_meet_the_tolerance_on_the_band_with_no_flag(model):
    report = certified(model)
    assert report.stable and (report.band.low, report.band.shift) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("band", [(0.1, 100), (0, np.inf)])
def test_a_large_model_keeps_a_resonance_that_no_sample_sees(band):
    report = certified(hidden(), large(hidden()), band=band, samples=4, cover="band", rtol=1e-3)
    assert report.n > 1500 and report.order >= 6


def test_an_undamped_model_is_covered_beside_the_axis_and_says_so(source):
    report = certified(modes(oscillator(1.0, 0.0), oscillator(3.0, 0.0), -1.0))
    assert 0 < report.band.shift < 0.01
    assert any(
        "pole on the axis" in warning and f"{report.band.shift:g} + iω" in warning for warning in report.warnings
    )


@pytest.mark.slow
def test_the_default_band_starts_above_a_pole_at_0(source):
    band = certified(modes(0.0, -1.0, -10.0)).band
    assert 0 < band.low <= 0.1 and band.shift == 0


@pytest.mark.parametrize(
    ("model", "flags", "cause"),
    [
        (modes(0.0, -1.0, -10.0), (0, 10), "at ω = 0 rad/s, the model has a pole"),
        (modes(oscillator(3.0, 0.0), -1.0), (1, 10, "--shift", 0), "at ω = 3 rad/s, the model has a pole"),
        (singular(), (0, "inf", "--method", "points", "--point", "1j"), "at ω = inf rad/s, E is singular"),
    ],
    ids=["pole at 0", "undamped", "singular E"],
)
def test_a_missing_bound_is_reported_with_its_frequency_and_reason(tmp_path, model, flags, cause):
    scipy.io.savemat(path := tmp_path / "model.mat", model)
    done = qbmor("reduce", path, "--cover", "band", "--samples", 4, "--band", *flags, "--out", tmp_path, status=3)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["bound"], report["band"], report["covers"], report["converged"]) == (None, None, "samples", False)
    assert cause in report["stop_reason"] and cause in done.stdout and "bound: none" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "band", "cause"),
    [(modes(0.0, -1.0, -10.0), (0, 10), "has a pole"), (singular(), (0, np.inf), "E is singular")],
)
def test_a_band_that_was_not_insisted_on_gives_way_to_the_samples(source, model, band, cause):
    rom = qb.reduce(qb.QBSystem(**model), band=band)
    report = rom.report
    assert report.converged and (report.covers, report.band) == ("samples", None)
    assert true_errors(en.truth_of(model), rom, report.samples, linear=True)["h1"] <= report.bound.h1
    assert any("covers the samples only" in warning and cause in warning for warning in report.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        (("_MORE_POINTS", {True: 1}), "β needs more than 1 further expansion points"),
        (("_TOO_COARSE", 0.0), "rounding leaves H1"),
    ],
)
def test_a_run_that_gives_up_on_the_band_half_way_still_delivers(monkeypatch, limit, reason):
    monkeypatch.setattr(coverage, "_LARGEST_DENSE", 0)
    monkeypatch.setattr(coverage, *limit)
    request = {"band": (0.1, 30), "samples": 2, "shift": 0.0, "cover": "band", "rtol": 0.1}
    report = qb.reduce(qb.QBSystem(**en.masses(30, damping=5.0)), **request).report
    assert not report.converged and report.bound is None and report.between.h1 > 0
    assert re.search(rf"at ω = \S+ rad/s, {reason}", report.stop_reason)


def test_classic_does_not_pass_without_the_band_that_was_asked_for():
    """Its own points miss the pole at 0, but the sum of a sample and its conjugate is on it."""
    fom = qb.QBSystem(**modes(0.0, -1.0, -10.0), Qijk=en.squares(3, -1))
    request = {"method": "classic", "band": (1, 10), "samples": 3, "shift": 0.0}
    samples, band = (qb.reduce(fom, cover=cover, **request).report for cover in ("samples", "band"))
    assert samples.converged and not band.converged and "no bound can be proved" in band.stop_reason


def test_a_singular_e_is_covered_on_a_finite_band(source):
    assert certified(singular(), band=(0, 1e4)).band.high == 1e4


@pytest.mark.parametrize("band", [(0.1, 100), (0, np.inf)])
@pytest.mark.parametrize(
    "method",
    [{"method": "classic", "max_iterations": 1}, {"method": "irka", "order": 3}, {"method": "points", "points": [1j]}],
    ids=lambda method: method["method"],
)
def test_the_other_methods_get_a_tight_bound_on_the_band(method, band):
    rom = qb.reduce(qb.QBSystem(**hidden()), cover="band", band=band, **method)
    error = true_error(hidden(), rom)
    assert 0.01 < error <= rom.report.bound.h1 <= 1.01 * error


def test_a_run_on_samples_says_what_it_finds_between_them():
    model = en.masses(20)
    rom = qb.reduce(qb.QBSystem(**model), band=(0.1, 30), samples=5)
    report, error = rom.report, band_error(Linear(**model), Linear.of(rom), 0.1, 30)
    assert report.converged and (report.covers, report.band) == ("samples", None)
    assert 10 * report.tolerance.h1 < report.between.h1 <= 1.1 * error
    assert any("between the samples" in warning and "--cover band" in warning for warning in report.warnings)


def test_enough_samples_get_no_such_warning():
    report = qb.reduce(qb.QBSystem(**en.penalty_rod(1e3)), band=(1, 100), samples=30).report
    assert 0 < report.between.h1 < report.tolerance.h1
    assert not any("between the samples" in warning for warning in report.warnings)


@pytest.mark.slow
def test_samples_are_added_until_h2_is_within_the_tolerance_between_them():
    """H1 sees the first unknown alone, and its square drives the others."""
    model = modes(-30.0, *-np.geomspace(0.1, 100, 14)) | {"B": np.eye(15, 1)}
    model["Qijk"] = np.column_stack([np.arange(2.0, 16), np.ones((14, 2)), np.geomspace(0.1, 100, 14)])
    request = {"band": (0.1, 1000), "samples": 2}
    plain, rom = (qb.reduce(qb.QBSystem(**model), cover=cover, **request) for cover in ("samples", "band"))
    line = plain.report.samples[0].real + 1j * np.geomspace(0.1, 1000, 9)
    before, after = (true_errors(en.truth_of(model), one, line)["h2"] / one.report.tolerance.h2 for one in (plain, rom))
    assert before > 10 and any("the error of H2 reaches" in warning for warning in plain.report.warnings)
    assert rom.report.converged and len(rom.report.samples) > 2 and rom.report.between.h2 <= rom.report.tolerance.h2
    assert after < 1.5  # The search is no bound.


@pytest.mark.slow
def test_resuming_a_band_repeats_no_factorisation(source, tmp_path):
    fom = qb.QBSystem(**modes(oscillator(7.3, 0.01), -0.3, -4.0, -30.0))
    request = {"band": (0, np.inf), "cover": "band", "out": tmp_path}
    first, again = (qb.reduce(fom, resume=resume, **request).report for resume in (False, True))
    assert again.resumed and again.counts["factorizations"] == 0 < first.counts["factorizations"]
    assert (again.order, again.bound.h1) == (first.order, pytest.approx(first.bound.h1))


def figures():
    """By eigenvectors, and by the Krylov spaces."""
    request, reports = {"rtol": 0.02, "samples": 3, "cover": "band"}, []
    for largest, model, high in ((100, en.masses(6), np.inf), (0, modes(oscillator(2.0, 0.3), -0.3, -4.0, -5.0), 10)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(coverage, "_LARGEST_DENSE", largest)
            reports.append(qb.reduce(qb.QBSystem(**model), band=(0.5, high), **request).report)
    return [(report.order, report.bound.h1) for report in reports]


def test_the_order_and_the_bound_are_the_same_on_any_ranks():
    alone = np.array(figures())
    for ranks in (2, 3):
        lines = python(__file__, ranks=ranks, env=SEEING_TESTS).stdout.splitlines()
        assert np.array(json.loads(lines[0])) == pytest.approx(alone, rel=1e-3)


if __name__ == "__main__":
    from mpi4py import MPI

    found = figures()
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
