"""The pairs that the certificate covers, and H2 on them from small coordinates.

H2_ab(s1, s2) = H2_ba(s2, s1), and a real model's values at conjugate points are conjugate.
So (s_i, s_j) and (s_i, conj s_j) with i ≤ j stand for all pairs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine import Array, real_product

_ENTRIES_AT_ONCE = 2**18  # 4 MB of complex numbers: large enough for BLAS, and near the cache.


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs of sample `i` with `partners`, which number the samples followed by their conjugates."""

    i: int
    partners: Array
    sums: Array


def with_conjugates(values: Array, axis: int = 0) -> Array:
    return np.concatenate([values, values.conj()], axis=axis)


def pairs_with(samples: Array, i: int) -> Pairs:
    later = np.arange(i, len(samples))
    partners = np.concatenate([later, len(samples) + later[samples[later].imag != 0]])
    return Pairs(i, partners, samples[i] + with_conjugates(samples)[partners])


def all_sums(samples: Array) -> Array:
    return np.concatenate([pairs_with(samples, i).sums for i in range(len(samples))])


def batches(members: Sequence[Pairs], entries_per_pair: int) -> Iterator[tuple[list[Pairs], Array, Array]]:
    """Groups whose small solves go together: the members, all their sums, and where each next member begins."""
    batch: list[Pairs] = []
    for pairs in members:
        batch.append(pairs)
        lengths = np.cumsum([len(member.sums) for member in batch])
        if lengths[-1] * entries_per_pair >= _ENTRIES_AT_ONCE or pairs is members[-1]:
            yield batch, np.concatenate([member.sums for member in batch]), lengths[:-1]
            batch = []


class SecondOrder:
    """f_ab = Q(x_a ⊗ x_b) + ½ (N_a x_b + N_b x_a) in small coordinates, for the states at the samples.

    Q is symmetric, at [d, j, k] or `None`; N is at [a, d, j]; and `states` at [j, sample, a].
    """

    def __init__(self, Q: Array | None, N: Array, states: Array) -> None:
        self._Q, self._N = Q, N if N.any() else None
        self._states, self._size = with_conjugates(states, axis=1), N.shape[1]

    def forcing(self, pairs: Pairs) -> Array:
        """f at [partner, (a, b), d]."""
        first, second = self._states[:, pairs.i], self._states[:, pairs.partners]
        (k, count, m), d = second.shape, self._size
        f = (second.reshape(k, count * m).T @ self._coupling(first).reshape(m * d, k).T).reshape(count, m, m, d)
        f = f.transpose(0, 2, 1, 3)
        if self._N is not None:
            f = f + (self._N @ first).transpose(2, 0, 1) / 2
        return f.reshape(count, m * m, d)

    def h2(self, pairs: Pairs, duals: Array) -> Array:
        """H2 at [partner, (a, b), output], from y(s1 + s2) at [d, partner, output]."""
        first, second = self._states[:, pairs.i], self._states[:, pairs.partners]
        (k, count, m), (d, _, p) = second.shape, duals.shape
        if p >= m:
            return self.forcing(pairs) @ np.ascontiguousarray(duals.transpose(1, 0, 2))
        # With few outputs, f itself would be far larger than H2.
        y = duals.reshape(d, count * p).T
        values = (y @ self._coupling(first)).reshape(m, count, p, k).transpose(1, 2, 0, 3).reshape(count, p * m, k)
        values = (values @ second.transpose(1, 0, 2)).reshape(count, p, m, m)
        if self._N is not None:
            values += (y @ (self._N @ first)).reshape(m, count, p, m).transpose(1, 2, 3, 0) / 2
        return values.reshape(count, p, m * m).transpose(0, 2, 1)

    def _coupling(self, first: Array) -> Array:
        """Q(x_a ⊗ ·) + ½N_a at [a, d, k]."""
        (k, m), d = first.shape, self._size
        coupling = np.zeros((m, d, k), dtype=complex)
        if self._Q is not None:
            coupling += real_product(self._Q.reshape(d * k, k), first).T.reshape(m, d, k)
        return coupling if self._N is None else coupling + self._N / 2
