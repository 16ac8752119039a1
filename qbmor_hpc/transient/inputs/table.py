"""Polynomials on cells as rows that lines join. Rank-local."""

import numpy as np

from ...engine import Array

_MISFIT = 1e-4  # Of a signal's range.


def table_of(edges: Array, polynomials: Array) -> tuple[Array, Array]:
    """t, and u at [time, signal], from polynomials at [cell, power, signal]. A repeated time is a jump."""
    powers, firsts, lasts = np.arange(polynomials.shape[1]), polynomials[:, 0].copy(), polynomials.sum(axis=1)
    ends = np.r_[firsts, lasts]
    allowed = _MISFIT * np.ptp(ends, axis=0) + 1e-9 * np.abs(ends).max(axis=0) + 1e-300
    bends = (powers * (powers - 1) @ np.abs(polynomials) / allowed).max(axis=1, initial=0.0)
    pieces = np.ceil(np.sqrt(bends / 8)).clip(1, 1000).astype(int)  # A chord errs by h² u'' / 8.
    cell, starts = np.repeat(np.arange(len(pieces)), pieces + 1), np.cumsum(pieces + 1) - pieces - 1
    share = (np.arange(len(cell)) - starts[cell]) / pieces[cell]
    t = (1 - share) * edges[cell] + share * edges[cell + 1]
    u = np.einsum("rp,rps->rs", share[:, None] ** powers, polynomials[cell])
    jumps = np.abs(firsts[1:] - lasts[:-1]) > allowed / 10
    u[starts[1:]] = np.where(jumps, u[starts[1:]], u[starts[1:] - 1])
    t, u = (np.delete(rows, starts[1:][~jumps.any(axis=1)], axis=0) for rows in (t, u))
    with np.errstate(all="ignore"):
        turns = np.abs(np.diff(np.diff(u, axis=0) / np.diff(t)[:, None], axis=0))
    is_needed = np.r_[True, ~(turns * edges[-1] <= allowed / len(t) / 10).all(axis=1), True]
    return t[is_needed], u[is_needed]
