"""The search for the largest H1 error on a band, against dense sweeps that are refined at every pole."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from support import ROOT, python
from test_validate import SAMPLES, Page, dense_h2, matrices, models, truncated
from test_verdict import ONE, dense

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main
from qbmor_hpc.report import plots
from qbmor_hpc.system.record import Band, PerFunction
from qbmor_hpc.validation import plan

SWEEP = 1e-4  # A sweep's steps of a hundredth of a half-width leave a peak short by less than this.
HIDDEN = 1.7321


def swept(error, poles, low, high):
    """The largest |error(iω)| and its ω, for a function of an array of points."""
    near = (poles.imag[:, None] + poles.real[:, None] * np.linspace(-4, 4, 801)).ravel()
    frequencies = np.r_[np.geomspace(low or 1e-6, high, 2000), near].clip(low, high)
    sizes = np.abs(error(1j * frequencies)).reshape(len(frequencies), -1).max(axis=1)
    return sizes.max(), frequencies[sizes.argmax()]


def response(E, A, B, C):
    return lambda s: C @ np.linalg.solve(s[:, None, None] * E - A, B[None])


def on_band(rom, low, high, shift=0.0, **changes):
    return replace(rom, report=replace(rom.report, covers="band", band=Band(low, high, shift), **changes))


def resonance(frequency, damping=1e-4):
    return frequency * np.array([[-damping, 1], [-1, -damping]])


def planted(n, engine="auto", bound=0.1):
    """Real poles and a resonance that the reduced model lacks, which adds under 1% to the error a grid's step away."""
    rates, weights = np.geomspace(0.1, 100, n - 2), np.r_[1.0, np.full(n - 3, 0.02 / n)]
    A = sp.block_diag([sp.diags(-rates), resonance(HIDDEN)], format="csr")
    B, C = np.r_[weights * rates, 0.03 * 2e-4 * HIDDEN, 0][:, None], np.ones((1, n))
    rom = on_band(dense(-rates[0] * ONE, B[:1], tolerance=bound), 0.01, 1e3)
    hidden = response(np.eye(2), resonance(HIDDEN), B[-2:], C[:, -2:])

    def error(s):
        return hidden(s)[:, 0, 0] + [(B[1:-2, 0] / (point + rates[1:])).sum() for point in s]

    return qb.load(qb.QBSystem(A=A, B=B, C=C), engine=engine), rom, error


def planted_peak(error):
    return swept(error, la.eigvals(resonance(HIDDEN))[:1], 0.01, 1e3)


@pytest.mark.slow
@pytest.mark.parametrize("n", [12, 3000])
def test_a_narrow_resonance_that_the_reduced_model_lacks_breaks_a_bound_that_the_samples_keep(engine, n):
    fom, rom, error = planted(n, engine, bound=0.03)
    peak, frequency = planted_peak(error)
    assert np.abs(error(1j * np.geomspace(0.01, 1e3, 1000))).max() < 0.03 < peak
    result = qb.validate(fom, rom)
    assert result.error.h1 == pytest.approx(peak, rel=SWEEP)
    assert result.search.frequency == pytest.approx(frequency, rel=1e-5)
    assert (result.broken, result.search.settled) == (("h1",), True) and "at ω = 1.732" in result.verdict


@pytest.mark.parametrize("ranks", [2, 3])
def test_any_ranks_and_groups_find_the_resonance(ranks):
    script = f"""
import qbmor_hpc as qb
from test_search import planted
for n, size in ((12, {ranks}), (2000, 1)):
    fom, rom, _ = planted(n)
    result = qb.validate(qb.load(fom, group_size=size), rom)
    if fom._operators.comm.rank == 0:
        print(result.error.h1)
"""
    path = os.pathsep.join([str(ROOT / "tests"), str(ROOT / "tests/validation"), os.environ.get("PYTHONPATH", ".")])
    printed = python("-c", script, ranks=ranks, env={"PYTHONPATH": path}).stdout.split()
    peaks = [planted_peak(planted(n)[2])[0] for n in (12, 2000)]
    assert list(map(float, printed)) == pytest.approx(peaks, rel=SWEEP)


@pytest.mark.parametrize("seed", range(3))
def test_the_highest_of_many_resonances_is_found_in_any_channel_of_a_large_model(seed):
    random, still = np.random.default_rng(seed), 500
    frequencies, damping = 10 ** random.uniform(-1, 2, 8), 10 ** random.uniform(-4, -2, 8)
    A = la.block_diag(*map(resonance, frequencies, damping))
    B, C = random.normal(size=(16, 3)) * np.repeat(frequencies * damping, 2)[:, None], random.normal(size=(2, 16))
    padded = {"B": np.pad(B, ((0, still), (0, 0))), "C": np.pad(C, ((0, 0), (0, still)))}
    fom = qb.load(qb.QBSystem(A=sp.block_diag([A, -sp.eye(still)]), **padded), engine="scipy")
    result = qb.validate(fom, on_band(dense(A[:2, :2], B[:2], C[:, :2]), 0.0, None))
    error = response(np.eye(14), A[2:, 2:], B[2:], C[:, 2:])
    assert result.error.h1 == pytest.approx(swept(error, frequencies * (1j - damping), 0, 1e4)[0], rel=SWEEP)


