"""A reduced model in the sampled form, in Python and on the command line."""

import copy
import csv
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from sampled_models import BAR, VALUES, bar, bar_by_scipy, bar_rates, gentle, sampled
from small_models import relative_error, unreduced
from test_rhs import differences

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main

K = {"k": 1.75}


@pytest.fixture
def stored(tmp_path):
    bar()[1].save(tmp_path / "rom.npz")
    return str(tmp_path / "rom.npz")


@pytest.fixture
def equations(tmp_path):
    (tmp_path / "bar.eq").write_text(BAR)
    np.savez(tmp_path / "bar.npz", **VALUES)
    return str(tmp_path / "bar.eq")


def test_what_needs_q_offers_the_quadratic_form(stored, tmp_path, capsys):
    rom = bar()[1]
    for ask in (
        lambda: rom.Q,
        lambda: rom.N,
        lambda: rom.h2(1j, 2j),
        lambda: rom.save(tmp_path / "rom.mat"),
        lambda: qb.reduce(rom),
        lambda: qb.load(rom, steady_state=True),
        lambda: qb.load(stored, fields=[3, 1]),
        lambda: qb.load(rom, inputs=[1, 2, 3]),
    ):
        with pytest.raises(qb.InputError, match="--form quadratic"):
            ask()
    assert main(["export", stored, "--format", "mtx", "--out", str(tmp_path / "mtx")]) == 2
    assert "--form quadratic" in capsys.readouterr().err and [*tmp_path.iterdir()] == [tmp_path / "rom.npz"]
    assert main(["export", stored, "--out", str(tmp_path / "copy.npz")]) == 0
    assert (tmp_path / "copy.npz").read_bytes() == (tmp_path / "rom.npz").read_bytes()


def test_neither_it_nor_its_equations_are_called_linear(stored, equations, tmp_path, capsys):
    for model, word in (stored, "(sampled, reduced)"), (equations, "(nonlinear)"):
        assert main(["info", model]) == 0 and word in capsys.readouterr().out
        assert main(["info", model, "--json"]) == 0 and not json.loads(capsys.readouterr().out)["linear"]
    assert main(["export", equations, "--out", str(tmp_path / "a.mat")]) == 2 and "no lift" in capsys.readouterr().err


def test_copies_follow_scipy_and_keep_the_report(stored):
    rom, t = bar()[1], np.linspace(0, 1, 11)
    exact = bar_by_scipy(gentle, t, **K)
    rom.output(0, np.zeros(3), gentle, K)  # It leaves closures behind, which have no pickle.
    for one in qb.load(stored), replace(rom), copy.deepcopy(rom), pickle.loads(pickle.dumps(rom)):
        assert isinstance(one, qb.ReducedModel) and "sampled" in repr(one) and one._own_report().transient.rise == 0.1
        assert relative_error(qb.simulate(one, gentle, 1, 10, parameters=K)[1], exact) < 1e-6


def test_the_report_goes_with_a_change():
    rom = bar()[1]
    assert replace(rom, A=2 * rom.A).report is None
    assert replace(rom, _terms=replace(rom._terms, residual=rom._terms.residual - 1)).report is None
    max((edited := copy.deepcopy(rom))._terms.steps, key=lambda step: step.numbers.size).numbers[...] *= 2
    assert edited._own_report() is None and qb.load(edited, outputs=[1]).report is None
    with pytest.raises(qb.InputError, match=r"qb\.load"):
        replace(rom, C=rom.C[:1])


def test_channels_are_chosen_in_the_terms_and_the_companion(tmp_path):
    qb.load(bar()[1], inputs=[1, 3, 4], outputs=[2]).save(tmp_path / "part.npz")
    part = qb.load(tmp_path / "part.npz")
    t, y = qb.simulate(part, "0.5 + t", 1, 10, parameters=K)
    assert relative_error(y, bar_by_scipy(lambda t: [0.5 + t, 0], t, **K)[:, 1:]) < 1e-6
    assert part.report.transient.ranges == ((0.5, 2),)
    assert not qb.estimate_error(part, "0.5 + t", 1, parameters=K)[1].any()
    assert qb.load(bar()[1], inputs=[2, 3, 4]).report is None  # Its linearisation is for u1 = 0.5.


