"""Models for a range of inputs, judged by full simulations of inputs that the training has not seen."""

import json
import warnings

import engineering as en
import numpy as np
import pytest
import scipy.sparse as sp
from support import LONG, qbmor, refusal
from training import Judge
from truth import Truth, true_errors

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main
from qbmor_hpc.methods.certify import tuning

pytestmark = pytest.mark.slow

FLAGS = ["burgers", "--set", "n=30", "--input-range", "-5e-1", "1", "--t-end", "3", "--transient-tol", "3e-3"]
QUICK = {"input_range": (0, 2), "t_end": 2, "transient_tol": 1e-2, "engine": "scipy"}


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    """Most of a small training's time is in its fresh draws. The command, in its own process, takes them all."""
    monkeypatch.setattr(tuning, "FRESH", 9)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    done = qbmor("reduce", *FLAGS, "--out", folder)
    return folder, qb.load(folder), done


def assert_follows(fom, rom, count=6):
    made = rom.report.transient
    judge = Judge(qb.load(fom, engine="scipy"), made.ranges, made.t_end, count, rtol=1e-6)
    errors = judge.errors(rom)
    assert rom.report.converged and errors.max() <= made.tolerance
    assert errors.max() / 1.5 <= made.estimate <= made.tolerance
    return judge, errors


def test_a_trained_model_follows_unseen_inputs_and_knows_its_error(trained):
    fom, (folder, rom, done) = qb.load("burgers", n=30), trained
    judge, errors = assert_follows(fom, rom, 10)
    assert rom.report.transient.estimate <= 3 * errors.max()
    estimates = [judge.size(qb.estimate_error(rom, u, 3, 1000)[1]) for u in judge.inputs]
    assert np.abs(np.log(estimates / errors)).max() < np.log(1.5)
    assert judge.errors(qb.reduce(fom, order=rom.order)).max() > 2 * errors.max()
    stored = json.loads((folder / "report.json").read_text())["transient"]
    assert set(stored) == {"ranges", "t_end", "bandwidth", "tolerance", "estimate", "inputs_tried"} | {
        "rise",
        "worst_parameters",
        "worst_input",
    }
    assert (stored["ranges"], stored["bandwidth"]) == ([[-0.5, 1.0]], pytest.approx(16 * np.pi / 3))
    assert "transient error about" in done.stdout and "not checked" not in done.stdout and "training" in done.stderr


def test_it_carries_a_certificate_that_holds_and_no_tolerance_for_it(trained):
    report = trained[1].report
    assert (report.covers, report.tolerance, report.warnings) == ("band", None, ())
    for name, error in true_errors(Truth.of_fom(qb.load("burgers", n=30)), trained[1], report.samples).items():
        assert error <= report.bound[name] <= 2 * error


@pytest.mark.parametrize("ranks", [pytest.param(2, marks=pytest.mark.builds), 3])
def test_any_number_of_ranks_gives_the_same_model(trained, tmp_path, ranks):
    qbmor("reduce", *FLAGS, "--out", tmp_path, ranks=ranks)
    alone, shared = trained[1], qb.load(tmp_path)
    assert shared.order == alone.order
    assert shared.report.transient.estimate == pytest.approx(alone.report.transient.estimate, rel=0.01)
    assert qb.simulate(shared, "sin(t)^2", 3)[1] == pytest.approx(qb.simulate(alone, "sin(t)^2", 3)[1], abs=1e-6)


def test_a_resumed_run_repeats_no_solve_of_the_training(tmp_path):
    fom = qb.QBSystem(**en.reaction(20))
    first, again = (qb.reduce(fom, out=tmp_path, resume=resume, **QUICK) for resume in (False, True))
    other = qb.reduce(fom, out=tmp_path, resume=True, **QUICK | {"input_range": (0, 1), "order": 2})
    assert first.report.converged and again.report.resumed
    assert again.report.counts["factorizations"] == 0 < other.report.counts["factorizations"]
    assert again.h1(1j) == pytest.approx(first.h1(1j), rel=1e-9) and other.order <= 2


