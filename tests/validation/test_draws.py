"""Full simulations of fresh inputs, and the verdict on a model that was made for ranges of inputs."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
from scipy.integrate import solve_ivp
from support import qbmor
from test_validate import Page, matrices
from test_verdict import ONE, colour, dense

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main
from qbmor_hpc.system import PerFunction, TransientSummary
from qbmor_hpc.transient import InputRanges

TOLERANCE, T_END, BANDWIDTH = 0.02, 2.0, 6.0
INTEGRATOR = 0.01 * TOLERANCE


def trained(rom, ends=(-0.5, 1.0), estimate=0.0, t_end=T_END, **changes):
    """With the report of a training, and a bound that any model here keeps."""
    ranges = (ends,) * (rom.n_inputs - rom.constant_input)
    made = TransientSummary(ranges, t_end, BANDWIDTH, TOLERANCE, estimate, 48)
    claims = {"bound": PerFunction(1e3, 1e3), "tolerance": None, "transient": made, **changes}
    return replace(rom, report=replace(rom.report, **claims))


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "offset", "passed"), [(1.01, 1e17, True), (1.03, 0.0, False)])
def test_a_planted_gain_is_the_drawn_error(engine, gain, offset, passed):
    fom = qb.load(qb.QBSystem(A=-ONE, B=ONE, C=ONE, y0=[offset]), engine=engine)
    result = qb.validate(fom, trained(dense(-ONE, C=gain * ONE, y0=np.array([offset]))), draws=1)
    assert result.drawn_error == pytest.approx(gain - 1, abs=INTEGRATOR)
    assert (result.passed, "--transient-tol" in result.verdict) == (passed, not passed)
    assert result.draws.worst.full[0] == offset


@pytest.mark.slow
def test_the_draws_are_fresh_and_varied_and_share_one_swing(tmp_path):
    """The error is 1% of the input, and the step to 1 sets the swing."""
    rom = trained(dense(-ONE, D=0.01 * ONE))
    result = qb.validate(dense(-ONE), rom, "1", 1.0, draws=3, out=tmp_path)
    draws, swing = result.draws, 1 - np.exp(-T_END)
    assert result.drawn_error == pytest.approx(0.01 / swing, abs=INTEGRATOR)
    assert draws.errors[-1] == pytest.approx(0.005 / swing, abs=INTEGRATOR)
    assert len(set(draws.kinds[:3])) == 3 and len(draws.errors) == 5
    assert result.transient.error == pytest.approx(0.01 / (1 - np.exp(-1)), abs=INTEGRATOR) and result.passed
    assert json.loads((tmp_path / "validation.json").read_text())["drawn_error"] == result.drawn_error
    assert "Worst draw" in Page(tmp_path / "index.html").text and colour(tmp_path) == "good"


def test_the_worst_draw_is_none_of_the_trainings_and_has_the_true_response():
    """The models differ at high frequencies alone, so an input that jumps across the whole range errs most."""
    rom = trained(dense(np.diag([-1.0, -50.0]), C=np.array([[1.0, -0.5]]), D=0.01 * ONE))
    draws = qb.validate(dense(-ONE), rom, draws=1).draws
    t, u = draws.worst.t, draws.u[:, 0]
    assert draws.worst.inputs == ("switching",) and set(u) == {-0.5, 1.0}
    assert draws.worst.error == pytest.approx(0.015 / (1 - np.exp(-T_END)), abs=INTEGRATOR)
    exact = np.exp(-t) * np.r_[0, np.cumsum(u[1:] * np.diff(np.exp(t)))]
    assert draws.worst.full[:, 0] == pytest.approx(exact, abs=INTEGRATOR)
    (seen,) = InputRanges(((-0.5, 1.0),), T_END, BANDWIDTH).draw(2)
    assert np.mean(seen.sample(t) != u) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("culprit", ["full", "reduced"])
def test_a_blow_up_is_a_result(culprit, tmp_path):
    """x' = -x + x² + 3."""
    escape = solve_ivp(lambda x, _: 1 / (x * x - x + 3), (0, 1e9), [0.0], rtol=1e-8).y[0, -1]
    tame, wild = dense(-ONE), dense(-ONE, Q=ONE)
    fom, rom = (wild, tame) if culprit == "full" else (tame, wild)
    result = qb.validate(fom, trained(rom, ends=(3.0, 3.0)), draws=1, out=tmp_path)
    assert (result.drawn_error, result.passed, colour(tmp_path)) == (None, False, "bad")
    assert f"the {culprit} model blows up" in result.verdict
    assert result.draws.worst.blow_up_time == pytest.approx(escape, rel=1e-2)


