"""The vectors that stage 2 enriches by, with their partners of Lemma 2, in the model's own coordinates. Collective.

x and y come from the rich spaces. x2 and y2 take a full-size solve, which the journal keeps.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._types import Array
from ...certificate import Record, Reference, Run, with_conjugates
from ...engine import real_product
from .worst import Place


@dataclass(frozen=True, eq=False)
class Step:
    """A column for V and one for W, each computed when it is asked for."""

    points: tuple[complex, ...]
    vector: Callable[[], Array]
    partner: Callable[[], Array]


class Moments:
    """Samples are numbered as in `pairs`: the conjugates follow them."""

    def __init__(self, run: Run, reference: Reference) -> None:
        self._run, self._reference = run, reference
        self._points = with_conjugates(run.samples)
        self._z = with_conjugates(reference.primal.z, axis=1)

    def first_step(self) -> Step:
        """Where H1 is largest or, if that is constant, where the state is."""
        sizes, lengths = np.abs(self._reference.h1 - self._run.fom.D), self._reference.primal.lengths
        if not lengths.any():
            raise InputError("B is zero, so no input moves the state and there is nothing to reduce; check B")
        sizes = sizes * (lengths[:, None] > 0)
        sizes = sizes if sizes.any() else sizes + lengths[:, None]
        first = (sizes >= (1 - 1e-6) * sizes.max()).argmax()
        return self.first_order(*self._reference.comm.broadcast(tuple(map(int, np.unravel_index(first, sizes.shape)))))

    def first_order(self, sample: int, output: int, a: int) -> Step:
        s = complex(self._points[sample])
        return Step((s,), functools.partial(self._x, sample, a), functools.partial(self._y, s, output))

    def sum_of(self, pair: Place) -> complex:
        return complex(self._points[pair[0]] + self._points[pair[1]])

    def states_of(self, pair: Place) -> list[Step]:
        """x(s1) and x(s2), with y2(s1, s2) and y2(s2, s1)."""
        i, j, a, b, output = pair

        def y2(at: int, channel: int, other: int, other_channel: int) -> Array:
            y = self._y(self.sum_of(pair), output)
            g = self._run.fom.coupling(self._x(other, other_channel)[:, 0], channel, y, transpose=True)
            key = ("y2", at, channel, other, other_channel, output)
            return self._solved(key, [(complex(self._points[at]), None, g)])[0]

        return [
            Step((complex(self._points[i]),), functools.partial(self._x, i, a), functools.partial(y2, i, a, j, b)),
            Step((complex(self._points[j]),), functools.partial(self._x, j, b), functools.partial(y2, j, b, i, a)),
        ]

    def second_order(self, pairs: Sequence[Place]) -> list[Step]:
        """x2(s1, s2), with y(s1 + s2), at each pair. The groups solve for them side by side."""

        @functools.cache
        def vectors() -> Sequence[Array]:
            forcings = [self._run.fom.forcing(self._x(i, a)[:, 0], a, self._x(j, b), b) for i, j, a, b, _ in pairs]
            problems = [(self.sum_of(pair), f, None) for pair, f in zip(pairs, forcings, strict=True)]
            return self._solved(("x2", *(pair[:4] for pair in pairs)), problems)

        def step(index: int, pair: Place) -> Step:
            points = complex(self._points[pair[0]]), complex(self._points[pair[1]])
            return Step(points, lambda: vectors()[index], lambda: self._y(self.sum_of(pair), pair[4]))

        return [step(index, pair) for index, pair in enumerate(pairs)]

    def _x(self, sample: int, a: int) -> Array:
        X = self._reference.spaces.primal.X
        return self._run.pencil.columns[:, None] * real_product(X, self._z[:, sample, [a]])

    def _y(self, s: complex, output: int) -> Array:
        dual = self._reference.spaces.dual
        w = self._reference.comm.on_root(lambda: dual.fit(np.array([s])).z[:, 0, [output]])
        return self._run.pencil.rows[:, None] * real_product(dual.X, w)

    def _solved(self, key: tuple[object, ...], problems: Sequence[tuple[complex, Any, Any]]) -> Sequence[Array]:
        run, spaces = self._run, self._reference.spaces
        # A vector from narrower spaces may be too inexact for a tighter tolerance.
        key = (*key, spaces.primal.width, spaces.dual.width)
        return run.remembered(key, lambda: Record((), list(map(np.hstack, run.pencil.solve_each(problems))))).blocks