def test_fields_a_constant_term_and_an_offset():
    fom = qb.load("fitzhugh-nagumo", nodes=5)
    assert_follows(fom, qb.reduce(fom, **QUICK | {"input_range": (0, 2), "t_end": 0.3}))


@LONG
def test_a_cube_in_algebraic_unknowns_that_h1_and_h2_do_not_see():
    fom = qb.QBSystem(**en.cubic(12), fields=(12, 12))
    rom = qb.reduce(fom, **QUICK)
    assert_follows(fom, rom, 4)
    assert not rom.report.warnings


def flow(pressure_output=False, n=16):
    """Convection and diffusion under two constraints, with their multipliers."""
    J = sp.csr_matrix(np.random.default_rng(0).standard_normal((2, n)))
    A = sp.bmat([[0.05 * n**2 * en.chain(n, 1.1, -2, 0.9), J.T], [J, None]])
    B, C = np.hstack([en.at(n + 2, 3), en.at(n + 2, 9)]), en.at(n + 2, n if pressure_output else 11).T
    Qijk = np.vstack([[[k, k, k + 1, -4], [k + 1, k, k, 4]] for k in range(1, n)])
    return qb.QBSystem(E=sp.diags(1.0 * (np.arange(n + 2) < n)), A=A, B=5 * B, C=C, Qijk=Qijk)


def test_a_flow_with_a_range_for_each_input_and_a_part_of_its_channels():
    rom = qb.reduce(fom := flow(), **QUICK | {"input_range": [(-1, 1), (1, 2)]})
    assert_follows(fom, rom, 4)
    second = qb.load(rom, inputs=[2])
    assert second.report.transient.ranges == ((1, 2),)
    assert qb.estimate_error(second, 1.5, 2)[1] == pytest.approx(qb.estimate_error(rom, [0, 1.5], 2)[1], abs=1e-7)
    assert qb.load(rom, inputs=[1]).report.transient is None  # The second would stay at 0, outside its range.


def test_an_output_that_no_basis_can_follow_does_not_pass():
    report = qb.reduce(flow(pressure_output=True), **QUICK).report
    assert not report.converged and "multiplier" in report.stop_reason


def test_a_linear_model_with_a_resonance_and_a_tolerance_in_h1_too():
    fom = qb.QBSystem(**en.masses(10, damping=1.0))
    rom = qb.reduce(fom, rtol=1e-2, **QUICK | {"t_end": 4})
    assert_follows(fom, rom, 4)
    assert rom.report.bound.h1 <= rom.report.tolerance.h1 == pytest.approx(1e-2 * rom.report.scale.h1)


def test_a_circuit_whose_output_is_the_current_of_its_source():
    fom = qb.QBSystem(**en.rlc_line(8, 30.0))
    assert_follows(fom, qb.reduce(fom, **QUICK | {"t_end": 2e-9}), 4)


@pytest.mark.parametrize(("size", "unit"), [(1e-6, 1.0), (1.0, 1e-11)], ids=["small states", "a small unit"])
def test_a_weak_output_is_followed_by_its_own_swing(size, unit):
    """Two reactions under one input. The second, in its own units, is the more nonlinear."""
    n, one = 25, en.reaction(25)
    two = en.rescaled(one | {"B": 20 * one["B"], "A": one["A"] / 3}, rows=size, columns=1 / size, outputs=size * unit)
    Qijk = np.vstack([one["Qijk"], two["Qijk"] + [n, n, n, 0]])
    A, C = (sp.block_diag([one[name], two[name]]) for name in "AC")
    fom = qb.QBSystem(A=A, B=np.vstack([one["B"], two["B"]]), C=C, Qijk=Qijk)
    assert_follows(fom, qb.reduce(fom, **QUICK), 4)


