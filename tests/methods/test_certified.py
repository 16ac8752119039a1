import json

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from support import LONG, REFERENCE, qbmor, rounding
from systems import random_matrices
from truth import Truth, true_errors

import qbmor_hpc as qb

pytestmark = pytest.mark.slow

SAMPLES = {"shift": 0.1, "band": (0.1, 300), "samples": 20}


def assert_certified(fom, rom):
    """The bound holds, is tight, and meets the tolerance."""
    report = rom.report
    assert report.converged
    for name, error in true_errors(Truth.of_fom(fom), rom, report.samples, report.linear).items():
        assert error <= report.bound[name] <= min(2 * error + 0.01 * report.tolerance[name], report.tolerance[name])


def oscillators(damping):
    """Five modes, at 1, 3, 9, 27 and 81 rad/s."""
    frequencies = 3.0 ** np.arange(5)
    A = scipy.linalg.block_diag(*([[-damping * w, w], [-w, -damping * w]] for w in frequencies))
    return {"A": A, "B": np.repeat(frequencies, 2)[:, None], "C": np.tile([1.0, 0.0], 5)[None]}, frequencies


@pytest.mark.builds
@pytest.mark.parametrize(
    ("name", "settings", "order"), [("rc-ladder", {}, 19), ("burgers", {}, 13), ("burgers", {"output": "right"}, 20)]
)
def test_benchmarks_are_certified_below_the_orders_of_a_plain_greedy_loop(name, settings, order, engine):
    fom = qb.load(name, engine=engine, **settings)
    rom = qb.reduce(fom, **SAMPLES)
    assert_certified(fom, rom)
    assert rom.order <= order


@pytest.mark.parametrize(("name", "order"), [("building", 34), ("CDplayer", 4), pytest.param("iss", 36, marks=LONG)])
def test_linear_benchmarks_come_out_small_and_stable(data, name, order):
    path = data / f"slicot/{name}.mat"
    fom = qb.load(path)
    rom = qb.reduce(fom, rtol=1e-3, samples=1j * scipy.io.loadmat(path)["w"].ravel())
    assert_certified(fom, rom)
    assert rom.order <= order
    assert scipy.linalg.eigvals(rom.A, rom.E).real.max() == pytest.approx(rom.report.abscissa)
    assert rom.report.stable and rom.report.bound.h2 is None


def test_cavity_flow_gives_a_small_stable_model_that_follows_the_full_one(data):
    fom = qb.load(data / "nse/drivencavity__mats_NV722_Re1.mat", reynolds=400, inputs=[1], outputs=[1])
    rom = qb.reduce(fom, shift=0.05, band=(0.03, 32), samples=12, rtol=1e-2)
    assert_certified(fom, rom)
    assert rom.order <= 38 and rom.report.stable
    exact, ours = (qb.simulate(model, "0.1*sin(t)", t_end=10)[1] - rom.y0 for model in (fom, rom))
    assert np.abs(ours - exact).max() <= 3e-2 * np.abs(exact).max()


@pytest.mark.parametrize(("name", "settings"), [("fitzhugh-nagumo", {}), ("burgers-2d", {"side": 24})])
def test_defaults_need_no_flag_and_both_engines_agree(name, settings):
    fom = qb.load(name, **settings)
    rom = qb.reduce(fom)
    assert_certified(fom, rom)
    assert "picked from the model" in rom.report.sampling
    assert qb.reduce(fom, engine="scipy").order == rom.order


@pytest.mark.parametrize(("name", "u"), [("rc-ladder", "exp(-t)"), ("burgers", "cos(pi*t)")])
def test_default_models_follow_the_papers_inputs(name, u):
    exact = np.loadtxt(REFERENCE / f"{name}-response.csv", delimiter=",", skiprows=1)[:, 1:]
    ours = qb.simulate(qb.reduce(qb.load(name)), u, t_end=10)[1]
    assert np.abs(ours - exact).max() <= 1e-2 * np.abs(exact).max()


@pytest.mark.parametrize("padding", [0, 450], ids=["small", "through the pilot"])
def test_default_samples_sit_on_lightly_damped_peaks(padding):
    matrices, frequencies = oscillators(1e-3)
    A = scipy.linalg.block_diag(matrices["A"], -np.diag(np.linspace(1, 100, padding)))
    B, C = (
        np.pad(matrices["B"], ((0, padding), (0, 0)), constant_values=0.1),
        np.pad(matrices["C"], ((0, 0), (0, padding)), constant_values=0.1),
    )
    fom = qb.QBSystem(A=A, B=B, C=C)
    rom = qb.reduce(fom)
    samples = np.array(rom.report.samples)
    for w in frequencies:
        assert np.abs(samples - 1j * w).min() < 1e-3 * w
        assert rom.h1(1j * w) == pytest.approx(fom.h1(1j * w), rel=1e-3)


