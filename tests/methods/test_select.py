"""Stage 3: the search for the order against a scan of all orders, and its choice against dense algebra."""

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given
from hypothesis import strategies as st
from small_models import dense
from stages import STEPS, excess, responses, rod, target_of

from qbmor_hpc.methods.enrich import Intermediate, enrich
from qbmor_hpc.methods.projection import NestedBases, Projection
from qbmor_hpc.methods.select import least_order, select
from qbmor_hpc.methods.truncate import truncate


@given(st.integers(1, 300), st.integers(1, 300), st.integers(1, 300), st.booleans(), st.integers(0, 2**32))
def test_the_search_finds_the_least_order_past_single_failures(least, first, top, is_costly, seed):
    spikes, asked = 3 * np.random.default_rng(seed).integers(0, 100, 30), set()

    def figure(order):
        asked.add(order)
        return 2.0 if order < least or (order > least and order in spikes) else 0.5

    assert least_order(figure, first, top, is_costly) == (least if least <= top else 0)
    assert len(asked) <= 60 and min(asked) >= 1 and max(asked) <= top


def test_it_looks_below_members_that_do_not_count():
    assert least_order(lambda order: None if order > 20 else 12 / order, 50, 50) == 12


def family_of(model, name="modes"):
    return NestedBases(name, Projection(name, model, lambda: (np.eye(model.order),) * 2), np.eye(model.order))


def modes():
    """Twenty poles, each a third as strong as the one before."""
    return {"A": -np.diag(np.linspace(1, 3, 20)), "B": np.ones((20, 1)), "C": 3.0 ** -np.arange(20)[None]}


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-6])
def test_the_choice_is_the_least_order_whose_true_error_meets_the_tolerance(rtol):
    family = family_of(dense(**modes()))
    with target_of(modes(), rtol) as target:
        (chosen,) = select([family], Intermediate(), target).finalists
    assert chosen.order == next(r for r in range(1, 21) if excess(modes(), family.member(r).model, rtol) <= 0.999)


def test_a_stable_model_is_preferred_to_a_smaller_unstable_one():
    def led_by(*poles):
        """The modes, behind some that nothing reaches."""
        idle = (len(poles), 0), (0, 0)
        return dense(la.block_diag(*poles, modes()["A"]), np.pad(modes()["B"], idle), np.pad(modes()["C"].T, idle).T)

    families = [family_of(led_by(1.0), "unstable"), family_of(led_by(-1.0, -2.0, -3.0), "stable")]
    with target_of(modes()) as target:
        both, alone = (select(some, Intermediate(), target).finalists[0] for some in (families, families[:1]))
    assert (both.family.name, both.is_stable, alone.is_stable, both.order) == ("stable", True, False, alone.order + 2)


@pytest.mark.parametrize("goal", [{"max_order": 3}, {"max_order": 9, "prefers_small": False}], ids=str)
def test_otherwise_it_is_the_most_accurate_within_the_limit(goal):
    with target_of(modes(), **goal) as target:
        (chosen,) = select([family_of(dense(**modes()))], Intermediate(), target).finalists
    assert chosen.order == goal["max_order"]
    assert chosen.excess == pytest.approx(excess(modes(), chosen.projection.model), rel=0.01)


def test_in_time_its_errors_are_the_true_ones_and_a_choice_stands_that_follows_fresh_inputs():
    with target_of(matrices := rod(), transient=STEPS, binding=False) as target:
        intermediate = enrich(target)
        first = select(truncate(intermediate, target), intermediate, target)
        drives = tuple(one.drive for one in intermediate.training.trajectories[:2])
        again = select((), enrich(target := target.gaining(drives), intermediate), target, first)
    chosen, swing = first.finalists[0], intermediate.training.swings[0]
    pairs = zip(responses(vars(chosen.projection.model), drives), responses(matrices, drives), strict=True)
    true = [np.abs(ours - exact).max() / swing for ours, exact in pairs]
    assert first.errors[:2] == pytest.approx(true, abs=0.1 * STEPS.tolerance) and max(true) > 0.01 * STEPS.tolerance
    assert chosen.transient_error == max(first.errors) <= 0.6 * STEPS.tolerance and not first.stands
    assert again.stands and again.finalists[0].projection is chosen.projection
