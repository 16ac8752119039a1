import json

import numpy as np
import pytest
import scipy.io
from support import REFERENCE, qbmor, rounding
from systems import random_matrices
from truth import Truth, true_errors

import qbmor_hpc as qb

pytestmark = pytest.mark.slow

RUN = np.genfromtxt(REFERENCE / "rc-ladder-classic.csv", delimiter=",", names=True)
SAMPLES = np.geomspace(1, 200, 24)


def reference_run(samples=SAMPLES, **options):
    return qb.reduce(qb.load("rc-ladder"), method="classic", start=119.5642, atol=1e-5, samples=samples, **options)


@pytest.mark.builds
def test_follows_an_independent_run_of_algorithm_1(engine):
    history = reference_run(engine=engine, max_iterations=6, certify=False).report.history
    for step, row in zip(history, RUN[:6], strict=True):
        assert step.points == pytest.approx((row["sigma1"], row["sigma2"]), rel=1e-5)
        assert (step.delta1, step.delta2) == pytest.approx((row["delta1"], row["delta2"]), rel=0.02)
        assert step.order == row["order"]


def test_says_when_the_delivered_model_misses_what_the_deltas_met():
    rom = reference_run()
    errors = true_errors(Truth.of_fom(qb.load("rc-ladder")), rom, SAMPLES)
    assert rom.report.converged
    assert 1e-5 < errors["h2"] <= rom.report.bound.h2 <= 1.01 * errors["h2"]
    assert any("misses the tolerance" in warning for warning in rom.report.warnings)


def test_no_certify_leaves_the_bound_null():
    assert reference_run(max_iterations=1, certify=False).report.bound is None


def test_one_sided_changes_only_the_delivered_model():
    one, two = (reference_run(projection=side, max_iterations=3, certify=False) for side in ("one-sided", "auto"))
    assert [step.delta1 for step in one.report.history] == pytest.approx([step.delta1 for step in two.report.history])
    assert pytest.approx(np.eye(one.order)) == one.E
    assert two.report.projection == "two-sided"


def test_stalls_when_the_argmax_adds_no_direction():
    report = qb.reduce(qb.load("rc-ladder", nodes=8), method="classic", samples=[1.0, 5.0], rtol=1e-300).report
    assert not report.converged
    assert "no new direction" in report.stop_reason


def test_several_channels_are_served_worst_first(engine):
    matrices = random_matrices(3, n=30, m=2, p=3, index=0, plain=True)
    linear = {name: matrices[name] for name in "EABC"}
    samples = 0.5 + 1j * np.geomspace(0.1, 50, 6)
    rom = qb.reduce(qb.QBSystem(**linear), method="classic", samples=samples, atol=1e-3, engine=engine)
    last = rom.report.history[-1]
    assert rom.report.converged and last.delta2 == 0 and len(last.points) == 1
    assert true_errors(Truth.of_matrices(**linear), rom, samples, linear=True)["h1"] <= last.delta1 + rounding(
        30, condition=5
    )


@pytest.fixture(scope="module")
def alone():
    return reference_run(SAMPLES[::4], max_iterations=3, certify=False)


@pytest.mark.parametrize(("ranks", "group_size"), [(2, 1), (3, 1), (2, 2), (4, 2)])
def test_ranks_and_groups_do_not_change_the_result(alone, tmp_path, ranks, group_size):
    np.savetxt(tmp_path / "samples.txt", SAMPLES[::4])
    flags = ["--method", "classic", "--start", "119.5642", "--atol", "1e-5", "--max-iterations", "3", "--no-certify"]
    flags += ["--sample-file", tmp_path / "samples.txt", "--group-size", group_size, "--out", tmp_path]
    qbmor("reduce", "rc-ladder", *flags, ranks=ranks, status=3)
    shared = Truth.of_rom(np.load(tmp_path / "rom.npz"))
    report = json.loads((tmp_path / "report.json").read_text())
    assert [[complex(*s) for s in step["points"]] for step in report["history"]] == [
        list(step.points) for step in alone.report.history
    ]
    assert (report["ranks"], report["groups"], report["bound"]) == (ranks, ranks // group_size, None)
    assert report["counts"]["svds"] == alone.report.counts["svds"]
    assert shared.h1(2j) == pytest.approx(alone.h1(2j), rel=1e-6)
    assert shared.h2(3.0, 7.0) == pytest.approx(alone.h2(3.0, 7.0), rel=1e-6)


def test_cd_player_matches_its_published_magnitudes(data, tmp_path):
    published = scipy.io.loadmat(data / "slicot/CDplayer.mat")
    w, magnitudes = published["w"].ravel(), published["mag"][:, 0]
    (tmp_path / "w.txt").write_text("".join(f"{float(one)!r}i\n" for one in w))
    flags = ["--inputs", "1", "--outputs", "1", "--method", "classic", "--rtol", "1e-3", "--no-certify"]
    qbmor("reduce", data / "slicot/CDplayer.mat", *flags, "--sample-file", tmp_path / "w.txt", "--out", tmp_path)
    rom = qb.load(tmp_path / "rom.npz")
    assert rom.order <= 20
    assert np.abs([abs(rom.h1(1j * one)[0, 0]) for one in w] - magnitudes).max() <= 1e-3 * magnitudes.max()
