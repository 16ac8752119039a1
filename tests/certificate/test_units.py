"""Units and scaling never change the answer. The script form reduces the hard cases on several ranks."""

import os

import engineering as en
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SEEING_TESTS, python
from truth import true_errors

import qbmor_hpc as qb

HALVES = np.arange(60) >= 30
# The model, H1(0) from a sparse solve in SciPy, and the largest order.
HARD = {
    **{f"penalty {value:g}": (en.penalty_rod(value), 0.1073446, 11) for value in (1e10, 1e12, 1e16, 1e30)},
    "penalty through the pilot": (en.penalty_rod(1e20, n=600), 0.1107401, 11),
    "companion": (en.companion(-np.geomspace(1, 1000, 20)), 1.0, 10),
    "companion in seconds": (en.companion(-np.geomspace(1e6, 1e10, 14)), 1.0, 10),
    "layers": (en.layered_rod(), 0.0394141, 12),
    **{f"units {f:g}": (en.rescaled(en.reaction(), f**HALVES, 1 / f**HALVES), 0.6243141, 13) for f in (1.0, 1e6, 1e9)},
}
EVEN = {
    "reaction": en.reaction(30),
    "rod": en.penalty_rod(0.0, 30),
    "cubic": en.cubic(25),
    "circuit": en.rlc_line(4, 10.0, across=1e-12),
}


def check_hard(name, engine="auto", against_truth=True):
    model, gain, order = HARD[name]
    rom = qb.reduce(qb.QBSystem(**model), engine=engine)
    report = rom.report
    assert report.converged and report.stable and rom.order <= order and not report.warnings
    assert rom.h1(0)[0, 0] == pytest.approx(gain, rel=3e-4)
    assert report.counts["factorizations"] < 100
    if against_truth:
        for function, error in true_errors(en.truth_of(model), rom, report.samples[::4], report.linear).items():
            assert error <= report.bound[function]


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_a_badly_scaled_model_gets_its_right_answer(name, engine):
    check_hard(name, engine, against_truth="companion" not in name)


def test_they_do_so_on_two_ranks():
    assert python(__file__, ranks=2, env=SEEING_TESTS).stdout.count("done") == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", EVEN)
def test_any_scaling_gives_the_same_verdict_and_about_the_same_order(name):
    model = EVEN[name]
    plain, n, truth = qb.reduce(qb.QBSystem(**model), engine="scipy").report, model["A"].shape[0], en.truth_of(model)

    @settings(max_examples=int(os.environ.get("QBMOR_DRAWS", 3)))
    @given(st.integers(0, 2**32))
    def holds(seed):
        rng = np.random.default_rng(seed)

        def factors():
            blocks = rng.choice([1, 2, 3, n])
            return 10 ** (rng.choice([0, 1, 3, 9]) * rng.uniform(-1, 1, blocks))[np.arange(n) * blocks // n]

        time, inputs, outputs = 10 ** rng.uniform(-12, 12, 3)
        rom = qb.reduce(qb.QBSystem(**en.rescaled(model, factors(), factors(), time, inputs, outputs)), engine="scipy")
        report = rom.report
        assert (report.converged, report.stable, len(report.warnings)) == (True, True, len(plain.warnings))
        assert abs(rom.order - plain.order) <= 2 + plain.order // 5
        ends = np.abs(report.samples)[[0, -1]] * time / np.abs(plain.samples)[[0, -1]]
        assert np.abs(np.log10(ends)).max() < 1
        for s in report.samples[::5]:
            assert np.abs(rom.h1(s) - inputs * outputs * truth.h1(time * s)).max() <= report.bound.h1

    holds()


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(("pole", "stable"), [(3.0, False), (-3.0, True)])
def test_stability_does_not_depend_on_the_unit_of_time(unit, pole, stable, engine):
    A = unit * np.diag(np.r_[pole, -np.geomspace(10, 1000, 11)])
    report = qb.reduce(qb.QBSystem(A=A, B=np.ones(12), C=np.ones(12)), engine=engine).report
    assert report.stable == stable and report.abscissa == pytest.approx(pole * unit, rel=0.01)


def test_a_slow_unstable_pole_among_fast_ones_is_unstable():
    A = np.diag(np.r_[1.0, -np.geomspace(1e9, 1e10, 4)])
    assert not qb.reduce(
        qb.QBSystem(A=A, B=np.sqrt(np.abs(A.diagonal())), C=np.sqrt(np.abs(A.diagonal())))
    ).report.stable


def test_a_free_structures_double_pole_at_zero_sets_no_band():
    model = en.masses(8, 1.0)
    K = (100 * en.chain(8, -1, 2, -1) - sp.diags(100 * (en.at(8, 0) + en.at(8, -1))[:, 0])).tocsr()
    report = qb.reduce(qb.QBSystem(**model | {"A": sp.bmat([[None, sp.eye(8)], [-K, -0.01 * K]])})).report
    assert report.converged and 0.1 < min(s.imag for s in report.samples) < 1


@pytest.fixture(params=["linear", "quadratic"])
def uneven_channels(request):
    """Two rods that hardly touch, of which the second's input and output are in small units."""
    one = en.reaction(20)
    A = sp.block_diag([one["A"], 30 * one["A"].T]) + sp.diags([0.1, 0.1], [-20, 20], (40, 40))
    model = {"A": A, "B": sp.block_diag([one["B"]] * 2).toarray(), "C": sp.block_diag([one["C"]] * 2).toarray()}
    model |= {"Qijk": en.squares(40, -1)} if request.param == "quadratic" else {}
    return en.rescaled(model, inputs=np.array([1, 1e-4]), outputs=np.array([1, 1e-5]))


@pytest.mark.slow
def test_per_channel_holds_each_channel_to_its_own_peak_and_a_warning_offers_it(uneven_channels):
    fom, truth = qb.QBSystem(**uneven_channels), en.truth_of(uneven_channels)
    together, apart = (qb.reduce(fom, rtol=1e-3, samples=8, per_channel=flag) for flag in (False, True))
    assert any("--per-channel" in warning for warning in together.report.warnings)
    assert apart.report.converged and apart.report.per_channel and not apart.report.warnings
    points = apart.report.samples
    tables = [[(truth.h1(s), apart.h1(s)) for s in points]]
    tables += [] if apart.report.linear else [[(truth.h2(s, t), apart.h2(s, t)) for s in points for t in points]]
    for exact, ours in (np.array(table).swapaxes(0, 1) for table in tables):
        assert (np.abs(exact - ours).max(axis=0) <= 1.1e-3 * np.abs(exact).max(axis=0)).all()


def test_a_channel_that_is_zero_does_not_hold_up_per_channel():
    one = en.reaction(20)
    model = {name: sp.block_diag([one[name], 2 * one[name]]) for name in "ABC"}
    report = qb.reduce(qb.QBSystem(**model), per_channel=True).report
    assert report.converged and report.order < 25


if __name__ == "__main__":
    for case in ("penalty 1e+30", "penalty through the pilot", "companion", "layers", "units 1e+09"):
        check_hard(case, against_truth=False)
    print("done")
