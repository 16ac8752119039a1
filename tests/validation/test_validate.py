import json
import os
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from support import ROOT, python, qbmor, refusal, rounding

import qbmor_hpc as qb
from qbmor_hpc.formats.results.report_file import write_report
from qbmor_hpc.system.record import Iteration, PerFunction, Report
from qbmor_hpc.validation import plan as validation_plan

N, ORDER, SAMPLES = 9, 4, (0.5, 0.1 + 1j, 0.1 - 3j, 0.1 + 5j, 2 + 9j)
ROUNDING = rounding(20, condition=1e3)  # An error is the difference of two values that are far larger.


def matrices(linear=False):
    random = np.random.default_rng(3).standard_normal
    terms = {"N": 0.3 * random((2, N, N)), "Q": 0.2 * random((N, N * N))}
    terms = {name: 0 * term if linear else term for name, term in terms.items()}
    E, A = np.eye(N) + 0.05 * random((N, N)), random((N, N)) - 6 * np.eye(N)
    return {"E": E, "A": A, "B": random((N, 2)), "C": random((3, N)), "D": random((3, 2)), **terms}


def integrating():
    """With a pole at 0, which the truncated model lacks."""
    return {**matrices(), "E": np.eye(N), "A": np.diag(np.arange(1.0 - N, 1))}


def truncated(full):
    r = ORDER
    square = {name: full[name][..., :r, :r] for name in "EAN"}
    Q = full["Q"].reshape(N, N, N)[:r, :r, :r].reshape(r, r * r)
    return {**square, "Q": Q, "B": full["B"][:r], "C": full["C"][:, :r], "D": full["D"]}


def dense_h1(model, s):
    return model["C"] @ np.linalg.solve(s * model["E"] - model["A"], model["B"]) + model["D"]


def dense_h2(model, s1, s2):
    x1, x2 = (np.linalg.solve(s * model["E"] - model["A"], model["B"]).T for s in (s1, s2))
    Q, bilinear = model["Q"], model["N"]
    f = [
        Q @ (np.kron(x1[a], x2[b]) + np.kron(x2[b], x1[a])) + bilinear[a] @ x2[b] + bilinear[b] @ x1[a]
        for a in range(2)
        for b in range(2)
    ]
    return model["C"] @ np.linalg.solve((s1 + s2) * model["E"] - model["A"], np.transpose(f) / 2)


def dense_errors(full, samples=SAMPLES):
    small = truncated(full)
    pairs = [(s1, partner) for s1 in samples for s2 in samples for partner in (s2, np.conj(s2))]
    return PerFunction(
        max(np.abs(dense_h1(full, s) - dense_h1(small, s)).max() for s in samples),
        max(np.abs(dense_h2(full, *pair) - dense_h2(small, *pair)).max() for pair in pairs),
    )


def models(full, bound=None, samples=SAMPLES):
    history = (Iteration((1j,), 2, 0.5, 0.1), Iteration((2j,), 4, 0.05, None))
    facts = ("points", "one-sided", N, ORDER, True, "<b>done</b>", tuple(map(complex, samples)), bound, None, history)
    report = Report(*facts, None, True, {}, {}, (), "scipy", 1, 1, {}, False)
    fom = qb.QBSystem(**{**full, "N": list(full["N"])})
    return fom, qb.ReducedModel(**truncated(full), y0=np.zeros(3), report=report)


def write_files(folder, full, bound, name="full.npz"):
    np.savez(folder / name, **{key: full[key] for key in "EAQBCD"}, N1=full["N"][0], N2=full["N"][1])
    rom = models(full, bound)[1]
    rom.save(folder / "rom.npz")
    with (folder / "report.json").open("wb") as stream:
        write_report(stream, rom.report)
    return "validate", folder / name, folder / "rom.npz", "--out", folder / "page"


