"""Stage 1 against dense algebra: what the intermediate models are, and that it leaves its arguments as they were."""

import numpy as np
import pytest
from stages import STEPS, assert_is_the_projection, excess, responses, rod, target_of
from truth import Truth

from qbmor_hpc.methods.enrich import enrich


@pytest.mark.parametrize("projection", ["one-sided", "two-sided"])
@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_greedy_loop_gives_a_projection_well_within_the_tolerance(projection, nonlinear):
    with target_of(matrices := rod(nonlinear), projection=projection) as target:
        ((found, order),) = enrich(target).models
    assert_is_the_projection(matrices, found)
    assert excess(matrices, found.model) <= 0.3 and order <= found.model.order < 20
    assert np.array_equal(*found.bases()) == (projection == "one-sided")


def test_it_interpolates_at_its_points_and_records_the_true_errors():
    with target_of(matrices := rod(False), projection="one-sided") as target:
        ((found, _),), full = enrich(target).models, Truth.of_matrices(**matrices)
    scale = np.abs(full.h1(0.1 + 0.1j)).max()
    for step in found.history:
        assert found.model.h1(step.points[0]) == pytest.approx(full.h1(step.points[0]), abs=1e-5 * scale)
        leading = found.restricted(np.eye(found.model.order)[:, : step.order]).model
        assert step.delta1 / (1e-3 * scale) == pytest.approx(excess(matrices, leading), rel=1e-3, abs=0.01)


def test_a_basis_by_field_keeps_each_column_in_one_field():
    with target_of(matrices := rod(), fields=(8, 12)) as target:
        _, (found, _) = enrich(target).models
    assert_is_the_projection(matrices, found)
    assert not found.bases()[0][(np.arange(20) >= 8)[:, None] != found.fields].any()


def test_a_two_sided_loop_serves_a_nonlinear_model_only_where_the_other_fails():
    for limit, sides in ((None, [False]), (2, [False, True])):
        with target_of(rod(), max_order=limit) as target:
            assert [one.two_sided for one, _ in enrich(target).models] == sides


def test_an_unstable_pair_of_a_symmetric_pencil_is_found_and_kept():
    """E is indefinite, so x*Ex is 0 for the pair 1 ± 2i."""
    matrices = {"E": np.diag([1.0, -1, 1]), "A": np.array([[1.0, 2, 0], [2, -1, 0], [0, 0, -3]])}
    with target_of(matrices | {"B": np.ones((3, 1)), "C": np.ones((1, 3))}) as target:
        models = enrich(target).models
    assert target.mode.pole == pytest.approx(1 + 2j)
    assert all(one.model.poles().real.max() == pytest.approx(1) for one, _ in models)


def test_training_follows_the_full_model_and_goes_on_without_changing_its_earlier_result():
    with target_of(matrices := rod(), transient=STEPS, binding=False) as target:
        first = enrich(target)
        V, count = first.training.projection.bases()[0].copy(), len(first.training.trajectories)
        drives = tuple(first.training.inputs.draws(100, 2))
        second = enrich(target.gaining(drives), first).training
    assert np.array_equal(first.training.projection.bases()[0], V) and len(first.training.trajectories) == count
    assert not first.models and [one.drive for one in second.trajectories[count:]] == list(drives)
    assert_is_the_projection(matrices, second.projection)
    for ours, exact in zip(second.trajectories[count:], responses(matrices, drives), strict=True):
        assert np.abs(ours.outputs - exact).max() <= 0.1 * STEPS.tolerance * second.swings[0]
