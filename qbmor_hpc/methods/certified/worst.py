"""Where a scan's errors are largest: each rank looks through its slice, and one reduction picks the argmax."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..._types import Array
from ...certificate import Reference, Scan

Place = tuple[int, ...]

# Errors that agree to this many bits are a tie, which goes to the lowest index on any number of ranks.
_TIE_BITS = 20


def worst_sample(reference: Reference, scan: Scan) -> Place:
    """(sample, output, input). Collective."""
    own = range(reference.comm.rank, len(reference.samples), reference.comm.size)
    peaks = ((error, (i, *place)) for i, (error, place) in zip(own, map(_peak, scan.h1), strict=True))
    return _overall(reference, peaks)[1]


def worst_pair(reference: Reference, scan: Scan, centre: complex = 0j, beyond: float = -1.0) -> tuple[float, Place]:
    """The error and (sample, partner, a, b, output), among the sums farther than `beyond` from `centre` or its
    conjugate. Collective."""
    peaks, m = [], reference.h1.shape[2]
    for row, errors in zip(reference.rows, scan.h2, strict=True):
        counts = np.minimum(abs(row.sums - centre), abs(row.sums.conj() - centre)) > beyond
        error, (partner, ab, output) = _peak(np.where(counts[:, None, None], errors, 0.0))
        peaks.append((error, (row.i, int(row.partners[partner]), *divmod(ab, m), output)))
    return _overall(reference, peaks)


def _peak(errors: Array) -> tuple[float, Place]:
    largest = errors.max()
    first = (errors >= (1 - 2.0**-_TIE_BITS) * largest).argmax()
    fraction, exponent = np.frexp(largest)
    rounded = np.ldexp(np.round(fraction * 2**_TIE_BITS), exponent - _TIE_BITS)
    return float(rounded), tuple(map(int, np.unravel_index(first, errors.shape)))


def _overall(reference: Reference, peaks: Iterable[tuple[float, Place]]) -> tuple[float, Place]:
    return reference.comm.argmax(*min(peaks, key=lambda peak: (-peak[0], peak[1]), default=(-1.0, ())))
