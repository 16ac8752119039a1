"""An input u(t), and the times at which it must be looked at to show all that it does. Rank-local."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ...engine import Array
from .breaks import Breaks
from .expression import Expression, parse, shorten

# A callable is a black box: a pulse narrower than t_end over this number may go unseen.
CALLABLE_CELLS = 50_000
_EXPRESSION_CELLS = 2**13  # Several cells a period for a thousand periods, in under a millisecond an operation.
_ZOOM, _ZOOM_LEVELS = 8, 15  # 2^13 · 8^15 cells are finer than a double's spacing.
_MOST_POINTS, _MOST_OPERATIONS = 500_000, 20_000_000  # They hold a survey to megabytes and to about a second.


@dataclass(frozen=True, eq=False)
class Signal:
    """`values` maps a `numpy.float64` or an array of times to u. `survey(t_end)` gives sorted times from 0 to t_end.

    `breaks(t_end)` gives the jumps and corners up to then, where all of them are known.
    """

    name: str
    values: Callable[[Any], Any]
    survey: Callable[[float], Array]
    corners: int = 0
    breaks: Callable[[float], Breaks | None] = lambda t_end: None

    def __call__(self, t: float) -> float:
        value = float(self.values(np.float64(t)))
        if not math.isfinite(value):
            raise self._undefined(t)
        return value

    def sample(self, times: Array) -> Array:
        values = np.broadcast_to(self.values(times), times.shape)
        if not np.isfinite(values).all():
            raise self._undefined(times[~np.isfinite(values)].min())
        return values

    def varied(self, gain: float, speed: float, start: float = 0.0) -> Signal:
        """gain · u(start + speed · t)."""

        def survey(t_end: float) -> Array:
            return _within((self.survey(start + speed * t_end) - start) / speed, t_end)

        def breaks(t_end: float) -> Breaks | None:
            return None if (known := self.breaks(start + speed * t_end)) is None else known.varied(speed, start)

        return Signal(self.name, lambda t: gain * self.values(start + speed * t), survey, self.corners, breaks)

    @classmethod
    def from_expression(cls, text: str) -> Signal:
        expression = parse(text)
        return cls(shorten(text), expression, lambda t_end: _zoom_in(expression, t_end))

    @classmethod
    def constant(cls, value: float) -> Signal:
        """A parameter's, which has no name to show."""
        return cls.from_table(np.zeros(1), np.array([value]), "")

    @classmethod
    def from_table(cls, t: Array, u: Array, name: str = "table") -> Signal:
        """Linear between the rows, and constant before the first and after the last. A repeated time is a jump."""
        if t.ndim != 1 or t.shape != u.shape or len(t) == 0:
            raise InputError(f"the input {name} needs t and u of one length, not the shapes {t.shape} and {u.shape}")
        if not (np.isfinite(t).all() and np.isfinite(u).all()):
            raise InputError(f"the input {name} holds NaN or infinity; give finite times and values")
        if (back := np.flatnonzero(np.diff(t) < 0)).size:
            raise InputError(f"the times of the input {name} go back after t = {t[back[0]]:g}; sort them")
        t, u = t.astype(float), u.astype(float)
        # A few ε to either side of a jump, so that a survey sees both of its values.
        marks = np.r_[t, np.outer(t[1:][np.diff(t) == 0], [1 - 1e-15, 1 + 1e-15]).ravel()]
        survey, breaks = functools.partial(_within, marks), functools.partial(Breaks.of_table, t, u)
        return cls(name, lambda times: np.interp(times, t, u), survey, len(t), breaks)

    @classmethod
    def from_callable(cls, function: Callable[[float], Any], name: str = "function") -> Signal:
        """`function` is called with one float at a time."""

        def values(t: Any) -> Any:
            results = [function(time) for time in np.ravel(t).tolist()]
            try:
                numbers = np.array(results).reshape(np.shape(t))
            except ValueError:
                numbers = np.array(None)
            if numbers.dtype.kind not in "biuf":
                raise InputError(f"the input {name} must return one real number for each time, not {results[0]!r:.60}")
            return numbers.astype(float)

        return cls(name, values, lambda t_end: np.linspace(0, t_end, CALLABLE_CELLS + 1))

    def _undefined(self, t: float) -> InputError:
        return InputError(f"the input {self.name} is not finite at t = {t:.9g}; define it at every time from 0 on")


def _within(times: Array, t_end: float) -> Array:
    return np.unique(np.r_[0.0, times[(times > 0) & (times < t_end)], t_end])


def _zoom_in(expression: Expression, t_end: float) -> Array:
    """A uniform grid, refined again and again where a subexpression turns or changes sign.

    Arithmetic can make a narrow feature only at such a place, by magnifying what happens there.
    """
    grid = np.linspace(0, t_end, _EXPRESSION_CELLS + 1)
    most = min(_MOST_POINTS, _MOST_OPERATIONS // len(expression.program))
    for _ in range(_ZOOM_LEVELS):
        marked = np.zeros(len(grid) - 1, dtype=bool)
        with np.errstate(all="ignore"):
            for part in expression.parts(grid):
                if np.ndim(part):
                    marked |= _eventful(part)
        # Near 0 doubles have no finest spacing, so stop far below what a schedule tells apart.
        cells = np.flatnonzero(marked & (np.diff(grid) > np.maximum(np.spacing(grid[:-1]), 1e-18 * t_end)))
        if len(cells) == 0 or len(grid) + _ZOOM * len(cells) > most:
            break
        inner = grid[cells, None] + np.outer(grid[cells + 1] - grid[cells], np.arange(1, _ZOOM) / _ZOOM)
        grid = np.unique(np.r_[grid, inner.ravel()])
    return grid


def _eventful(values: Array) -> Array:
    """The cells in which the values change sign, or that lie beside a turning point above rounding noise."""
    change = np.diff(values)
    rising, clear = change > 0, np.abs(change) > 1e-13 * np.abs(values[1:])
    turns = (rising[1:] != rising[:-1]) & (clear[1:] | clear[:-1])
    cells = (values[1:] < 0) != (values[:-1] < 0)
    cells[1:] |= turns
    cells[:-1] |= turns
    return cells
