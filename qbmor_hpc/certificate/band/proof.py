"""The largest error of H1 over a band. docs/method.md has the proof. Collective: the intervals are sliced."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ...engine import Array, real_product
from ...system import Band, DenseModel
from ..response import Response
from ..run import Run
from .intervals import DISC, Source, Unproved, intervals
from .modal import Modal

_RHO = DISC + math.sqrt(DISC**2 - 1)  # Of the Bernstein ellipse whose major half-axis is the disc's radius.
TRUNCATION = 2e-3  # Of the tolerance: for the interpolation, and again for each model past the last interval.
_BY_POLES = 0.1  # Of the truncation: a sum over the reduced poles that is this accurate saves the solves.
_OVERSAMPLING = 16  # A polynomial's maximum is within 0.5% of that at so many points a degree.
_NODES_AT_ONCE = 2**19  # Times the order and the channels: some megabytes of states.


@dataclass(frozen=True, eq=False)
class Cover:
    """The full model on a band. Past the frequency `top` of an infinite one, its H1 is within `beyond` of `D`."""

    band: Band
    source: Source
    top: float
    D: Array
    beyond: float = 0.0


@dataclass(frozen=True, eq=False)
class Proof:
    """`bounds` is by channel, and `remainders` is its part that is not the error itself. They lack the rounding in
    evaluating the reduced model, which counts `lebesgue` times. Each interval's weighted error is largest at one of the
    `points`, and `peaks` has it there. `uncertainties` has each interval's largest weighted remainder.
    """

    bounds: Array
    remainders: Array
    lebesgue: float
    points: Array
    peaks: Array
    uncertainties: Array


def tail_start(tail: Sequence[float], error: float) -> float:
    """The frequency from which on a model's H1 is within `error` of its D."""
    return 2 * tail[1] + tail[0] / error


def prove(run: Run, cover: Cover, response: Response, weights: Array, tolerance: float) -> Proof:
    """`tolerance` is the least of any channel."""
    model, band, target = response.model, cover.band, TRUNCATION * tolerance
    matrices, accuracy = (model.E, model.A, model.B, model.C, model.D), _BY_POLES * target
    reduced = run.engine.agreed(lambda: Modal("the reduced model", *matrices, run.centre, accuracy))

    def plan() -> list[tuple[bool, int, Array, Array]]:
        pieces = [(True, intervals([cover.source, reduced], band.shift, band.low, cover.top))]
        if band.high is None:
            if (tail := reduced.tail()) is None:
                raise Unproved(cover.top, "the reduced model's E is singular, so nothing bounds it towards infinity")
            pieces.append(
                (False, intervals([reduced], band.shift, cover.top, max(tail_start(tail, target), cover.top)))
            )
        return [(is_near, *batch) for is_near, piece in pieces for batch in _batches(*piece, target, model)]

    def measure(batch: tuple[bool, int, Array, Array]) -> tuple[Array, ...]:
        is_near, degree, centres, halves = batch
        nodes, to_fine, fine = _chebyshev(degree)
        points = (band.shift + 1j * (centres[:, None] + halves[:, None] * nodes)).ravel()
        exact, remainders = cover.source.at(points)[:2] if is_near else (cover.D, np.array(cover.beyond))
        ours, own_remainders, _ = reduced.at(points)
        with np.errstate(all="ignore"):
            if (unsure := own_remainders.max(axis=(1, 2)) > accuracy).any():
                ours[unsure], own_remainders[unsure] = response.h1(points[unsure]), 0.0
            errors = (exact - ours).reshape(len(centres), degree + 1, weights.size)
            errors = np.nan_to_num(np.abs(real_product(to_fine, errors.transpose(1, 0, 2))), nan=np.inf, posinf=np.inf)
        weighted = (errors * weights.ravel()).max(axis=2)
        remainders = (remainders + own_remainders).reshape(len(centres), degree + 1, -1)
        remainders = target + _lebesgue(degree) * remainders.max(axis=1)
        bounds = errors.max(axis=0) / math.cos(math.pi / 2 / _OVERSAMPLING) + remainders
        if not (is_finite := np.isfinite(bounds).all(axis=1)).all():
            raise Unproved(centres[~is_finite][0], "rounding hides the value of H1")
        worst = band.shift + 1j * (centres + halves * fine[weighted.argmax(axis=0)])
        by_channel = (part.max(axis=0).reshape(weights.shape) for part in (bounds, remainders))
        return *by_channel, worst, weighted.max(axis=0), (remainders * weights.ravel()).max(axis=1)

    batches = run.engine.agreed(plan)
    bounds, remainders, *by_interval = zip(*run.engine.slices(batches).map(measure).gathered(), strict=True)
    if band.high is None:
        bounds += (np.abs(cover.D - model.D) + cover.beyond + target,)
    lebesgue = _lebesgue(max(batch[1] for batch in batches))
    return Proof(np.max(bounds, axis=0), np.max(remainders, axis=0), lebesgue, *map(np.concatenate, by_interval))


def _batches(
    centres: Array, halves: Array, sizes: Array, target: float, model: DenseModel
) -> Iterator[tuple[int, Array, Array]]:
    """Intervals of one degree, which is the least multiple of 4 with 4 M ρ⁻ᵈ / (ρ - 1) ≤ `target`."""
    degrees = 4 * np.ceil((np.log(4 * sizes.clip(1e-300) / (_RHO - 1)) - np.log(target)) / np.log(_RHO) / 4).clip(
        1
    ).astype(int)
    for degree in np.unique(degrees):
        chosen = np.flatnonzero(degrees == degree)
        count = max(_NODES_AT_ONCE // (degree * max(model.B.size, _OVERSAMPLING * model.D.size, 256)), 1)
        for part in np.split(chosen, range(count, len(chosen), count)):
            yield int(degree), centres[part], halves[part]


@functools.cache
def _chebyshev(degree: int) -> tuple[Array, Array, Array]:
    """The extreme points, the matrix that takes values there to the finer points of the first kind, and those."""
    nodes, fine = chebyshev.chebpts2(degree + 1), chebyshev.chebpts1(_OVERSAMPLING * degree)
    return nodes, chebyshev.chebvander(fine, degree) @ np.linalg.inv(chebyshev.chebvander(nodes, degree)), fine


def _lebesgue(degree: int) -> float:
    return 1 + 2 / math.pi * math.log(degree + 1)
