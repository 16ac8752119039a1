"""Empirical cubature: a few rows with positive weights, whose sum stands for that over all rows.

Row i adds the matrix Σ_g values[g][i]ᵀ tests[g][i] to the sum, with an entry for each snapshot and test vector. The
inner products of two such matrices follow from those of their factors, so none is ever formed. Collective.
"""

import functools
from collections.abc import Sequence

import numpy as np
import scipy.linalg as la

from ...engine import Array, Layout

_BATCH, _GROWTH = 4, 0.2  # Rows that a round adds, and this share of those so far.
_POOL = 6  # Times the batch: the best-correlated rows are often neighbours, so the batch is chosen among more.
_INDEPENDENT = 1e-12  # Of a row's squared length: less of it outside the others' span is rounding.
_STALLED, _PATIENCE = 0.97, 5  # So many rounds that each leave this share of the misfit end the fit.
_WORTH_IT = 0.7  # Of the rows: a rule with more saves too little for its error.
_MOST_ROWS = 3_000  # Their Gram matrix is factorised many times.
# Of a snapshot's spread, since a maximum moves to a neighbour under an input that no snapshot had; and so many rows.
_NEAR_THE_TOP, _MOST_NEAR_THE_TOP = 0.1, 1_000


def cubature(
    layout: Layout, values: Sequence[Array], tests: Sequence[Array], tolerance: float
) -> tuple[Array, Array] | None:
    """Rows and weights that miss the sum by `tolerance` in Frobenius' norm; `None` if that takes most of the rows."""
    comm, pairs = layout.comm, list(zip(values, tests, strict=True))
    total = comm.sum(sum(R.T @ W for R, W in pairs))
    squares = sum((R * S).sum(axis=1) * (W * X).sum(axis=1) for R, W in pairs for S, X in pairs)
    lengths, most = np.sqrt(np.maximum(squares, 1e-300)), _WORTH_IT * comm.sum(np.count_nonzero(squares))
    rows, weights, kept = np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, sum(total.shape) * len(pairs)))
    miss, misfits = total, [float(la.norm(total))]
    while comm.any(misfits[-1] > tolerance) and len(rows) < min(most, _MOST_ROWS):
        if comm.any(len(misfits) > _PATIENCE and misfits[-1] >= _STALLED**_PATIENCE * misfits[-1 - _PATIENCE]):
            break
        scores = sum(((R @ miss) * W).sum(axis=1) for R, W in pairs) / lengths
        scores[rows[layout.owns(rows)] - layout.start] = 0.0
        batch = _BATCH + round(_GROWTH * len(rows))
        pool, scores = _largest(layout, scores, _POOL * batch)
        pool = pool[scores > 0]
        own = pool[layout.owns(pool)] - layout.start
        found = np.zeros((len(pool), kept.shape[1]))
        found[layout.owns(pool)] = np.hstack([block[own] for pair in pairs for block in pair])
        rows, kept = np.r_[rows, pool], np.vstack([kept, comm.sum(found)])
        chosen, weights, miss = comm.on_root(functools.partial(_refitted, kept, weights, total, batch))
        rows, kept = rows[chosen], kept[chosen]
        misfits.append(float(la.norm(miss)))
    return None if len(rows) >= most > 0 else (np.sort(rows), weights[np.argsort(rows)])


def near_the_top(layout: Layout, values: Array, tolerance: float) -> Array:
    """The rows that come near the maximum of some column. `tolerance` is a share of how far those maxima differ."""
    tops, bottoms = (sign * layout.comm.max((sign * values).max(axis=0, initial=-np.inf)) for sign in (1, -1))
    is_uneven = tops - bottoms > tolerance * np.ptp(tops)
    gaps = ((tops - values)[:, is_uneven] / (tops - bottoms)[is_uneven]).min(axis=1, initial=1.0)
    rows, nearness = _largest(layout, -gaps, _MOST_NEAR_THE_TOP)
    return np.sort(rows[: max(np.count_nonzero(nearness >= -_NEAR_THE_TOP), 1)])


def _largest(layout: Layout, vector: Array, count: int) -> tuple[Array, Array]:
    """The rows of its largest entries, and those entries. Ties go to the lowest row."""
    own = np.argsort(-vector, kind="stable")[:count]
    rows, entries = map(np.concatenate, zip(*layout.comm.allgather((own + layout.start, vector[own])), strict=True))
    best = np.argsort(-entries, kind="stable")[:count]
    return rows[best], entries[best]


def _refitted(factors: Array, weights: Array, total: Array, batch: int) -> tuple[Array, Array, Array]:
    """Which of these rows stay, their weights, and what they miss. The first have the `weights` so far. Rank-local."""
    pairs = [np.hsplit(part, [len(total)]) for part in np.hsplit(factors, factors.shape[1] // sum(total.shape))]
    gram = np.zeros((len(factors),) * 2)
    for k, (R, W) in enumerate(pairs):
        gram += (R @ R.T) * (W @ W.T)
        for S, X in pairs[:k]:
            gram += (mixed := (R @ S.T) * (W @ X.T)) + mixed.T
    lengths = np.sqrt(gram.diagonal())
    gram, sums = gram / np.outer(lengths, lengths), sum(((R @ total) * W).sum(axis=1) for R, W in pairs) / lengths
    chosen = np.r_[np.arange(len(weights)), _best_additions(gram, sums, len(weights), batch)].astype(int)
    chosen, weights = _non_negative(
        gram, sums, chosen, np.pad(weights, (0, len(chosen) - len(weights))) * lengths[chosen]
    )
    weights = weights / lengths[chosen]
    return chosen, weights, total - sum(R[chosen].T @ (weights[:, None] * W[chosen]) for R, W in pairs)


def _best_additions(gram: Array, sums: Array, known: int, batch: int) -> list[int]:
    """One by one, the row that lowers the misfit most, after the `known` first ones."""
    root = la.cholesky(gram[:known, :known] + _INDEPENDENT * np.eye(known), lower=True)
    cross, fitted = np.hsplit(la.solve_triangular(root, np.c_[gram[:known, known:], sums[:known]], lower=True), [-1])
    rest, left, added = gram[known:, known:] - cross.T @ cross, sums[known:] - cross.T @ fitted[:, 0], list[int]()
    squares, steps = rest.diagonal().copy(), np.zeros((batch, len(left)))
    while len(added) < min(batch, len(left)):
        gains = np.where(squares > 10 * _INDEPENDENT, left, 0.0) / np.sqrt(squares.clip(_INDEPENDENT))
        if gains[best := int(gains.argmax())] <= 0:
            break
        step = steps[len(added)] = (rest[best] - steps[:, best] @ steps) / np.sqrt(squares[best])
        left, squares = left - gains[best] * step, squares - step**2
        added.append(known + best)
    return added


def _non_negative(gram: Array, sums: Array, chosen: Array, weights: Array) -> tuple[Array, Array]:
    """Lawson and Hanson's inner loop: go towards the least-squares weights, and drop each row that reaches 0."""
    inverse = la.inv(gram[np.ix_(chosen, chosen)] + _INDEPENDENT * np.eye(len(chosen)))
    best, is_kept = inverse @ sums[chosen], np.ones(len(chosen), dtype=bool)
    while (is_negative := is_kept & (best <= 0)).any():
        shares = np.where(is_negative, weights / np.maximum(weights - best, 1e-300), np.inf)
        weights, column = weights + shares.min() * (best - weights), inverse[:, k := int(shares.argmin())].copy()
        best, is_kept[k] = best - column * best[k] / column[k], False
        inverse -= np.outer(column, column / column[k])
    return chosen[is_kept], best[is_kept]