def test_a_probe_outside_the_range_is_followed_too():
    fom, u = qb.QBSystem(**en.reaction(20)), "30*sin(t)^2"
    exact = qb.simulate(fom, u, 2, engine="scipy")[1]
    with pytest.warns(UserWarning, match="outside the range"):
        ours = qb.simulate(qb.reduce(fom, probe=u, **QUICK), u, 2)[1]
    assert np.abs(ours - exact).max() <= 1e-2 * np.abs(exact).max()


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [("--max-order 2", 3, "up to order 2"), ("--order 2", 0, "up to order 2"), ("--input-range -900 0", 3, "blows up")],
)
def test_a_model_that_does_not_follow_says_why(tmp_path, capsys, flags, status, cause):
    np.savez(tmp_path / "model.npz", **en.reaction(10) | {"A": en.reaction(10)["A"].toarray()})
    words = f"--t-end 2 --engine scipy {flags} {'' if 'range' in flags else '--input-range 0 2'}".split()
    assert main(["reduce", str(tmp_path / "model.npz"), *words, "--out", str(tmp_path / "out")]) == status
    report = qb.load(tmp_path / "out").report
    assert not report.converged and cause in report.stop_reason and cause in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--input-range 0 1", "needs --t-end"),
        ("--input-range 1 0 --t-end 1", "backwards"),
        ("--input-range 0 nan --t-end 1", "finite"),
        ("--input-range 0 1 --input-range 0 2 --t-end 1", "one for all"),
        ("--input-range 0 0 --t-end 1", "at rest"),
        ("--input-range 0 1 --t-end 1 --input-bandwidth 1e9", "limit"),
        ("--input-range 0 1 --t-end 1 --transient-tol 5", "share"),
        ("--input-range 0 1 --t-end 1 --method irka", "certified"),
        ("--transient-tol 1e-2", "belongs to --input-range"),
    ],
)
def test_a_bad_request_is_refused(tmp_path, capsys, flags, cause):
    assert main(["reduce", "burgers", "--set", "n=10", *flags.split(), "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("u", "t_end", "cause"),
    [("1.2*sin(t)", 3, "outside the range"), ("0.1*sin(25*t)", 3, "above the bandwidth"), ("1", 4, "times up to 3")],
)
def test_simulate_warns_beyond_what_the_model_was_made_for(trained, u, t_end, cause):
    with pytest.warns(UserWarning, match=cause) as found:
        qb.simulate(trained[1], u, t_end)
    assert len(found) == 1


@pytest.mark.parametrize("u", ["0.25+0.75*sin(16.7*t)", "step(t-1)-step(t-1.01)", "0.5*tanh(1e3*(t-1))", -0.5])
def test_and_not_within_it(trained, u):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        qb.simulate(trained[1], u, 3)
    assert not found


def test_the_command_adds_the_estimate_from_a_saved_copy_and_refuses_without_a_companion(trained, tmp_path):
    trained[1].save(copy := tmp_path / "copy.npz")
    words = ["--input", "2*sin(t)^2", "--t-end", 3, "--estimate-error", "--out", tmp_path / "y.csv"]
    assert qbmor("simulate", copy, *words).stderr.count("qbmor: warning: input 1 reaches 2") == 1
    table = np.genfromtxt(tmp_path / "y.csv", delimiter=",", names=True)
    true = np.abs(qb.simulate(qb.load("burgers", n=30), "2*sin(t)^2", 3, engine="scipy")[1][:, 0] - table["y1"])
    assert table.dtype.names == ("t", "y1", "e1") and table["e1"].max() == pytest.approx(true.max(), rel=0.5)
    assert "--input-range" in refusal("simulate", "burgers", *words)


def test_a_nonlinear_reduction_without_a_range_says_how_to_ask_for_one(tmp_path, capsys):
    assert main(["reduce", "burgers", "--set", "n=10", "--out", str(tmp_path)]) == 0
    assert "--input-range LOW HIGH --t-end T" in capsys.readouterr().out.splitlines()[-2]
