"""A search for the input that a model follows worst: fresh draws, then moves of the worst of them. Collective."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...engine import Array
from ...system import DenseModel
from ...transient import Draw, Drive
from ..enrich import Training, change
from . import tuning


def worst_inputs(
    training: Training, known: Sequence[float], judge: DenseModel, errors_of: Callable[[Sequence[Drive]], Array | None]
) -> tuple[Drive, ...]:
    """Those that the training lacks. `known` are the errors on its own, and `errors_of` is `None` once time is up."""
    inputs, ranges, first = training.inputs, training.goal.ranges, training.drawn + tuning.FRESH * training.batches
    assert ranges is not None
    rng, count, own = (
        np.random.default_rng(first),
        _fresh(training.batches),
        [one.drive for one in training.trajectories],
    )

    def tried(draws: Sequence[Draw]) -> list[tuple[float, Drive]]:
        errors = errors_of(drives := [inputs.drive(one) for one in draws])
        return [] if errors is None else list(zip(errors.tolist(), drives, strict=True))

    def worst(some: list[tuple[float, Drive]], count: int) -> list[tuple[float, Drive]]:
        return sorted((one for one in some if one[1].draw), key=lambda one: -one[0])[:count]

    peaks = inputs.resonances[: count // 18 * (not training.batches)]
    draws = [ranges.resonant(frequency, square) for frequency in peaks for square in (False, True)]
    draws += [ranges.drawn(first + k, resonances=inputs.resonances) for k in range(count - len(draws))]
    found = [one for start in range(0, count, tuning.AT_ONCE) for one in tried(draws[start : start + tuning.AT_ONCE])]
    # Each line of descent keeps its place, so that the training learns inputs of several kinds.
    lines = worst([*found, *zip(known, own, strict=True)], tuning.LINES)
    for size in tuning.MOVES if lines[0][0] < np.inf else ():
        parents = [k % len(lines) for k in range(tuning.FRESH // tuning.FRESH_A_MOVE)]
        children = tried([ranges.moved(lines[k][1].draw, rng, size) for k in parents])  # type: ignore[arg-type]
        for k, child in zip(parents, children, strict=False):
            lines[k] = max(lines[k], child, key=lambda one: one[0])
    drawn = {*own, *(drive for _, drive in found)}
    moved = _with_leeway(training, judge, [drive for _, drive in lines if drive not in drawn])
    return (*moved, *(drive for _, drive in worst(found, max(tuning.WORST - len(moved), tuning.WORST // 2))))


def _with_leeway(training: Training, judge: DenseModel, drives: Sequence[Drive]) -> list[Drive]:
    """A search ends where the response tips, if it does anywhere, and no small model is accurate there.

    So an input that it has found may err in proportion to how much a slight change of it moves the response.
    """
    ranges, share = training.goal.ranges, tuning.NUDGE * training.goal.tolerance
    assert ranges is not None
    narrower = replace(ranges, ranges=tuple((low, high - share * (high - low)) for low, high in ranges.ranges))
    nudged = replace(training.inputs, goal=replace(training.goal, ranges=narrower))
    found = training.responses(
        judge, [*drives, *(nudged.drive(one.draw) for one in drives if one.draw)], training.ceiling
    )
    pairs = zip(found[: len(drives)], found[len(drives) :], strict=True)
    gains = [change(a, b, training.swings) / share if len(a.outputs) == len(b.outputs) else 0.0 for a, b in pairs]
    return [
        replace(one, leeway=max(np.nan_to_num(gain, posinf=0) / tuning.TIPPING, 1.0))
        for one, gain in zip(drives, gains, strict=True)
    ]


def inputs_tried(training: Training) -> int:
    moves = len(tuning.MOVES) * (tuning.FRESH // tuning.FRESH_A_MOVE)
    return training.drawn + len(training.inputs.probes) + sum(_fresh(k) + moves for k in range(training.batches))


def _fresh(batch: int) -> int:
    """A later search has the worst inputs of the earlier ones to start from."""
    return tuning.FRESH // (3 if batch else 1)
