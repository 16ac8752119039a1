"""Descriptor systems from nodal analysis, with no flag. The script form runs on several ranks."""

import engineering as en
import numpy as np
import pytest
from support import LONG, SEEING_TESTS, python
from truth import true_errors

import qbmor_hpc as qb

pytestmark = pytest.mark.slow


def reduced(model, engine="auto"):
    rom = qb.reduce(qb.QBSystem(**model), engine=engine)
    report = rom.report
    assert report.converged and report.stable
    assert true_errors(en.truth_of(model), rom, report.samples, linear=True)["h1"] <= report.bound.h1
    return rom


def check_stray(engine):
    rom = reduced(en.rlc_line(10, 0.01, stray=1e-18), engine)
    assert 6e10 < np.abs(rom.report.samples).max() < 1e13 and "stray" in rom.report.sampling


def check_growth(engine, sections=10, resistance=1.0, across=1e-12):
    rom = reduced(model := en.rlc_line(sections, resistance, across=across), engine)
    for s in (1e13j, 1e17j):
        assert rom.h1(s)[0, 0] == pytest.approx(across * s, rel=1e-3)
    return qb.QBSystem(**model), rom


def test_stray_capacitance_does_not_set_the_band(engine):
    check_stray(engine)


@pytest.mark.parametrize("line", [(10, 1.0, 1e-12), (3, 10.0, 1e-11), (25, 3.0, 1e-13)], ids=str)
def test_an_improper_h1_keeps_its_growth_and_simulates(engine, line):
    fom, rom = check_growth(engine, *line)
    exact, ours = (qb.simulate(model, "sin(2e9*t)^2", 3e-9, engine="scipy")[1] for model in (fom, rom))
    assert np.abs(ours - exact).max() < 5e-3 * np.abs(exact).max()


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=LONG) for seed in range(1, 20))])
def test_capacitances_over_many_decades_are_not_called_singular(seed, engine):
    rom = reduced(en.interconnect(seed), engine)
    assert rom.report.covers == "band" and not any("unstable" in warning for warning in rom.report.warnings)
    assert 1e3 < np.abs(rom.report.samples).min() < 1e10 < np.abs(rom.report.samples).max() < 1e18


def test_they_work_on_two_ranks():
    assert python(__file__, ranks=2, env=SEEING_TESTS).stdout.count("done") == 2


if __name__ == "__main__":
    check_stray("petsc")
    check_growth("petsc")
    reduced(en.interconnect(0, nodes=100))
    print("done")