def test_a_trained_model_needs_no_other_tolerance_but_must_have_converged():
    fom = dense(-ONE)
    result = qb.validate(fom, trained(fom))
    assert result.passed and result.drawn_error is None and "--draws K" in result.notes[-1]
    for estimate in (None, 2 * TOLERANCE):
        (reason,) = qb.validate(fom, trained(fom, estimate=estimate, converged=False)).reasons
        assert "did not converge" in reason
    strict = trained(dense(-ONE, C=1.01 * ONE), tolerance=PerFunction(1e-3, None))
    assert "misses its tolerance" in qb.validate(fom, strict).reasons[0]


@pytest.mark.parametrize(("u", "noted"), [("1", False), ("2", True)])
def test_an_input_beyond_the_ranges_gets_a_note(u, noted):
    notes = qb.validate(dense(-ONE), trained(dense(-ONE)), u, 1.0).notes
    assert any("outside the range from -0.5 to 1" in note for note in notes) == noted


@pytest.mark.parametrize(
    ("name", "flags", "remedy"),
    [
        ("plain", ["--draws", "2"], "--input-range LOW HIGH"),
        ("trained", ["--draws", "0"], "at least 1"),
        ("trained", ["--draws", "1001"], "limit of 1,000"),
        ("trained", ["--draws", "2", "--t-end", "1"], "drop --t-end"),
    ],
)
def test_draws_that_cannot_be_made_are_refused(name, flags, remedy, tmp_path, capsys):
    (dense(-ONE) if name == "plain" else trained(dense(-ONE))).save(file := tmp_path / "rom.npz")
    assert main(["validate", str(file), str(file), "--out", str(tmp_path / "out"), *flags]) == 2
    assert remedy in capsys.readouterr().err and not (tmp_path / "out").exists()


def swinging(real):
    return [[real, 3.0], [-3.0, real]]


@pytest.mark.parametrize(
    ("full", "reduced", "t_end", "instability"),
    [
        (0.0, 3e-7, None, "negligible"),
        (swinging(0.0), swinging(3e-7), None, "negligible"),
        ([[0.0, 1.0], [0.0, 0.0]], 3e-7, None, "negligible"),
        (-1e-3, 3e-7, None, "own"),
        (swinging(0.0), 3e-7, None, "own"),
        (0.0, 0.068, 2.0, "own"),
        (0.0, 3e-5, None, "own"),
        (0.0, 3e-5, 2.0, "negligible"),
    ],
)
def test_a_pole_that_left_the_axis_passes_only_if_it_is_negligible(full, reduced, t_end, instability):
    fom, rom = (dense(la.block_diag(-1.0, block), tolerance=1e9) for block in (full, reduced))
    result = qb.validate(fom, rom if t_end is None else trained(rom, t_end=t_end))
    assert (result.stable, result.instability, result.passed) == (False, instability, instability != "own")


def test_the_ranks_share_the_draws_and_agree(tmp_path):
    """The reduced model is the full one with a gain, so a group's copy that lost a term would show."""
    full = matrices()
    np.savez(tmp_path / "full.npz", **{key: full[key] for key in "EAQBCD"}, N1=full["N"][0], N2=full["N"][1])
    rom = dense(**{**full, "C": 1.01 * full["C"], "D": 1.01 * full["D"]}, samples=(1j,))
    trained(rom, t_end=0.2).save(tmp_path / "rom.npz")

    def errors(ranks, *flags):
        files = tmp_path / "full.npz", tmp_path / "rom.npz"
        qbmor("validate", *files, "--draws", 1, "--out", tmp_path, *flags, ranks=ranks)
        return json.loads((tmp_path / "validation.json").read_text())["draws"]["errors"]

    alone = errors(1)
    assert max(alone) == pytest.approx(0.01, abs=INTEGRATOR)
    assert errors(3) == pytest.approx(alone, rel=1e-9)
    assert errors(2, "--group-size", 2) == pytest.approx(alone, abs=INTEGRATOR)
