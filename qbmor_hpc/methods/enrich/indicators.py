"""The greedy loop's error indicators. Each finds a model's worst point, and vectors that mend it. Collective."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ...certificate import Pairs, Record, Reference, Response, Tabulated, with_conjugates
from ...engine import Array, Slices
from . import tuning

Place = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Step:
    """A column for V and one for W, in the model's own coordinates, each computed when it is asked for."""

    points: tuple[complex, ...]
    vector: Callable[[], Array]
    partner: Callable[[], Array]


class Indicator(ABC):
    """The error in one `function` of the reference. An instance follows one greedy loop."""

    def __init__(self, reference: Reference, function: Tabulated) -> None:
        self._reference, self._solutions, self._run = reference, reference.solutions, reference.run
        self.function = function
        self._errors: Slices[Array] | None = None

    def measure(self, response: Response) -> float:
        """The largest error of the loop's latest model."""
        self._errors = self.function.errors(response)
        return float(self._errors.max(np.max))

    @abstractmethod
    def steps(self, goal: float, novelty: Callable[[Step], float]) -> Iterator[Step]:
        """Steps towards an error of `goal`, the best first. `novelty` gives the share of a vector that V lacks."""


def indicators(reference: Reference) -> list[Indicator]:
    return [kind(reference, one) for kind, one in zip((_InH1, _InH2), reference.functions, strict=False)]


class _InH1(Indicator):
    """x(s) and y(s) on the worst channel, which cost no solve."""

    def steps(self, goal: float, novelty: Callable[[Step], float]) -> Iterator[Step]:
        def worst(own: Array, errors: Array) -> tuple[float, Place]:
            error, (point, *channel) = _peak(errors)
            return error, (int(own[point]), *channel)

        errors, solutions = self._errors, self._solutions
        sample, output, a = self._largest() if errors is None else self.function.points.map(worst, errors).argmax()[1]
        s = complex(self._run.points[sample])
        yield Step((s,), functools.partial(solutions.x, sample, a), functools.partial(solutions.y, s, output))

    def _largest(self) -> Place:
        """With no model yet: where H1 is largest or, if that is constant, where the state is."""
        sizes, lengths = np.abs(self._reference.h1.table - self._run.fom.D), self._solutions.primal.lengths
        if not lengths.any():
            raise InputError("B is zero, so no input moves the state and there is nothing to reduce; check B")
        sizes = sizes * (lengths[:, None] > 0)
        return self._run.engine.agreed(lambda: _peak(sizes if sizes.any() else sizes + lengths[:, None])[1])


class _InH2(Indicator):
    """The states of the worst pair, or its x2, with their partners of the paper's Lemma 2.

    x2 and y2 take a full-size solve, which the checkpoint keeps. A pair is (sample, partner, a, b, output).
    """

    _spare: Sequence[Step] = ()
    _rtol = 0.0

    def steps(self, goal: float, novelty: Callable[[Step], float]) -> Iterator[Step]:
        if (errors := self._errors) is None:
            return
        error, pair = self._worst(errors)
        states = self._states(pair)
        self._rtol = tuning.FINER * min(max(goal, tuning.AHEAD * error) / self.function.scale, 1.0)
        # A state that V lacks by more than the relative error explains it, and costs no solve.
        novelties = list(map(novelty, states))
        if max(novelties) * self.function.scale > error:
            yield states[novelties[1] > 1.001 * novelties[0]]
        spare, self._spare = self._spare, ()
        yield from spare
        # A second group would stand idle, so solve for the worst pair out of this one's reach too.
        centre = sum(self._points(pair))
        other_error, other = self._worst(errors, centre, self._solutions.spaces.betas.radius(np.array([centre]))[0])
        step, *self._spare = self._x2([pair, other] if other_error > max(goal, tuning.SPARE_SHARE * error) else [pair])
        yield from (step, *states)

    def _worst(self, errors: Slices[Array], centre: complex = 0j, beyond: float = -1.0) -> tuple[float, Place]:
        """Among the sums that are farther than `beyond` from `centre` and its conjugate."""

        def worst(pairs: Pairs, errors: Array) -> tuple[float, Place]:
            counts = np.minimum(abs(pairs.sums - centre), abs(pairs.sums.conj() - centre)) > beyond
            error, (partner, ab, output) = _peak(np.where(counts[:, None, None], errors, 0.0))
            return error, (pairs.i, int(pairs.partners[partner]), *divmod(ab, self._run.fom.m), output)

        return self.function.points.map(worst, errors).argmax()

    def _points(self, pair: Place) -> tuple[complex, ...]:
        return tuple(with_conjugates(self._run.samples)[list(pair[:2])].tolist())

    def _x(self, sample: int, a: int) -> Array:
        conjugate, point = divmod(sample, len(self._run.samples))
        return self._solutions.x(point, a, bool(conjugate))

    def _states(self, pair: Place) -> list[Step]:
        """x(s1) and x(s2), with y2(s1, s2) and y2(s2, s1)."""
        (i, j, a, b, output), (s1, s2), x = pair, self._points(pair), self._x

        def step(s: complex, at: int, channel: int, *other: int) -> Step:
            def y2() -> Array:
                g = self._run.fom.coupling(x(*other)[:, 0], channel, self._solutions.y(s1 + s2, output), transpose=True)
                return self._solved(("y2", at, channel, *other, output), [(s, None, g)])[0]

            return Step((s,), functools.partial(x, at, channel), y2)

        return [step(s1, i, a, j, b), step(s2, j, b, i, a)]

    def _x2(self, pairs: Sequence[Place]) -> list[Step]:
        """x2(s1, s2), with y(s1 + s2), at each pair. The groups solve for them side by side."""
        x, y = self._x, self._solutions.y

        @functools.cache
        def vectors() -> Sequence[Array]:
            forcings = [self._run.fom.forcing(x(i, a)[:, 0], a, x(j, b), b) for i, j, a, b, _ in pairs]
            problems = [(sum(self._points(pair)), f, None) for pair, f in zip(pairs, forcings, strict=True)]
            return self._solved(("x2", *(pair[:4] for pair in pairs)), problems)

        def step(index: int, pair: Place) -> Step:
            return Step(self._points(pair), lambda: vectors()[index], lambda: y(sum(self._points(pair)), pair[4]))

        return [step(index, pair) for index, pair in enumerate(pairs)]

    def _solved(self, key: tuple[object, ...], problems: Sequence[tuple[complex, Any, Any]]) -> Sequence[Array]:
        run, spaces = self._run, self._solutions.spaces
        # A vector from narrower spaces may be too inexact for a tighter tolerance, and a band may add samples.
        key = (*key, spaces.primal.X.width, spaces.dual.X.width, *[len(run.samples)] * bool(len(run.grid)))
        roughly = (self._rtol, near) if (near := spaces.nearest_shift) else ()
        return run.remembered(
            key, lambda: Record((), list(map(np.hstack, run.pencil.solve_each(problems, *roughly))))
        ).blocks


def _peak(errors: Array) -> tuple[float, Place]:
    largest = errors.max()
    first = (errors >= (1 - 2.0**-tuning.TIE_BITS) * largest).argmax()
    fraction, exponent = np.frexp(largest)
    rounded = np.ldexp(np.round(fraction * 2**tuning.TIE_BITS), exponent - tuning.TIE_BITS)
    return float(rounded), tuple(map(int, np.unravel_index(first, errors.shape)))
