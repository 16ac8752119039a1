"""The certificate of any small model: bound = |H_ref - H_rom| + remainder. Collective; each rank scans its slice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..engine import real_product
from ..system import DenseModel, PerFunction, is_linear
from .options import Options
from .reference import Reference
from .resolvent import Resolvent
from .run import Certificate
from .samples import SecondOrder, batches
from .spaces import ROUNDING

_NOISE_FACTOR = 6.0
_NO_LONGER_SMALL = 1e-3


@dataclass(frozen=True, eq=False)
class Scan:
    """`errors` is the largest |H_ref - H_rom|, for H1 and, if the model is nonlinear, for H2.

    The rest are this rank's: `h1` at [sample, output, input], and for each row `h2` at [partner, (a, b), output].
    """

    errors: Array
    h1: Array
    h2: list[Array]


class Response:
    """A small model's H1 on this rank's samples and H2 on its pairs. Rank-local."""

    def __init__(self, reference: Reference, model: DenseModel) -> None:
        self._reference, self._model = reference, model
        self.resolvent = Resolvent(model.E, model.A, reference.centre)
        self.states = self.resolvent.solve(reference.samples, model.B)

    def h1(self) -> Array:
        own = self.states[:, self._reference.comm.rank :: self._reference.comm.size]
        return real_product(self._model.C, own).transpose(1, 0, 2) + self._model.D

    def second_order(self) -> SecondOrder:
        model, r = self._model, self._model.order
        return SecondOrder(None if is_linear(model) else model.Q.reshape(r, r, r), model.N, self.states)

    def h2(self) -> Iterator[Array]:
        second = self.second_order()
        for batch, sums, cuts in batches(self._reference.rows, self._model.C.size):
            duals = np.split(self.resolvent.solve(sums, self._model.C.T, transpose=True), cuts, axis=1)
            yield from map(second.h2, batch, duals)


def scan(reference: Reference, model: DenseModel, give_up_above: float = np.inf) -> Scan:
    """Past an H1 error of `give_up_above`, H2 is not looked at and its error is infinite."""
    comm, h2 = reference.comm, []
    with np.errstate(all="ignore"):
        response = Response(reference, model)
        h1 = _distance(reference.h1[comm.rank :: comm.size], response.h1())
        errors = [comm.max(h1.max(initial=0.0))]
        if len(reference.scale) == 2 and errors[0] > give_up_above:
            errors.append(np.inf)
        elif len(reference.scale) == 2:
            h2 = list(map(_distance, reference.h2, response.h2()))
            errors.append(comm.max(max((part.max() for part in h2), default=0.0)))
    return Scan(np.array(errors), h1, h2)


def _distance(exact: Array, values: Array) -> Array:
    errors = np.abs(exact - values)
    errors[np.isnan(errors)] = np.inf
    return errors


def certify(reference: Reference, model: DenseModel, options: Options) -> Certificate:
    errors, noise = scan(reference, model).errors, _evaluation_noise(reference, model, 0)
    if reference.comm.any((noise > 0.01 * (errors + reference.remainder)).any()):  # One draw may be lucky.
        noise = np.max([noise, *(_evaluation_noise(reference, model, seed) for seed in (1, 2, 3))], axis=0)
    remainder, tolerance = reference.remainder + noise, [options.tolerance(scale) for scale in reference.scale]
    return Certificate(*map(per_function, (errors + remainder, reference.scale, np.array(tolerance), remainder)))


def per_function(figures: Array) -> PerFunction:
    return PerFunction(float(figures[0]), float(figures[1]) if len(figures) == 2 else None)


def _evaluation_noise(reference: Reference, model: DenseModel, seed: int) -> Array:
    """An allowance for rounding in anyone's evaluation of the model: a multiple of what a rounded copy changes.

    It is infinite where that is no small change, because the reduced pencil is singular to working precision.
    """
    generator = np.random.default_rng(seed)

    def shaken(matrix: Array) -> Array:
        sizes = np.abs(matrix).max(axis=-1, keepdims=True)
        return matrix + ROUNDING * sizes * generator.uniform(-1, 1, matrix.shape)

    copy = replace(model, E=shaken(model.E), A=shaken(model.A), B=shaken(model.B), C=shaken(model.C))
    with np.errstate(all="ignore"):
        one, other = Response(reference, model), Response(reference, copy)
        changes = [[np.abs(one.h1() - other.h1()).max(initial=0.0)]]
        if len(reference.scale) == 2:
            changes.append([0.0, *(np.abs(a - b).max() for a, b in zip(one.h2(), other.h2(), strict=True))])
        is_regular = np.abs(one.states - other.states).max() <= _NO_LONGER_SMALL * np.abs(one.states).max()
    noise = reference.comm.max(np.nan_to_num([np.max(part) for part in changes], nan=np.inf, posinf=np.inf))
    is_lost = reference.comm.any(not is_regular) & (noise > _NO_LONGER_SMALL * reference.scale)
    return np.where(is_lost, np.inf, _NOISE_FACTOR * noise)
