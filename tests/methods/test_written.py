"""Reducing equations as they are written, judged by SciPy on inputs that the training has not seen."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.io import savemat
from scipy.optimize import brentq
from support import qbmor

import qbmor_hpc as qb
from qbmor_hpc.methods.certify import transient, tuning
from qbmor_hpc.transient import Drive, Signal

pytestmark = pytest.mark.slow

N = 20
L, B = 40 * (np.eye(N, k=1) + np.eye(N, k=-1) - 2 * np.eye(N)), 4 * np.exp(-np.arange(N) / 3)
XS, YS = [-9, 0, 0.5, 9], [1, 1, 2, 3]
VALUES = {"L": L, "b": B, "xs": XS, "ys": YS, "a": np.ones(N)}
# z is shorter than the ranks.
BAR = """
interp1(xs, ys, x).*x' = L*x - k*a.*x.*abs(x) + b*u
z' = mean(tanh(x)) - z
x(0) = 0.2; y1 = max(x); y2 = z
u in [0.5, 2]; k in [1, 3]; t in [0, 2]
"""
DIODE = "1e-6*v' = (u - v)/1e3 - 1e-14*(exp(v/0.026) - 1); y = v; u in [0, 5]; t in [0, 0.01]"


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(tuning, "FRESH", 9)


def reduced(text=BAR, values=None, **flags):
    values = {name: one for name, one in VALUES.items() if re.search(rf"\b{name}\b", text)} | (values or {})
    return qb.reduce(qb.from_equations(text, **values), engine="scipy", **flags)


def bar_rates(s, u, k=2.0):
    x = s[:N]
    return np.r_[(L @ x - k * x * abs(x) + B * u) / np.interp(x, XS, YS), np.tanh(x).mean() - s[N]]


def misses(rom, table, rates, start, outputs=lambda s: s.T, **parameters):
    """Each output's largest error under a table of the input, and its swing."""
    t, y = qb.simulate(rom, table, end := table[0][-1], 400, parameters=parameters or None)
    settings = {"t_eval": t, "rtol": 1e-7, "atol": 1e-10, "max_step": end / 200}
    run = solve_ivp(lambda t, s: rates(s, np.interp(t, *table), **parameters), (0, end), start, "LSODA", **settings)
    exact = outputs(run.y)
    return np.abs(y - exact).max(axis=0), np.abs(exact - exact[0]).max(axis=0)


def bar_misses(rom, table, k):
    return misses(rom, table, bar_rates, [0.2] * N + [0.0], lambda s: np.c_[s[:N].max(axis=0), s[N]], k=k)


def unseen(rom):
    """The top of the range, and two broken lines inside it."""
    ((low, high),), t = rom.report.transient.ranges, np.linspace(0, rom.report.transient.t_end, 17)
    return [(t, low + (high - low) * u) for u in (t**0, *np.random.default_rng(5).beta(0.3, 0.3, (2, len(t))))]


def assert_honest(rom):
    found = [bar_misses(rom, table, k) for table, k in zip(unseen(rom), (1.0, 3.0, 1.3), strict=True)]
    (errors, swings), report = np.max(found, axis=0), rom.report
    assert (report.form, report.converged) == ("sampled", True) and report.order < 15
    assert (errors / swings).max() / 1.5 <= report.transient.estimate <= 1e-3


@pytest.fixture(scope="module")
def bar(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "FRESH", 9)
        return (folder := tmp_path_factory.mktemp("bar")), reduced(out=folder, save_basis=True)


def test_a_sampled_model_follows_unseen_inputs_with_an_honest_estimate(bar):
    assert_honest(bar[1])
    assert bar[1].V.shape == (N + 1, bar[1].order)


@pytest.mark.parametrize("ranks", [2])
def test_so_does_one_from_several_ranks(tmp_path, ranks):
    (tmp_path / "bar.eq").write_text(BAR)
    savemat(tmp_path / "bar.mat", VALUES)
    qbmor("reduce", tmp_path / "bar.eq", "--out", tmp_path / "out", ranks=ranks, timeout=50)
    assert_honest(qb.load(tmp_path / "out"))


