"""Validating a model in the sampled form, and the swings of any model from equations."""

import json
from dataclasses import replace

import numpy as np
import pytest
from sampled_models import sampled
from small_models import unreduced
from support import qbmor

import qbmor_hpc as qb
from qbmor_hpc.system import PerFunction

DECAY = "x' = u - {}*(x - 100*k); x(0) = 100*k; y = x; u in [1, 2]; k in [1, 2]"


def test_h1_is_that_of_the_equations_at_the_trained_rest():
    fom = qb.from_equations("x' = u^2 - x*u; y = x; u in [0, 4]")
    rom = sampled(fom, ((3.0, 4.0),), bound=PerFunction(1e-9, None))
    assert rom.h1(2j)[0, 0] == pytest.approx(6 / (2j + 3)) and not fom._operators.unlifted
    result = qb.validate(fom, rom)
    assert result.passed and result.bound_holds and result.error.h2 is None and result.pairs_total == 0
    assert "for the linearisation at the start" in result.verdict
    assert qb.validate(qb.from_equations("x' = u^2 - 2*x*u; y = x; u in [0, 4]"), rom).broken == ("h1",)


def test_without_a_proof_it_passes_on_its_transient_alone():
    fom = qb.from_equations("x' = u - x*abs(x) - x; y = x; u in [0, 1]")
    assert "--draws" in qb.validate(fom, rom := sampled(fom)).reasons[0]
    result = qb.validate(fom, rom, "t", 1, steps=5)
    assert result.passed and result.bound_holds is None and "measured, and not proved" in result.verdict
    assert not qb.validate(qb.from_equations("x' = u - x; y = x; u in [0, 1]"), rom, "t", 1, steps=5).passed


@pytest.mark.parametrize("rise", [0.0, 0.1])
def test_a_quadratic_model_needs_a_proof_unless_it_has_a_rise(rise):
    fom = qb.from_equations(text := "x' = u - x^2 - x; y = x; u in [0, 1]")
    rom = replace(unreduced(text), report=sampled(fom, rise=rise, form="quadratic").report)
    assert qb.validate(fom, rom, "t", 1, steps=5).passed == bool(rise)


def test_a_model_is_compared_with_its_like():
    with pytest.raises(qb.InputError, match="no lift"):
        qb.validate(qb.from_equations("x' = u - x - abs(x); y = x"), unreduced("x' = u - x^2 - x; y = x"))
    rom = sampled(qb.from_equations("x' = u - x - abs(x); y = x; u in [0, 1]"))
    with pytest.raises(qb.InputError, match=r"\.eq"):
        qb.validate(qb.QBSystem(A=-np.eye(1), B=np.eye(1), C=np.eye(1)), rom)


def test_draws_keep_to_the_rise_and_swings_begin_at_each_runs_start():
    result = qb.validate(qb.from_equations(DECAY.format(1)), sampled(qb.from_equations(DECAY.format(2))), draws=2)
    t, u = result.draws.worst.t, result.draws.u[:, 0]
    assert u[0] == pytest.approx(1) and np.all(np.abs(np.diff(u)) <= np.diff(t) / 0.1 + 1e-9)

    def end(rate):
        """Of the ramp to the upper end, which has the largest swing and the largest error."""
        return (2 - np.exp(-rate) - (np.exp(-0.9 * rate) - np.exp(-rate)) / (0.1 * rate)) / rate

    assert result.drawn_error == pytest.approx(1 - end(2) / end(1), rel=1e-3)


@pytest.mark.parametrize("ranks", [2])
def test_the_page_says_what_is_proved(tmp_path, ranks):
    (tmp_path / "a.eq").write_text(text := "x' = u - x - abs(x)/9; y = x; u in [0, 1]")
    sampled(qb.from_equations(text), bound=PerFunction(1e-9, None)).save(tmp_path / "rom.npz")
    qbmor("validate", tmp_path / "a.eq", tmp_path, "--input", "t", "--t-end", 1, "--out", tmp_path, ranks=ranks)
    result, page = json.loads((tmp_path / "validation.json").read_text()), (tmp_path / "index.html").read_text()
    assert result["passed"] and result["form"] == "sampled" and result["transient"]["error"] < 1e-6
    assert "linearisation at the start" in page and "measured, and not proved" in page and "H2 error" not in page
