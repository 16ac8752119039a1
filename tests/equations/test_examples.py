"""The examples against SciPy on their unlifted equations. `drivers/equations.py` reduces them at full size."""

import json
from dataclasses import replace

import numpy as np
import pytest
import unlifted
from support import LONG, REFERENCE, ROOT, python
from unseen_inputs import unseen_inputs

import qbmor_hpc as qb
from qbmor_hpc.transient import InputRanges, Signal

pytestmark = pytest.mark.slow

SMALL = {
    "rc_ladder": {"nodes": 8},
    "fitzhugh_nagumo": {"nodes": 8},
    "plate": {"side": 3},
    "reactor": {"nodes": 12},
    "pendulums": {"count": 10},
}
# Those with a rise. Most have no quadratic form.
JOBS = {
    "module": {"coarse": True},
    "battery": {"shells": 8},
    "beam": {"elements": 6},
    "line": {"sections": 10},
    "pipeline": {"cells": 6},
    "core": {"cells": 6},
    "drying": {"cells": 6},
    "cable": {"nodes": 7},
}


def small(name):
    if name == "plate":
        pytest.importorskip("skfem")
    case = unlifted.CASES[name](**SMALL[name])
    return case, qb.from_equations(case.text, **case.values), dict.fromkeys(case.parameters, 2.6)


def test_each_example_is_tested_and_finds_its_values(tmp_path):
    pytest.importorskip("skfem")
    assert {path.stem for path in (ROOT / "examples").glob("*.eq")} == {*SMALL, *JOBS}
    python(ROOT / "examples/values.py", tmp_path)
    for name in SMALL:
        assert qb.load(ROOT / f"examples/{name}.eq", values=tmp_path / f"{name}.mat").n >= 150
    for name in JOBS:
        assert qb.load(ROOT / f"examples/{name}.eq", values=tmp_path / f"{name}.mat").n >= 100


@pytest.mark.parametrize("name", JOBS)
def test_a_job_follows_its_equation_in_plain_numpy(name):
    if name == "module":
        pytest.importorskip("skfem")
    case = unlifted.CASES[name](**JOBS[name])
    fom, parameters = qb.from_equations(case.text, **case.values), {k: ends[1] for k, ends in case.parameters.items()}
    u = unseen_inputs(case.ranges, case.t_end, 4, rise=case.rise, bandwidth=case.bandwidth)[3]
    t, y = qb.simulate(fom, u, case.t_end / 4, 40, parameters=parameters, engine="scipy")
    exact = case.response(u, t, parameters)
    assert (np.abs(y - exact) <= 1e-4 * np.ptp(exact, axis=0)).all()


@pytest.mark.parametrize("rise", [1e-3, 0.7])
def test_unseen_inputs_keep_to_their_rise(rise):
    ranges = InputRanges.checked([(-3, -1), (-1, 2)], 2, 5.0, 30.0, rise=rise)
    for u in unseen_inputs(ranges.ranges, 5.0, rise=rise, bandwidth=30.0):
        signals = [Signal.from_expression(one) if isinstance(one, str) else Signal.from_table(*one) for one in u]
        assert all("swings" in words for words in ranges.departures(signals, 5.0))


@pytest.mark.parametrize("name", SMALL)
def test_an_example_and_its_lift_follow_the_unlifted_equation(name):
    case, fom, parameters = small(name)
    u, t = unseen_inputs([case.ends], case.t_end, 5)[4], np.linspace(0, case.t_end, 41)
    exact = case.response(u, t, parameters)
    for one in (fom, qb.QBSystem._of(replace(fom._operators, equations=None))):
        y = qb.simulate(one, u, case.t_end, 40, parameters=parameters, engine="scipy")[1]
        assert (np.abs(y - exact) <= 1e-5 * np.ptp(exact, axis=0)).all()


@pytest.mark.parametrize("name", [pytest.param(name, marks=() if name == "pendulums" else LONG) for name in SMALL])
def test_a_reduced_example_follows_unseen_inputs(name):
    case, fom, parameters = small(name)
    rom, t = qb.reduce(fom, engine="scipy"), np.linspace(0, case.t_end, 201)
    assert rom.report.converged and rom.order < fom.n and not rom.report.warnings
    inputs = unseen_inputs([case.ends], case.t_end, 4)
    exact = np.array([case.response(u, t, parameters) for u in inputs])
    y = [qb.simulate(rom, u, case.t_end, 200, parameters=parameters, rtol=1e-7)[1] for u in inputs]
    assert (np.abs(y - exact) <= 1e-3 * np.abs(exact - exact[0, 0]).max(axis=(0, 1))).all()


def test_the_rc_ladder_has_the_reference_transfer_functions(engine):
    case = unlifted.rc_ladder()
    fom = qb.load(qb.from_equations(case.text, **case.values), engine=engine)
    lines = [json.loads(line) for line in (REFERENCE / "transfer-functions.jsonl").read_text().splitlines()]
    lines = [line for line in lines if line["model"] == "rc-ladder" and not line["settings"]]
    assert lines
    for line in lines:
        s1, s2, h1, h2 = (np.array(line[key]) @ [1, 1j] for key in ("s1", "s2", "h1_s1", "h2"))
        assert fom.h1(s1) == pytest.approx(h1, rel=1e-8) and fom.h2(s1, s2) == pytest.approx(h2, rel=1e-8)


def test_a_term_that_acts_only_through_a_chain_of_new_unknowns_is_learnt():
    """x^8 takes x^2 and x^4, and the output does not move until both have a basis."""
    rom = qb.reduce(qb.from_equations("x' = u - x - x^8; y = x; u in [0, 2]; t in [0, 3]"), engine="scipy")
    assert qb.simulate(rom, 2, 3)[1][-1, 0] == pytest.approx(1, abs=1e-3)
