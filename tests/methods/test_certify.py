"""Stage 4 against dense algebra: the bound that it delivers, and what it sends back to the other stages."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import dense
from stages import SAMPLES, STEPS, responses, rod, target_of
from truth import Truth, true_errors

from qbmor_hpc.methods import Outcome
from qbmor_hpc.methods.certify import certify, tuning
from qbmor_hpc.methods.enrich import enrich
from qbmor_hpc.methods.select import select
from qbmor_hpc.methods.truncate import truncate


def stages(target, intermediate=None, selection=None):
    intermediate = enrich(target, intermediate)
    selection = select(truncate(intermediate, target), intermediate, target, selection)
    return intermediate, selection, certify(selection, intermediate, target)


def test_the_bound_is_the_true_error_and_a_little_more():
    with target_of(matrices := rod()) as target:
        outcome = stages(target)[2]
    assert outcome.converged and [one.chosen for one in outcome.candidates].count(True) == 1
    for name, error in true_errors(Truth.of_matrices(**matrices), outcome.model, SAMPLES).items():
        assert error <= outcome.certificate.bound[name] <= error + 0.01 * outcome.certificate.tolerance[name]


def test_a_finalist_whose_bound_misses_gives_way_to_the_next():
    with target_of(rod(False)) as target:
        intermediate, selection, honest = stages(target)
        best = selection.finalists[0]
        poor = replace(best, projection=replace(best.projection, model=dense([-1.0], [1], [1])))
        outcome = certify(replace(selection, finalists=(poor, best)), intermediate, target)
    assert outcome.converged and outcome.model is honest.model


def test_samples_that_h2_lacks_are_sent_back_until_it_meets_the_tolerance_between_them():
    """H1 sees the first unknown alone, and its square drives the others."""
    rates, Q = np.r_[30.0, np.geomspace(0.1, 100, 14)], np.zeros((15, 225))
    Q[1:, 0] = rates[1:]
    matrices, gained = {"A": -np.diag(rates), "B": np.eye(15, 1), "C": np.ones((1, 15)), "Q": Q}, []
    with target_of(matrices, cover="band", samples=0.01 + np.array([0.1j, 1000j])) as first:
        target = first
        while not isinstance(result := stages(target)[2], Outcome):
            target, gained = target.gaining(result), [*gained, *result.missed_samples]
    assert gained and len(first.run.samples) == 2 and list(result.samples[2:]) == gained
    error = true_errors(Truth.of_matrices(**matrices), result.model, np.array(gained))["h2"]
    assert result.converged and error <= result.certificate.bound.h2


def test_fresh_inputs_are_sent_back_and_the_estimate_then_covers_their_true_errors(monkeypatch):
    monkeypatch.setattr(tuning, "FRESH", 9)
    with target_of(matrices := rod(), transient=STEPS, binding=False) as target:
        intermediate, selection, result = stages(target)
        assert not set(result) & {one.drive for one in intermediate.training.trajectories}
        while not isinstance(result, Outcome):
            intermediate, selection, result = stages(target := target.gaining(result), intermediate, selection)
    drives, swing = target.inputs[-1][:2], intermediate.training.swings[0]
    exact = np.vstack(responses(matrices, drives))
    ours, sharper = (
        np.abs(np.vstack(responses(vars(one), drives)) - exact).max() for one in (result.model, result.companion)
    )
    assert result.transient.inputs_tried == 30 + (9 + 9) + (3 + 9) * (len(target.inputs) - 1)  # Draws, and moves.
    assert 2 * sharper <= ours <= 1.05 * swing * result.transient.estimate <= 1.05 * swing * STEPS.tolerance


def test_a_goal_out_of_reach_ends_with_its_reason():
    with target_of(rod(), max_order=2) as target:
        outcome = stages(target)[2]
    assert not outcome.converged and "up to order 2" in outcome.stop_reason
    assert outcome.certificate.bound.h1 == pytest.approx(
        true_errors(Truth.of_matrices(**rod()), outcome.model, SAMPLES)["h1"], rel=1e-3
    )