def test_an_unstable_model_is_reported_and_not_stabilised():
    matrices = random_matrices(2, n=40, m=1, p=1, index=0, plain=True)
    poles = scipy.linalg.eigvals(matrices["A"], matrices["E"])
    matrices["A"] = matrices["A"] + (0.05 - poles.real.max()) * matrices["E"]
    report = qb.reduce(qb.QBSystem(**matrices), rtol=1e-1, shift=1.0, band=(0.1, 10), samples=6).report
    assert not report.stable
    assert report.abscissa == pytest.approx(0.05, rel=0.2)
    assert any("full model is unstable" in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [({"rtol": 1e-17}, "rounding"), ({"max_order": 6}, "order 6"), ({"max_iterations": 2}, "2 iterations")],
)
def test_a_tolerance_out_of_reach_gives_the_reason_and_a_true_bound(limit, cause):
    fom = qb.load("rc-ladder", nodes=15)
    rom = qb.reduce(fom, shift=0.1, band=(0.1, 300), samples=6, **limit)
    assert not rom.report.converged
    assert cause in rom.report.stop_reason
    assert rom.order <= limit.get("max_order", 30)
    for name, error in true_errors(Truth.of_fom(fom), rom, rom.report.samples).items():
        assert error <= rom.report.bound[name]


@pytest.mark.parametrize("projection", ["one-sided", "two-sided"])
def test_projection_and_order_are_obeyed_and_the_bases_give_the_model(projection):
    fom = qb.load("burgers", n=100)
    rom, full = qb.reduce(fom, projection=projection, order=7, save_basis=True, **SAMPLES), Truth.of_fom(fom)
    assert (rom.report.projection, rom.order <= 7) == (projection, True)
    assert pytest.approx(rom.A, abs=rounding(100) * abs(full.A).max()) == rom.W.T @ (full.A @ rom.V)
    assert np.array_equal(rom.V, rom.W) == (projection == "one-sided")


@pytest.mark.parametrize(("ranks", "group_size"), [(2, 1), (3, 1), (2, 2)])
@pytest.mark.builds
def test_ranks_and_groups_change_neither_order_nor_bounds(tmp_path, ranks, group_size):
    alone = qb.reduce(qb.load("burgers-2d", side=24)).report
    qbmor("reduce", "burgers-2d", "--set", "side=24", "--group-size", group_size, "--out", tmp_path, ranks=ranks)
    shared = json.loads((tmp_path / "report.json").read_text())
    assert shared["order"] == alone.order
    assert shared["bound"] == pytest.approx(dict(alone.bound), rel=0.01)
    assert len(shared["peak_memory_mb"]) == ranks


@pytest.mark.parametrize(
    ("name", "settings", "order", "probe", "u", "t_end", "target"),
    [
        ("rc-ladder", {}, 12, "sin(3*t)^2", "exp(-t)", 10, 2.9e-5),
        pytest.param("burgers", {}, 16, "sin(2*t)", "cos(pi*t)", 10, 5e-4, marks=LONG),
        ("burgers", {"output": "right"}, 16, "sin(2*t)", "cos(pi*t)", 10, 6.5e-3),
        ("fitzhugh-nagumo", {}, 26, "3e4*t^3*exp(-12*t)", "5e4*t^3*exp(-15*t)", 8, 5e-4),
    ],
)
def test_a_probe_gives_models_that_beat_irka_on_another_input(name, settings, order, probe, u, t_end, target):
    file = "-".join([name, *settings.values(), "response.csv"])
    exact = np.loadtxt(REFERENCE / file, delimiter=",", skiprows=1)[:, 1:]
    rom = qb.reduce(qb.load(name, **settings), order=order, probe=probe, t_end=t_end)
    assert rom.order <= order
    assert np.abs(qb.simulate(rom, u, t_end=t_end)[1] - exact).max() < target * np.abs(exact).max()


def test_with_a_probe_the_tolerance_holds_in_time_too_and_the_measured_error_is_the_true_one():
    fom, u = qb.load("burgers", n=150), "sin(3*t)"
    rom = qb.reduce(fom, rtol=1e-3, probe=u, t_end=3)
    assert_certified(fom, rom)
    exact, ours = (qb.simulate(model, u, t_end=3)[1] for model in (fom, rom))
    (chosen,) = (one for one in rom.report.candidates if one.chosen)
    assert chosen.probe_error <= 1e-3
    assert np.abs(ours - exact).max() / np.abs(exact).max() == pytest.approx(chosen.probe_error, rel=0.3)
