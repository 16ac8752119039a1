"""All inputs of one simulation as polynomials on cells, so that many simulations can go side by side. Rank-local."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine import Array
from .schedule import plan
from .signal import Signal

_FEWEST_CELLS, _CELLS_A_PERIOD = 200, 24  # A wave's peak is then within 1% of its value at a cell's end.
_AFTER_A_JUMP = np.array([3e-4, 3e-3, 2e-2, 0.1, 0.4])  # Of a cell: the fast modes show only there.
_NODES = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2  # Chebyshev's, which keep clear of a jump at either end.
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_BETWEEN_NODES = 0.35  # Where a polynomial through them errs most.
_MOST_CELLS = 100_000  # A function that returns noise would be split without end.
_MISFIT = 1e-7  # Of an input's peak.
_SHORTEST = 1e-11  # Of the span. The schedule places a jump to a hundredth of this.


@dataclass(frozen=True, eq=False)
class Drive:
    """The cells lie between the `edges`, and a response is recorded at the end of each, before any jump there.

    `polynomials` is at [cell, power, input], in the share of the cell, and has the constant input too.
    `begins_anew` marks the first cell, and those after a jump. `sizes` is as in a `Schedule`.
    """

    signals: tuple[Signal, ...]
    edges: Array
    polynomials: Array
    begins_anew: Array
    sizes: Array

    @classmethod
    def of(cls, signals: Sequence[Signal], constant_input: bool, t_end: float, periods: float = 0.0) -> Drive:
        """`periods` is how many the fastest wave is known to have."""
        schedule, cells = plan(signals, constant_input, t_end), max(_FEWEST_CELLS, math.ceil(_CELLS_A_PERIOD * periods))
        jumps = np.array([segment.start for segment in schedule.segments])
        others = np.r_[
            np.linspace(0, t_end, cells + 1)[1:-1], np.add.outer(jumps, _AFTER_A_JUMP * t_end / cells).ravel()
        ]
        edges = _with(np.r_[jumps, t_end], others)
        for signal in signals:
            edges = _refined(signal, edges)
        parts = [_fitted(signal, edges) for signal in signals] + [np.eye(5)[[0] * (len(edges) - 1)]] * constant_input
        return cls(tuple(signals), edges, np.stack(parts, axis=2), np.isin(edges[:-1], jumps), schedule.sizes)

    @property
    def times(self) -> Array:
        return self.edges[1:]

    @property
    def inputs(self) -> Array:
        """At [time, input]."""
        return self.polynomials.sum(axis=1)

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(signal.name for signal in self.signals if signal.name)) or "no input"


def _with(edges: Array, others: Array) -> Array:
    """The edges, and those of the others that lie between them and make no cell too short."""
    gap, others = _SHORTEST * edges[-1], np.unique(others[(others > 0) & (others < edges[-1])])
    after = edges.searchsorted(others)
    is_apart = np.minimum(edges[after] - others, others - edges[after - 1]) > gap
    return np.union1d(edges, others[is_apart & (np.diff(others, prepend=0.0) > gap)])


def _fitted(signal: Signal, edges: Array) -> Array:
    return signal.sample(edges[:-1, None] + np.diff(edges)[:, None] * _NODES) @ _FIT.T


def _refined(signal: Signal, edges: Array) -> Array:
    """Split each cell at the median of the points that its polynomial misses, of the survey's and one of its own."""
    survey, gap = signal.survey(edges[-1]), 2 * _SHORTEST * edges[-1]
    surveyed = signal.sample(survey)
    while True:
        inner = edges[:-1] + _BETWEEN_NODES * np.diff(edges)
        grid, order = np.unique(np.r_[survey, inner], return_index=True)
        u = np.r_[surveyed, signal.sample(inner)][order]
        cell = (edges.searchsorted(grid, "right") - 1).clip(0, len(edges) - 2)
        since, until = grid - edges[cell], edges[cell + 1] - grid
        fit = np.polynomial.polynomial.polyval(since / (since + until), _fitted(signal, edges)[cell].T, tensor=False)
        missed = np.flatnonzero((np.abs(fit - u) > _MISFIT * np.abs(u).max()) & (np.minimum(since, until) > gap))
        if not len(missed) or len(edges) > _MOST_CELLS:
            return edges
        _, first, counts = np.unique(cell[missed], return_index=True, return_counts=True)
        edges = np.union1d(edges, grid[missed[first + counts // 2]])