def test_its_bound_holds_against_a_linearisation_by_finite_differences():
    def both(point):
        return np.r_[bar_rates(point[:-2], *point[-2:]), point[:N].max(), point[N]]

    # The mass is constant at the start, and no two entries of x tie there.
    rom = reduced(BAR.replace("x(0) = 0.2", "x(0) = -0.2 - b/9"), rtol=1e-3)
    point = np.r_[-0.2 - B / 9, 0.0, 0.5, 2.0]
    J = np.column_stack([both(point + step) - both(point - step) for step in 1e-6 * np.eye(N + 3)]) / 2e-6
    errors = [
        np.abs(J[-2:, :-2] @ np.linalg.solve(s * np.eye(N + 1) - J[:-2, :-2], J[:-2, -2:]) - rom.h1(s)[:, :2]).max()
        for s in 1j * np.geomspace(max(rom.report.band.low, 1e-3), min(rom.report.band.high or 1e4, 1e4), 40)
    ]
    assert rom.report.converged and rom.report.bound["h2"] is None
    assert max(errors) <= rom.report.bound["h1"] <= rom.report.tolerance["h1"]


def test_the_worst_input_replays_with_the_reported_error(bar):
    folder, rom = bar
    table, made = tuple(np.loadtxt(folder / "worst_input.csv", delimiter=",", skiprows=1).T), rom.report.transient
    swings = bar_misses(rom, unseen(rom)[0], 1.0)[1]
    assert (
        made.estimate / 2 <= (bar_misses(rom, table, **made.worst_parameters)[0] / swings).max() <= 1.3 * made.estimate
    )


def test_a_resumed_run_repeats_no_solve_and_gives_the_same_model(bar):
    folder, first = bar
    again = reduced(out=folder, resume=True)
    assert again.report.resumed and again.report.counts["solves"] == 0
    assert again.order == first.order and again.h1(1j) == pytest.approx(first.h1(1j))


@pytest.mark.parametrize("change", [{"a": -np.ones(N)}, {"ys": [1, 1, 2, 5]}], ids=["constant", "table"])
def test_rounds_of_other_equations_with_the_same_linearisation_are_not_reused(tmp_path, change):
    text = "x' = L*x - a.*x.*abs(x).*interp1(xs, ys, x) + b*u; y = mean(x); u in [0, 1]; t in [0, 1]"
    reduced(text, out=tmp_path, transient_tol=1e-2)
    assert reduced(text, change, out=tmp_path, resume=True, transient_tol=1e-2).report.counts["solves"] > 0


def test_a_diode_turns_sampled_unless_a_flag_holds_it_back():
    rom = reduced(DIODE)
    found = misses(rom, unseen(rom)[1], lambda v, u: 1e3 * (u - v) - 1e-8 * np.expm1(v / 0.026), [0.0])
    assert rom.report.converged and found[0] <= 1e-3 * found[1]
    assert reduced(DIODE, max_order=2).report.form == "quadratic"


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        ("x' = u - x*abs(x); y = x", lambda x, u: u - x * abs(x)),
        ("x' = abs(u) - x; y = x", lambda x, u: abs(u) - x),
        ("x' = max(u, 0) - sqrt(max(x, 0)); y = x", lambda x, u: max(u, 0) - np.sqrt(x.clip(0))),
    ],
    ids=["drag", "rectifier", "tank"],
)
def test_a_model_that_needs_no_round_of_training_is_delivered(text, rates):
    rom = reduced(f"{text}; u in [-1, 1]; t in [0, 10]")
    errors, swings = misses(rom, unseen(rom)[1], rates, [0.0])
    assert rom.report.converged and errors <= 1e-3 * swings


def test_an_output_that_rests_until_a_threshold_is_followed():
    rom = reduced("x' = L*x + b*u; z' = L*z + max(x - 0.2, 0); y = mean(z); u in [0, 1]; t in [0, 2]")

    def rates(s, u):
        return np.r_[L @ s[:N] + B * u, L @ s[N:] + (s[:N] - 0.2).clip(0)]

    errors, swings = misses(rom, unseen(rom)[0], rates, np.zeros(2 * N), lambda s: s[N:].mean(axis=0)[:, None])
    assert rom.report.converged and errors <= 1e-3 * swings


