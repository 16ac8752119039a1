"""The certificate of any small model: bound = |H_ref - H_rom| + remainder. Collective."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine import Array
from ..system import DenseModel, PerFunction
from .reference import Reference
from .spaces import ROUNDING
from .tabulated import Response
from .tolerance import Tolerance

_NOISE_FACTOR = 6.0  # A random perturbation does less than the worst one; see the assumptions in docs/method.md.
_NO_LONGER_SMALL = 1e-3  # Past this relative change, a first-order allowance means nothing.


@dataclass(frozen=True)
class Certificate:
    """`bound` holds for the delivered model; `remainder` is the part of it that is not the error itself."""

    bound: PerFunction
    scale: PerFunction
    tolerance: PerFunction
    remainder: PerFunction

    @property
    def is_met(self) -> bool:
        return all((self.bound[name] or 0.0) <= (self.tolerance[name] or 0.0) for name in self.bound)


def certify(reference: Reference, model: DenseModel, tolerance: Tolerance) -> Certificate:
    errors, noise = reference.errors(model), _evaluation_noise(reference, model, 0)
    if (noise > 0.01 * (errors + reference.remainder)).any():  # One draw may be lucky.
        noise = np.max([noise, *(_evaluation_noise(reference, model, seed) for seed in (1, 2, 3))], axis=0)
    remainder, scale = reference.remainder + noise, reference.scale
    return Certificate(*map(_per_function, (errors + remainder, scale, tolerance.at(scale), remainder)))


def _per_function(figures: Array) -> PerFunction:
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
    one, other = Response(reference.run, model), Response(reference.run, copy)
    with np.errstate(all="ignore"):
        noise = np.array([part.errors(one, part.evaluate(other)).max(np.max) for part in reference.functions])
        change, size = np.abs(one.states - other.states).max(), np.abs(one.states).max()
    is_lost = reference.run.engine.agreed(lambda: not change <= _NO_LONGER_SMALL * size)
    return np.where(is_lost & (noise > _NO_LONGER_SMALL * reference.scale), np.inf, _NOISE_FACTOR * noise)
