"""The certificate of any small model: bound = |H_ref - H_rom| + remainder. Collective."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..engine import Array
from ..system import Band, DenseModel, PerFunction
from .band import Proof
from .reference import Reference
from .response import Response
from .run import Run
from .spaces import ROUNDING
from .tabulated import LEAST_REMAINDER, Tabulated

_NOISE_FACTOR = 6.0  # A random perturbation does less than the worst one; see the assumptions in docs/method.md.
_NO_LONGER_SMALL = 1e-3  # Past this relative change, a first-order allowance means nothing.
_WEAK = 0.1  # A channel with a larger bound, over its own peak, has hardly a digit right.


@dataclass(frozen=True)
class Certificate:
    """`bound` holds for the delivered model; `remainder` is the part of it that is not the error itself.

    They are maxima over the channels. `is_met` goes by each channel's own tolerance, where it has one.
    """

    bound: PerFunction
    scale: PerFunction
    tolerance: PerFunction
    remainder: PerFunction
    is_met: bool
    shortfalls: tuple[str, ...]  # Warnings that matter only where H1 and H2 must meet the tolerance.
    warnings: tuple[str, ...] = ()
    band: Band | None = None
    reference: str | None = None  # How it was made, in words.
    between: PerFunction | None = None
    failure: str = ""  # Why a bound is missing, if not for a singular reduced pencil.
    missed_grid: tuple[complex, ...] = ()  # Points at which the reference's tables would show a larger error,
    missed_samples: tuple[complex, ...] = ()  # in H1 and in H2.


def error_bound(reference: Reference, model: DenseModel, proof: Proof | None = None) -> Certificate:
    """At the points of the reference's tables and, with a `proof`, on its band."""
    run, functions = reference.run, reference.functions
    response, figures, met = Response(run, model), [], []
    warnings: list[str] = []
    copies = functools.cache(lambda seed: Response(run, _rounded_copy(model, seed)))
    for function in functions:
        peaks = proof.points if proof is not None and function is reference.h1 else np.zeros(0)
        errors, noise = function.by_channel(response), _noise(run, function, response, copies(0), peaks)
        if (noise * function.weights).max() > 0.01 * ((errors * function.weights).max() + function.remainder):
            # One draw may be lucky.
            noise = np.max([_noise(run, function, response, copies(seed), peaks) for seed in range(4)], axis=0)
        remainders = function.remainders + (noise if run.tolerance.per_channel else noise.max())
        bounds, tolerances = errors + remainders, run.tolerance.at(function.sizes)
        own_bounds = errors + function.channels.remainders + noise
        if proof is not None and function is reference.h1:
            rounding = proof.lebesgue * noise + LEAST_REMAINDER * function.channels.peaks
            bounds, own_bounds = (np.maximum(part, proof.bounds + rounding) for part in (bounds, own_bounds))
            remainders = np.maximum(remainders, proof.remainders + rounding)
        figures.append([part.max() for part in (bounds, function.channels.peaks, tolerances, remainders)])
        met.append((bounds <= tolerances).all())
        warnings += _caveats(run, function, own_bounds)
    bound, scale, tolerance, remainder = map(_per_function, np.array(figures).T)
    sees_nothing = all(function.is_zero for function in functions) and not run.tolerance.atol
    return Certificate(bound, scale, tolerance, remainder, all(met) and not sees_nothing, tuple(warnings))


def _caveats(run: Run, function: Tabulated, bounds: Array) -> Iterator[str]:
    peaks = function.channels.peaks
    if function.is_zero and function.name == "H2":
        yield (
            "H2 is zero, so H1 and H2 do not see this nonlinearity, and the model holds for small signals only; "
            "train it for your inputs, with --input-range LOW HIGH --t-end T"
        )
    weak = (bounds > _WEAK * peaks) & (peaks > function.channels.remainders)
    if weak.any() and bounds.max() <= _WEAK * peaks.max() and not run.tolerance.per_channel:
        worst = np.unravel_index(np.divide(bounds, peaks, out=0 * peaks, where=weak).argmax(), peaks.shape)
        where = function.channel(*map(int, worst))
        yield (
            f"the bound on {function.name} is above {_WEAK:.0%} of the channel's own peak in {weak.sum()} of "
            f"{weak.size} channels, and is {bounds[worst] / peaks[worst]:.2g} times it {where}; "
            "if channels are in different units, give --per-channel"
        )


def _per_function(figures: Array) -> PerFunction:
    return PerFunction(float(figures[0]), float(figures[1]) if len(figures) == 2 else None)


def _rounded_copy(model: DenseModel, seed: int) -> DenseModel:
    generator = np.random.default_rng(seed)

    def shaken(matrix: Array, axis: int = -1) -> Array:
        return matrix + ROUNDING * np.abs(matrix).max(axis, keepdims=True) * generator.uniform(-1, 1, matrix.shape)

    return replace(model, E=shaken(model.E), A=shaken(model.A), B=shaken(model.B, axis=0), C=shaken(model.C))


def _noise(run: Run, function: Tabulated, response: Response, copy: Response, peaks: Array) -> Array:
    """An allowance for rounding in anyone's evaluation of the model: a multiple of what a rounded copy changes.

    It is infinite where that is no small change, because the reduced pencil is singular to working precision.
    H1 counts at the `peaks` too, since the reduced model may resonate between the points of the table.
    """
    noise = function.by_channel(response, copy)
    with np.errstate(all="ignore"):
        if len(peaks):
            at_peaks = run.engine.agreed(lambda: np.abs(response.h1(peaks) - copy.h1(peaks)).max(axis=0))
            noise = np.maximum(noise, np.nan_to_num(at_peaks, nan=np.inf, posinf=np.inf))
        change, size = np.abs(response.states - copy.states).max(), np.abs(response.states).max()
    is_lost = run.engine.agreed(lambda: not change <= _NO_LONGER_SMALL * size)
    return np.where(is_lost & (noise > _NO_LONGER_SMALL * function.sizes), np.inf, _NOISE_FACTOR * noise)