def test_rhs_output_and_their_slopes_are_those_of_the_equations():
    rom, x, u, k = bar()[1], np.array([2.0, -0.6, 0.4]), np.array([1.2, 30.0]), 1.75

    def exact(x=x, u=u, k=k):
        return bar_rates(x + k / 10, u, k)

    assert rom.n_states == 3
    assert rom.rhs(0, x, list(u), K) == pytest.approx(exact()[0], rel=1e-11)
    assert rom.output(0, x, list(u), K) == pytest.approx(exact()[1], rel=1e-11)
    for wrt, slopes in {
        "x": differences(lambda x: exact(x=x)[0], x),
        "u": differences(lambda u: exact(u=u)[0], u),
        "parameters": differences(lambda k: exact(k=k[0])[0], np.array([k])),
    }.items():
        assert rom.jacobian(0, x, list(u), K, wrt=wrt) == pytest.approx(slopes, abs=1e-6)


def test_python_control_gets_the_model_or_its_linearisation():
    pytest.importorskip("control")
    rom = sampled(qb.from_equations("(2 + abs(x - 1))*x' = u - tanh(x); y = x; u in [0, 1]"))
    assert rom.to_control()(2j) == pytest.approx(1 / (6j + 1)) and rom.poles() == pytest.approx([-1 / 3])
    assert rom.to_control(nonlinear=True).dynamics(0, [3.0], [0.5]) == pytest.approx([(0.5 - np.tanh(3)) / 4])


def test_newton_is_damped_and_no_solution_is_nan():
    rom = sampled(qb.from_equations("unknown p; 0 = atan(p - 9*u) + abs(x); x' = p; y = p; u in [0, 1]"))
    assert rom.rhs(0, [1.0], 1.0) == pytest.approx([9 - np.tan(1)], rel=1e-12)
    assert all(np.isnan(ask(0, [2.0], 1.0)).all() for ask in (rom.rhs, rom.output, rom.jacobian))


def test_a_singular_mass_has_no_rhs():
    fom = qb.from_equations("M*x' = b*u - x - abs(x); y = sum(x); u in [0, 1]", M=np.ones((2, 2)), b=[1.0, 0])
    with pytest.raises(qb.InputError, match="singular"):
        sampled(fom).rhs(0, np.zeros(2), 0.0)


def test_a_quadratic_model_is_estimated_by_a_sampled_companion(tmp_path):
    text = "x' = u - x - {}*x^2; y = 5 + x; u in [0, 1]"
    companion, rom = sampled(qb.from_equations(text.format(1))), unreduced(text.format(1e-30))
    replace(rom, report=companion.report, _companion=companion._companion).save(tmp_path / "rom.npz")
    t, errors = qb.estimate_error(qb.load(tmp_path / "rom.npz"), "t", 1, 10)
    exact = qb.simulate(qb.from_equations(text.format(1)), "t", 1, 10)[1][:, 0]
    assert errors[:, 0] == pytest.approx(5 + t - 1 + np.exp(-t) - exact, abs=1e-6)


def test_a_table_that_is_left_is_told_of_once(tmp_path, capsys):
    text = "x' = u - interp1(xs, ys, x); y = interp1(xs, ys, x); u in [0, 9]"
    rom = sampled(fom := qb.from_equations(text, **{name: VALUES[name] for name in ("xs", "ys")}), rise=0.0)
    for simulate, model in (qb.simulate, fom), (qb.simulate, rom), (qb.estimate_error, rom):
        with pytest.warns(UserWarning, match="past its ends") as found:
            simulate(model, 9, 1, 4, rtol=1e-4)
        assert [one.filename for one in found] == [__file__]
    rom.save(tmp_path / "rom.npz")
    assert main(["simulate", str(tmp_path), "--input", "9", "--t-end", "1", "--out", str(tmp_path / "y.csv")]) == 0
    assert capsys.readouterr().err.count("qbmor: warning: the table") == 1


def test_a_file_with_jumps_is_replayed_under_the_outputs_names(tmp_path):
    rom, names = bar()[1], ('=1+1,"é"', "@p\n")
    replace(rom, _ports=replace(rom._ports, outputs=names)).save(tmp_path / "rom.npz")
    (tmp_path / "u.csv").write_text("t,u1,u2\n0,0.5,0\n0.35,0.5,0\n0.35,2,0\n0.75,2,0\n0.75,2,1\n1,2,1\n")
    flags = "--input", tmp_path / "u.csv", "--set", "k=1", "--steps", 10, "--out", tmp_path / "y.csv"
    assert main(["simulate", *map(str, (tmp_path, *flags)), "--names", "--estimate-error"]) == 0
    with (tmp_path / "y.csv").open(encoding="utf-8", newline="") as lines:
        header, *rows = csv.reader(lines)
    assert header == ["t", *(f"'{name}{ending}" for ending in ("", "_error") for name in names)]
    table = np.array(rows, dtype=float)
    exact = bar_by_scipy(lambda t: [0.5 + 1.5 * (t >= 0.35), t >= 0.75], table[:, 0], 1)
    assert relative_error(table[:, 1:3], exact) < 1e-6