def chain(masses=5):
    stiffness = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
    A = np.block([[0 * stiffness, np.eye(masses)], [-stiffness, -0.01 * stiffness]])
    return {"E": np.eye(2 * masses), "A": A, "B": np.eye(2 * masses)[:, [masses]], "C": np.eye(2 * masses)[[0]]}


def constrained():
    """The chain with its last two masses held together by a force, which makes a DAE of index 2."""
    model, tie = chain(), (np.eye(10)[9] - np.eye(10)[8])[:, None]
    A = np.block([[model["A"], tie], [tie.T, 0 * ONE]])
    A[:5, :5] -= 0.01 * np.eye(5)
    return {"E": la.block_diag(model["E"], 0), "A": A, "B": np.r_[model["B"], [[0]]], "C": np.c_[model["C"], 0]}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "band"), [(chain(), (0, np.inf)), (constrained(), (0, 50))], ids=["ode", "dae"])
def test_a_proved_bound_holds_and_the_error_is_that_of_a_dense_sweep(engine, model, band):
    fom = qb.load(qb.QBSystem(**model), engine=engine)
    rom = qb.reduce(fom, band=band, rtol=0.3, engine="scipy")
    full, reduced = response(**model), response(rom.E, rom.A, rom.B, rom.C)
    poles = np.r_[la.eigvals(model["A"], model["E"]), rom.poles()]
    poles, top = poles[(np.abs(poles) < 100) & (poles.imag > 0)], min(band[1], 1e4)
    peak = swept(lambda s: full(s) - reduced(s) - rom.D, poles, 0, top)[0]
    result = qb.validate(fom, rom)
    assert result.error.h1 == pytest.approx(peak, rel=SWEEP, abs=1e-12)
    assert result.scale.h1 == pytest.approx(swept(full, poles, 0, top)[0], rel=0.01)
    assert result.passed and f"holds on the band from 0 to {band[1]:g} rad/s" in result.verdict


@pytest.mark.slow
def test_a_tampered_bound_is_status_3_and_the_page_names_the_frequency(tmp_path, capsys):
    np.savez(tmp_path / "chain.npz", **chain())
    qb.reduce(qb.load(tmp_path / "chain.npz"), band=(0, np.inf), rtol=0.3, out=tmp_path, engine="scipy")
    report = json.loads((tmp_path / "report.json").read_text())
    tampered = {"h1": 0.9 * report["bound"]["h1"], "h2": None}
    (tmp_path / "report.json").write_text(json.dumps({**report, "bound": tampered}))
    assert main(["validate", str(tmp_path / "chain.npz"), str(tmp_path), "--out", str(tmp_path)]) == 3
    result = json.loads((tmp_path / "validation.json").read_text())
    assert result["band"] == {"low": 0, "high": None, "shift": 0}
    place = f"at ω = {result['search']['frequency']:.7g} rad/s exceeds"
    assert place in capsys.readouterr().out and place in Page(tmp_path / "index.html").text


@pytest.mark.parametrize(
    ("low", "high", "shift", "largest"),
    [
        (0.0, None, 0.0, 1.0),
        (2.0, 3.0, 0.0, 3 / 10**0.5),
        (2.0, 2.0, 0.0, 2 / 5**0.5),
        (0.0, 1e300, 0.0, 1.0),
        (0.0, 1.0, 1.0, 0.4**0.5),
    ],
)
def test_the_search_reaches_the_upper_end_of_its_line_and_no_further(low, high, shift, largest):
    """The error is s / (s + 1)."""
    rom = on_band(dense(-ONE, C=2 * ONE, D=-ONE), low, high, shift, samples=(0.1j,))
    assert qb.validate(dense(-ONE), rom).error.h1 == pytest.approx(largest, rel=1e-9)


def test_the_search_reaches_zero():
    rom = on_band(dense(-ONE), 0.0, 10.0)
    result = qb.validate(dense(np.diag([-1, -1e-12]), np.array([[1], [1e-12]])), rom)
    assert (result.error.h1, result.search.frequency) == (pytest.approx(1), pytest.approx(0, abs=1e-15))


def test_a_pole_at_zero_is_outside_a_band_that_starts_above_it_and_breaks_one_that_does_not(engine):
    fom = qb.load(qb.QBSystem(A=np.diag([-1.0, 0]), B=np.array([[1], [1e-4]]), C=np.ones((1, 2))), engine=engine)
    above, from_zero = (qb.validate(fom, on_band(dense(-ONE), low, 10.0)) for low in (0.01, 0.0))
    assert above.passed and above.error.h1 == pytest.approx(1e-4 / 0.01)
    assert from_zero.broken == ("h1",) and from_zero.search.left_out and not from_zero.complete


