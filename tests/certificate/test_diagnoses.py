"""What is called singular, a pole or zero is so; a failed solver is called that; and the limits hold."""

import json
import re

import engineering as en
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support import HAS_PETSC, qbmor, refusal

import qbmor_hpc as qb


def odd():
    """Q is odd about the middle of a rod, and the input and the output are even."""
    model = {"A": 100 * en.chain(21, 1, -2, 1), "B": np.ones((21, 1)), "C": np.ones((1, 21))}
    return model | {"Qijk": en.squares(21, np.arange(21.0) - 10)}


@pytest.mark.slow
@pytest.mark.parametrize("model", [en.cubic(), odd()], ids=["cubic", "cancelling"])
def test_an_h2_that_is_zero_needs_no_atol_and_gets_a_warning(model, engine):
    rom = qb.reduce(qb.QBSystem(**model), engine=engine)
    assert rom.report.converged and any("do not see this nonlinearity" in text for text in rom.report.warnings)
    s = rom.report.samples[0]
    assert np.abs(rom.h2(s, s) - en.truth_of(model).h2(s, s)).max() <= rom.report.bound.h2


def test_the_cubic_model_ends_with_status_0_on_two_ranks(tmp_path):
    scipy.io.savemat(tmp_path / "cubic.mat", en.cubic())
    assert "do not see this nonlinearity" in qbmor("reduce", tmp_path / "cubic.mat", "--out", tmp_path, ranks=2).stdout


def test_a_faint_h2_is_not_called_zero():
    model = odd()
    model["Qijk"][:, 3] += 1e-4
    report = qb.reduce(qb.QBSystem(**model), rtol=1e-3).report
    assert report.converged and not report.warnings and report.bound.h2 <= 1e-3 * report.scale.h2


@pytest.mark.slow
def test_a_purely_quadratic_output_is_held_to_h2():
    model = en.cubic(20) | {"C": en.at(40, 30).T}
    rom = qb.reduce(qb.QBSystem(**model))
    s = rom.report.samples[0]
    assert rom.report.converged and rom.h2(s, s) == pytest.approx(en.truth_of(model).h2(s, s), rel=2e-4)


def test_a_model_whose_inputs_reach_no_output_does_not_pass():
    report = qb.reduce(qb.QBSystem(A=-np.diag([1.0, 2.0]), B=[1.0, 0.0], C=[0.0, 1.0])).report
    assert not report.converged and "zero to working precision" in report.stop_reason


@pytest.mark.slow
def test_the_advice_on_a_tolerance_below_rounding_gives_a_certified_model():
    fom = qb.QBSystem(**en.layered_rod(100, 1e6))
    reason = qb.reduce(fom, rtol=1e-9, samples=8).report.stop_reason
    assert "rounding" in reason and "zero" not in reason
    assert qb.reduce(fom, rtol=float(re.search(r"--rtol (\S+),", reason)[1]), samples=8).report.converged


def test_a_pole_is_one_in_any_units_and_nothing_else_is(engine):
    rods = {"A": sp.diags([1.0, -2, 1], [-1, 0, 1], (30, 30)).tolil(), "B": en.at(30, 2), "C": en.at(30, 25).T}
    units = 1e12 ** (np.arange(30) >= 15)
    regular = qb.load(qb.QBSystem(**en.rescaled(rods, units, 1 / units)), engine=engine)
    assert regular.h1(0) == pytest.approx(en.truth_of(rods).h1(0))
    rods["A"][0, 0] = rods["A"][-1, -1] = -1
    with pytest.raises(qb.InputError, match="lies on a pole"):
        qb.load(qb.QBSystem(**en.rescaled(rods, units, 1 / units)), engine=engine).h1(0)


@pytest.mark.skipif(not HAS_PETSC, reason="PETSc is not installed")
@pytest.mark.builds
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("-qbmor_ksp_type gmres -qbmor_pc_type ilu", "PC ilu"),
        ("-qbmor_ksp_type gmres -qbmor_pc_type none -qbmor_ksp_max_it 1", "DIVERGED"),
        ("-qbmor_pc_factor_mat_solver_type petsc", "does not pivot"),
        ("-qbmor_pc_factor_mat_solver_type mumps -qbmor_mat_mumps_icntl_7 1", "could not set up"),
    ],
)
def test_a_solver_that_fails_on_a_regular_model_gives_its_own_reason(tmp_path, options, reason):
    """The first unknown is a multiplier, so that the first pivot is zero."""
    A = sp.bmat([[None, sp.csr_matrix(en.at(40, 0).T)], [sp.csr_matrix(en.at(40, 0)), en.chain(40, 1, -2, 1)]])
    scipy.io.savemat(
        tmp_path / "m.mat",
        {"E": sp.diags(np.arange(41) > 0, dtype=float), "A": A, "B": en.at(41, 9), "C": en.at(41, 9).T},
    )
    flags = ["--band", 0.01, 1, "--samples", 3, "--out", tmp_path, "-qbmor_pc_factor_mat_ordering_type", "natural"]
    message = refusal("reduce", tmp_path / "m.mat", *flags, *options.split(), status=1)
    assert reason in message and "singular" not in message


def test_too_large_a_table_of_h2_is_refused_with_its_size_before_any_work(tmp_path):
    message = refusal("reduce", "rc-ladder", "--samples", 10_000, "--out", tmp_path / "o")
    assert "100,010,000 entries" in message and "--samples" in message and not (tmp_path / "o").exists()
    with pytest.raises(qb.InputError, match="420,000,000 entries .* --inputs"):
        qb.reduce(qb.QBSystem(**en.reaction(30) | {"B": np.ones((30, 1000))}))


def test_the_most_samples_work_for_a_linear_model(tmp_path):
    scipy.io.savemat(tmp_path / "rod.mat", en.penalty_rod(0.0))
    qbmor("reduce", tmp_path / "rod.mat", "--samples", 10_000, "--out", tmp_path)
    assert len(json.loads((tmp_path / "report.json").read_text())["samples"]) == 10_000


def test_many_inputs_and_one_output_give_the_true_h2():
    model = en.reaction(12) | {"B": np.random.default_rng(0).standard_normal((12, 30))}
    N = [0.1 * sp.random(12, 12, 0.2, random_state=seed) for seed in range(30)]
    rom, truth = qb.reduce(qb.QBSystem(**model, N=N), samples=[1.0, 3j], order=6), en.truth_of(model | {"N": N})
    errors = [np.abs(rom.h2(s, t) - truth.h2(s, t)).max() for s in (1.0, 3j) for t in (1.0, 3j, -3j)]
    assert max(errors) == pytest.approx(rom.report.bound.h2, rel=1e-3)