def test_a_lift_with_huge_unknowns_simulates():
    rom = reduced("n' = u - n - 1e-24*n^3; y = n; u in [0, 2e12]; t in [0, 3]")
    assert qb.simulate(rom, "2e12", 3)[1][-1] == pytest.approx(9.99985e11, rel=1e-3)


def test_a_tank_that_runs_dry_names_its_root():
    report = reduced("h' = u - 0.5*sqrt(h); y = h; h(0) = 1; u in [0, 1]; t in [0, 10]").report
    assert not report.converged and "sqrt(h) may leave its domain there; write max(h, 0)" in report.stop_reason


def test_a_response_that_tips_is_told_with_its_input(monkeypatch):
    """The search finds such an input only by chance, so it is handed the one that SciPy finds."""

    def rates(v, u):
        return L @ v / 10 + 3 * v - v**3 + B * u

    def table(back):
        return np.array([0, 0.2, 0.21, back, back + 0.01, 6]), np.array([1.0, 1, -1, -1, 0, 0])

    def end(back):
        run = solve_ivp(lambda t, v: rates(v, np.interp(t, *table(back))), (0, 6), 0 * B, "LSODA", rtol=1e-7, atol=1e-9)
        return run.y[:, -1].mean()

    drive = replace(Drive.of([Signal.from_table(*table(brentq(end, 0.22, 3, xtol=1e-4)))], False, 6.0), leeway=1e4)
    monkeypatch.setattr(transient, "worst_inputs", lambda *_: (drive,))
    text = "v' = L*v/10 + 3*v - v.^3 + b*u; y = mean(v); u in [-1, 1]; t in [0, 6]"
    report = reduced(text, form="sampled", transient_tol=1e-2).report
    assert any("tips near the input in worst_input.csv (table)" in warning for warning in report.warnings)


def test_a_rise_sets_the_band_and_slows_the_worst_input(tmp_path):
    report = reduced(out=tmp_path, input_rise=0.05, transient_tol=1e-2).report
    t, u = np.loadtxt(tmp_path / "worst_input.csv", delimiter=",", skiprows=1).T
    assert report.transient.rise == 0.05 and report.band.high == pytest.approx(np.pi / 0.05)
    assert u[0] == pytest.approx(0.5) and (np.abs(np.diff(u)) <= 1.01 * 1.5 / 0.05 * np.diff(t)).all()


def test_a_costly_proof_is_left_out_unless_a_flag_asks_for_it(monkeypatch):
    monkeypatch.setattr(tuning, "SMALL_PROOF", 0)
    report = reduced(transient_tol=1e-2).report
    assert report.converged and any("the proof was left out" in warning for warning in report.warnings)
    report = reduced(transient_tol=1e-2, cover="band").report
    assert report.covers == "band" and not report.warnings


@pytest.mark.parametrize("text", [BAR, "x' = L*x - x.^2 + b*u; y = mean(x)"], ids=["in time", "in frequency"])
def test_a_time_limit_gives_a_model_that_misses_and_resume_goes_on(tmp_path, text):
    rom = reduced(text, out=tmp_path, time_limit=1e-6)
    assert not rom.report.converged and "--resume" in " ".join([rom.report.stop_reason, *rom.report.warnings])
    assert qb.load(tmp_path).order == rom.order and reduced(text, out=tmp_path, resume=True).report.converged


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (BAR, {"form": "lifted"}, "form"),
        (BAR, {"form": "quadratic"}, "cannot be lifted|no lift"),
        (BAR, {"method": "irka"}, "irka takes a quadratic model"),
        (BAR, {"time_limit": 0}, "--time-limit"),
        (BAR, {"time_limit": np.nan}, "--time-limit"),
        (BAR, {"input_rise": -1}, "--input-rise"),
        ("x' = u - abs(x); y = x", {}, "give the inputs' ranges"),
        ("x' = u - x^2; y = x", {"form": "sampled"}, "ranges"),
        ("x' = log(u) - x; y = x; u in [1, 2]; t in [0, 1]", {"input_range": (-1, 1)}, "0 or less"),
    ],
    ids=lambda one: str(one) if isinstance(one, dict) else "",
)
def test_bad_flags_are_refused(text, flags, words):
    with pytest.raises(qb.InputError, match=words):
        reduced(text, **flags)