def test_a_weak_undamped_resonance_is_an_error_only_if_the_reduced_model_lacks_it():
    fom = dense(la.block_diag(-1, resonance(2.0, damping=0)), np.array([[1], [1e-5], [0]]))
    result = qb.validate(fom, on_band(dense(-ONE), 0.0, None))
    assert result.broken == ("h1",) and result.search.frequency == pytest.approx(2, rel=1e-5)
    assert qb.validate(fom, replace(fom, report=replace(fom.report, tolerance=PerFunction(1e-6, None)))).passed


@pytest.mark.parametrize("shift", [None, 0.5])
def test_a_bound_at_samples_is_searched_on_the_axis_or_on_the_users_line(shift):
    fom = qb.load(qb.QBSystem(**chain(10)), engine="scipy")
    rom = qb.reduce(fom, band=(0.1, 10), samples=20 if shift else 5, shift=shift)
    result = qb.validate(fom, rom)
    assert (dict(result.search.line), result.band) == ({"low": 0.1, "high": 10, "shift": shift or 0}, None)
    assert result.verdict.startswith("The bound holds at")
    if shift is None:
        full, reduced = response(**chain(10)), response(rom.E, rom.A, rom.B, rom.C)
        poles = np.r_[la.eigvals(chain(10)["A"]), rom.poles()]
        peak = swept(lambda s: full(s) - reduced(s) - rom.D, poles[poles.imag > 0], 0.1, 10)[0]
        assert result.error_between.h1 == pytest.approx(peak, rel=SWEEP)
        assert not result.passed and "reduce with --cover band" in result.reasons[0]


def test_a_weak_channel_is_judged_by_its_own_peak_where_the_report_says_so():
    A, B = la.block_diag(-1, resonance(HIDDEN)), np.array([[1], [2e-4 * HIDDEN], [0]])
    C = np.array([[1, 0, 0], [1e-6, 1e-7, 0], [0, 0, 0]])
    rom = on_band(dense(-ONE, C=C[:, :1] * [[1.005], [1], [1]], tolerance=0.01), 0, 10.0, scale=PerFunction(1, None))
    together, apart = (qb.validate(dense(A, B, C), on_band(rom, 0, 10.0, per_channel=flag)) for flag in (False, True))
    assert together.passed and apart.bound_holds and not apart.passed
    assert "error 1.00e-07 from input 1 to output 2 exceeds that channel's 1.00e-08" in apart.reasons[0]


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_each_channel_of_h2_is_judged_by_its_own_peak(factor):
    full, pairs = matrices(), [(s1, partner) for s1 in SAMPLES for s2 in SAMPLES for partner in (s2, np.conj(s2))]
    exact, reduced = (np.array([dense_h2(model, *pair) for pair in pairs]) for model in (full, truncated(full)))
    errors, peaks = np.abs(exact - reduced).max(axis=0), np.abs(exact).max(axis=0)
    tolerance, scale = PerFunction(1e3, factor * (errors / peaks).max() * peaks.max()), PerFunction(1, peaks.max())
    fom, rom = models(full, PerFunction(1e3, 1e3))
    report = replace(rom.report, scale=scale, tolerance=tolerance, per_channel=True)
    verdict = qb.validate(fom, replace(rom, report=report)).verdict
    output = np.unravel_index((errors / peaks).argmax(), peaks.shape)[0] + 1
    assert (f"to output {output} exceeds that channel's" in verdict.partition("between")[0]) == (factor < 1)


def test_past_the_budget_the_search_stops_and_says_so(monkeypatch):
    monkeypatch.setattr(plan, "_BUDGET_SECONDS", 0.01)
    fom = qb.load(qb.QBSystem(**chain(30)), engine="scipy")
    result = qb.validate(fom, on_band(dense(-ONE), 0.0, None))
    assert (len(result.search.curve.points), result.search.settled) == (48, False)
    assert "stopped after 48 solves" in result.notes[-1]


@pytest.mark.parametrize("band", [None, Band(2, 1, 0), Band(-1, 1, 0), Band(0, np.nan, 0), Band(0, None, np.nan)])
def test_a_damaged_band_is_refused(band):
    rom = dense(-ONE)
    with pytest.raises(qb.InputError, match="band is damaged"):
        qb.validate(rom, replace(rom, report=replace(rom.report, covers="band", band=band)))


def test_the_plot_draws_the_bound_over_exactly_the_band():
    from matplotlib.figure import Figure

    result = qb.validate(dense(-ONE), on_band(dense(-ONE, C=1.01 * ONE), 0.5, 3.0))
    plots.errors(figure := Figure(), result, result.search)
    lines = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    assert lines["bound on the band"].tolist() == [[0.5, 0.1], [3.0, 0.1]]
    frequencies, errors = lines["searched points"].T
    assert (frequencies[0], frequencies[-1]) == (0.5, 3.0) and errors == pytest.approx(0.01 / np.hypot(1, frequencies))