def strict_json(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.builds
def test_true_errors_are_those_of_dense_solves_at_every_pair():
    full = matrices()
    result = qb.validate(*models(full))
    assert dict(result.error) == pytest.approx(dict(dense_errors(full)), rel=ROUNDING)
    assert (result.bound_holds, result.complete, result.pairs_checked) == (None, True, 15 + 10)
    pairs, small = result.h2_errors, truncated(full)
    for i, j, conjugate, error in zip(pairs.i, pairs.j, pairs.conjugate, pairs.error, strict=True):
        pair = result.samples[i], result.samples[j].conj() if conjugate else result.samples[j]
        assert error == pytest.approx(np.abs(dense_h2(full, *pair) - dense_h2(small, *pair)).max(), rel=ROUNDING)


@pytest.mark.parametrize("factors, broken", [((1.001, 1.001), ()), ((0.999, 2), ("h1",)), ((2, 0.999), ("h2",))])
def test_a_bound_is_broken_exactly_where_the_true_error_exceeds_it(factors, broken):
    full = matrices()
    result = qb.validate(*models(full, PerFunction(*np.multiply(factors, list(dense_errors(full).values())))))
    assert (result.broken, result.bound_holds) == (broken, not broken)


def test_an_error_between_the_samples_is_shown_and_breaks_nothing():
    resonant = {
        "A": np.array([[-1.0, 0, 0], [0, -1e-3, 1], [0, -1, -1e-3]]),
        "B": np.ones((3, 1)),
        "C": np.ones((1, 3)),
    }
    one, zero = np.ones((1, 1)), np.zeros((1, 1))
    report = replace(models(matrices())[1].report, samples=(0.01j, 100j), bound=PerFunction(0.03, None))
    rom = qb.ReducedModel(one, -one, zero[None], zero, one, one, zero, zero[0], report=report)
    result = qb.validate(qb.QBSystem(**resonant), rom)
    assert result.error_between.h1 == pytest.approx(1e3, rel=1e-3)
    assert (result.bound_holds, result.error.h2, result.h2_errors) == (True, None, None)


@pytest.mark.slow
def test_past_the_budget_a_subset_with_the_diagonals_is_checked_and_said(monkeypatch, tmp_path):
    monkeypatch.setattr(validation_plan, "_BUDGET_SECONDS", 0.01)
    fom, rom = models(matrices(), PerFunction(1e3, 1e3), 0.1 + 1j * np.arange(1, 9))
    result = qb.validate(fom, rom, out=tmp_path)
    pairs = result.h2_errors
    assert np.count_nonzero(pairs.i == pairs.j) == 16 < result.pairs_checked < result.pairs_total == 72
    assert f"only {result.pairs_checked} of the 72 pairs" in Page(tmp_path / "index.html").text
    assert strict_json(tmp_path / "validation.json")["complete"] is False
    assert qb.validate(fom, rom, all_pairs=True).pairs_checked == 72


@pytest.mark.slow
def test_a_sum_on_a_pole_of_the_full_model_is_left_out_and_one_of_the_reduced_breaks_the_bound(tmp_path):
    fom, rom = models(integrating(), PerFunction(1e3, 1e3), (1j, 2j))
    result = qb.validate(fom, rom)
    assert (result.pairs_checked, result.complete, result.bound_holds) == (4, False, True)
    result = qb.validate(models(matrices())[0], replace(rom, A=0 * rom.A), out=tmp_path)
    assert (result.error.h2, result.broken) == (np.inf, ("h2",))
    assert strict_json(tmp_path / "validation.json")["error"]["h2"] is None


def test_the_transient_error_is_that_of_the_closed_form_responses():
    one, zero = np.ones((1, 1)), np.zeros((1, 1))
    rom = qb.ReducedModel(one, -2 * one, zero[None], zero, one, one, zero, zero[0])
    result = qb.validate(qb.QBSystem(A=-one, B=one, C=one), rom, "1", 3.0)
    exact, other = 1 - np.exp(-3.0), (1 - np.exp(-6.0)) / 2
    assert result.transient.error == pytest.approx(1 - other / exact, rel=1e-4)
    assert "default" in result.notes[0]


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_a_page_is_drawn_for_one_sample_at_zero_and_an_output_that_is_zero(tmp_path):
    fom, rom = models({**matrices(), "C": np.zeros((3, N)), "D": np.zeros((3, 2))}, samples=(0.0,))
    result = qb.validate(fom, replace(rom, A=-rom.A), [0, 0], 1.0, out=tmp_path)
    assert (dict(result.error), result.transient.error) == ({"h1": 0, "h2": 0}, 0)
    assert "the reduced model is unstable" in Page(tmp_path / "index.html").text


@pytest.mark.slow
def test_a_blow_up_of_the_reduced_model_is_a_finding(tmp_path):
    one, zero = np.ones((1, 1)), np.zeros((1, 1))
    tangent = qb.ReducedModel(one, zero, zero[None], one, one, one, zero, zero[0], report=models(matrices())[1].report)
    result = qb.validate(qb.QBSystem(A=-one, B=one, C=one), tangent, "1", 3.0, out=tmp_path)
    assert result.transient.blow_up_time == pytest.approx(np.pi / 2, rel=1e-2)
    assert strict_json(tmp_path / "validation.json")["transient"]["reduced"] is None
    assert "the reduced model blows up" in Page(tmp_path / "index.html").text


def test_any_groups_measure_the_same_errors_and_step_over_poles():
    script = """
import qbmor_hpc as qb
from dataclasses import replace
from qbmor_hpc.engine.session import EngineChoice
from test_validate import integrating, models
fom, rom = models(integrating(), samples=(1j, 2j, 0.5 + 3j))
for size in (1, 3):
    result = qb.validate(qb.QBSystem._of(replace(fom._operators, engine=EngineChoice("auto", size))), rom)
    if fom._operators.comm.rank == 0:
        print(result.pairs_checked, result.error.h2)
"""
    alone = qb.validate(*models(integrating(), samples=(1j, 2j, 0.5 + 3j)))
    path = os.pathsep.join([str(ROOT / "tests"), str(ROOT / "tests/validation"), os.environ.get("PYTHONPATH", ".")])
    printed = python("-c", script, ranks=3, env={"PYTHONPATH": path}).stdout.split()
    assert list(map(float, printed)) == pytest.approx([10, alone.error.h2] * 2, rel=ROUNDING)


def test_two_ranks_measure_the_true_errors_and_write_an_offline_page(tmp_path):
    full = matrices()
    command = write_files(tmp_path, full, PerFunction(10.0, 10.0), name="<script>$model.npz")
    simulation = ("--input", "sin(t)", "--input", "0.2", "--t-end", "0.5")
    done = qbmor(*command, *simulation, ranks=2)
    assert done.stdout.count("The bound holds") == 1
    assert strict_json(tmp_path / "page/validation.json")["error"] == pytest.approx(
        dict(dense_errors(full)), rel=ROUNDING
    )
    page = Page(tmp_path / "page/index.html")
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 6 and all(source.startswith("data:") for source in sources)
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    assert "<script>$model" in page.text


def test_a_broken_bound_is_status_3_and_is_said_on_the_page(tmp_path):
    qbmor(*write_files(tmp_path, matrices(linear=True), PerFunction(1e-9, None)), status=3)
    assert "The bound is broken: the true H1 error" in Page(tmp_path / "page/index.html").text
    assert strict_json(tmp_path / "page/validation.json")["bound_holds"] is False


def test_a_damaged_report_is_refused_on_every_rank(tmp_path):
    command = write_files(tmp_path, matrices(), None)
    (tmp_path / "report.json").write_text('{"format_version": 1, "samples": [')
    assert "report.json is truncated or damaged" in refusal(*command, ranks=2)
    assert not (tmp_path / "page").exists()


def test_bad_arguments_are_refused():
    fom, rom = models(matrices())
    cases = {
        "2 and 3": (qb.load("rc-ladder", nodes=3), rom),
        "no reduced model": (rom, fom),
        "--t-end": (fom, rom, ["t", "t"]),
        "gives 0": (fom, rom, None, 1.0),
        "damaged": models(matrices(), PerFunction(np.nan, 1.0)),
        "samples or bound": models(matrices(), PerFunction(1.0, 1.0), samples=()),
    }
    for message, arguments in cases.items():
        with pytest.raises(qb.InputError, match=message):
            qb.validate(*arguments)
