"""H2 at the pairs of samples: the states of the worst pair, or its x2, with their partners of the paper's Lemma 2.

x2 and y2 take a full-size solve, which the journal keeps. A pair is (sample, partner, a, b, output).
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ....certificate import Pairs, Record, with_conjugates
from ....engine import Array, Slices
from .kind import Evidence, Place, Step, peak

# An inexact x2 is a tenth finer than the error of some iterations on. A rougher one would swell the basis.
_FINER, _AHEAD = 0.1, 1e-2
_SPARE_SHARE = 0.1  # A second pair with a smaller share of the worst error is not worth a factorisation.


class H2Evidence(Evidence):
    _spare: Sequence[Step] = ()
    _rtol = 0.0

    def steps(self, goal: float, novelty: Callable[[Step], float]) -> Iterator[Step]:
        if (errors := self._errors) is None:
            return
        error, pair = self._worst(errors)
        states, self._rtol = self._states(pair), _FINER * min(max(goal, _AHEAD * error) / self.function.scale, 1.0)
        # A state that V lacks by more than the relative error explains it, and costs no solve.
        novelties = list(map(novelty, states))
        if max(novelties) * self.function.scale > error:
            yield states[novelties[1] > 1.001 * novelties[0]]
        spare, self._spare = self._spare, ()
        yield from spare
        # A second group would stand idle, so solve for the worst pair out of this one's reach too.
        centre = sum(self._points(pair))
        other_error, other = self._worst(errors, centre, self._solutions.spaces.betas.radius(np.array([centre]))[0])
        step, *self._spare = self._x2([pair, other] if other_error > max(goal, _SPARE_SHARE * error) else [pair])
        yield from (step, *states)

    def _worst(self, errors: Slices[Array], centre: complex = 0j, beyond: float = -1.0) -> tuple[float, Place]:
        """Among the sums that are farther than `beyond` from `centre` and its conjugate."""

        def worst(pairs: Pairs, errors: Array) -> tuple[float, Place]:
            counts = np.minimum(abs(pairs.sums - centre), abs(pairs.sums.conj() - centre)) > beyond
            error, (partner, ab, output) = peak(np.where(counts[:, None, None], errors, 0.0))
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
