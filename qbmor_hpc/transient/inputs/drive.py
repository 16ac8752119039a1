"""All inputs of one simulation as polynomials on cells, so that many simulations can go side by side. Rank-local."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine import Array
from .breaks import SHORTEST, Breaks
from .schedule import input_size, plan, require_moderate
from .shapes import Draw
from .signal import Signal
from .table import table_of

_FEWEST_CELLS, _CELLS_A_PERIOD = 200, 24  # A wave's peak is then within 1% of its value at a cell's end.
_AFTER_A_JUMP = np.array([3e-4, 3e-3, 2e-2, 0.1, 0.4])  # Of a cell: the fast modes show only there.
_NODES = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2  # Chebyshev's, which keep clear of a jump at either end.
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_BETWEEN_NODES = 0.35  # Where a polynomial through them errs most.
_MOST_CELLS = 100_000  # A function that returns noise would be split without end.
_MISFIT = 1e-7  # Of an input's peak.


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
    draw: Draw | None = None  # What the signals were made from, if they were drawn.
    leeway: float = 1.0  # Errors under it count over this, which is above 1 where the response tips.

    @classmethod
    def of(
        cls,
        signals: Sequence[Signal],
        constant_input: bool,
        t_end: float,
        periods: float = 0.0,
        *,
        times: Array | Sequence[float] = (),
    ) -> Drive:
        """`periods` is how many the fastest wave is known to have. Each of the `times` gets an edge."""
        breaks = [signal.breaks(t_end) for signal in signals]
        known = [one for one in breaks if one is not None]
        unknown = [signal for signal, one in zip(signals, breaks, strict=True) if one is None]
        periods = max([periods, *(one.frequency * t_end / (2 * math.pi) * (1 - 1e-12) for one in known)])
        cells = max(_FEWEST_CELLS, math.ceil(_CELLS_A_PERIOD * periods))
        found = [segment.start for segment in plan(unknown, False, t_end).segments] if unknown else [0.0]
        edges = _with(np.array([*found, t_end]), *(one.jumps for one in known))
        jumps, cell = edges[:-1], t_end / cells
        edges = _with(_with(edges, *(one.corners for one in known)), np.asarray(times, dtype=float))
        even, after_jumps = np.linspace(0, t_end, cells + 1), np.add.outer(jumps, _AFTER_A_JUMP * cell).ravel()
        edges = _with(edges, even, after_jumps, *(_about_ramps(one, cell) for one in known if len(one.ramps)))
        for signal in unknown:
            edges = _refined(signal, edges)
        parts = [_fitted(signal, edges) for signal in signals] + [np.eye(5)[[0] * (len(edges) - 1)]] * constant_input
        polynomials, begins_anew = np.stack(parts, axis=2), np.zeros(len(edges) - 1, dtype=bool)
        begins_anew[edges.searchsorted(jumps)] = True
        integrals = np.diff(edges)[:, None] * (1 / np.arange(1, 6) @ polynomials)
        sizes = input_size(integrals, np.abs(integrals).sum(axis=0), t_end)
        return cls(tuple(signals), edges, polynomials, begins_anew, sizes)

    def table(self) -> tuple[Array, Array]:
        """t, and u at [time, signal], which replay the signals when joined by lines. A repeated time is a jump."""
        return table_of(self.edges, self.polynomials[..., : len(self.signals)])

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


def _with(edges: Array, *groups: Array) -> Array:
    """The edges, and those of the others that lie between them and make no cell too short."""
    gap, others = SHORTEST * edges[-1], np.concatenate([edges[:0], *groups])
    if not len(others := np.unique(others[(others > 0) & (others < edges[-1])])):
        return edges
    after = edges.searchsorted(others)
    others = others[np.minimum(edges[after] - others, others - edges[after - 1]) > gap]
    is_kept, last = np.ones(len(others), dtype=bool), 0.0
    for index in np.flatnonzero(np.diff(others) <= gap):  # One by one, so that a crowd keeps an edge near each.
        last = others[index] if is_kept[index] else last
        is_kept[index + 1] = others[index + 1] - last > gap
    return np.sort(np.concatenate([edges, others[is_kept]]))


def _about_ramps(breaks: Breaks, cell: float) -> Array:
    """Their middles, and times after their ends that lead from the rise to a cell: the fast modes show only there."""
    first = breaks.rise / 2
    distances = first * max(3, (cell / first) ** (1 / 3)) ** np.arange(3)
    starts, ends = breaks.ramps.T
    return np.concatenate([(starts + ends) / 2, np.add.outer(ends, distances[distances < 0.6 * cell]).ravel()])


def _fitted(signal: Signal, edges: Array) -> Array:
    u = signal.sample(edges[:-1, None] + np.diff(edges)[:, None] * _NODES)
    require_moderate(signal, u, edges[-1])
    return u @ _FIT.T


def _refined(signal: Signal, edges: Array) -> Array:
    """Split each cell at the median of the points that its polynomial misses, of the survey's and one of its own."""
    survey, gap = signal.survey(edges[-1]), 2 * SHORTEST * edges[-1]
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
