"""The largest error of H1 on a band, by a dense sweep refined at every pole. It shares no code with the package."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

_ABOUT_A_POLE = np.array([0, 0.3, 0.7, 1.3, 2.5, 6, 20])  # Times its distance from the line.
_ZOOMED = 12  # Local maxima: a sweep that fine ranks them to a few percent.


class Linear:
    """H1 of dense matrices: by a QZ form to search, and by LU with residuals in extended precision to measure."""

    def __init__(self, A, B, C, E=None, D=0.0, **_):
        A, B, C, E = (
            np.array(one.toarray() if sp.issparse(one) else one, dtype=float)
            for one in (A, B, C, np.eye(A.shape[0]) if E is None else E)
        )
        rows = np.ldexp(1.0, -np.frexp(np.abs(A).max(axis=1, keepdims=True))[1])
        self.E, self.A, self.B, self.C, self.D = rows * E, rows * A, rows * B, C, D
        self._A, self._E, Q, Z = la.qz(self.A, self.E, output="complex")
        self._B, self._C = Q.conj().T @ self.B, C @ Z
        with np.errstate(all="ignore"):
            poles = self._A.diagonal() / self._E.diagonal()
        self.poles = poles[np.isfinite(poles)]

    @classmethod
    def of(cls, rom):
        return cls(**{name: rom[name] if hasattr(rom, "files") else getattr(rom, name) for name in "ABCED"})

    def roughly(self, points):
        (n, m), s = self.B.shape, np.repeat(points, self.B.shape[1])
        x = np.tile(self._B, len(points))
        with np.errstate(all="ignore"):
            for k in reversed(range(n)):
                x[k] += self._A[k, k + 1 :] @ x[k + 1 :] - s * (self._E[k, k + 1 :] @ x[k + 1 :])
                x[k] /= s * self._E[k, k] - self._A[k, k]
            return (self._C @ x).reshape(-1, len(points), m).transpose(1, 0, 2) + self.D

    def exactly(self, s):
        factors, x = la.lu_factor(s * self.E - self.A), np.zeros(self.B.shape, dtype=np.clongdouble)
        for _ in range(3):
            x += la.lu_solve(factors, (self.B + self.A @ x - s * (self.E @ x)).astype(complex))
        return self.C @ x + self.D


def sweep(poles, low, high, shift):
    rates = np.abs(poles[poles != 0]) if poles.any() else np.ones(1)
    high = min(1e4 * max(rates.max(), low), 1e30) if high is None else high
    offsets = np.abs(poles.real - shift)[:, None] * np.r_[-_ABOUT_A_POLE, _ABOUT_A_POLE]
    smooth = np.geomspace(low or min(rates.min(), high) / 1e3, high, 500)
    return np.unique(np.r_[low, high, smooth, (np.abs(poles.imag)[:, None] + offsets).ravel()].clip(low, high))


def band_error(full, small, low, high, shift=0.0, weights=1.0):
    """Of the worst channel. With no `small` model, it is the peak of H1. `high` is None for infinity."""
    models = [full] if small is None else [full, small]

    def roughly(frequencies):
        first, *second = (one.roughly(shift + 1j * frequencies.ravel()) for one in models)
        return np.nan_to_num(np.abs(first - sum(second)) * weights).max(axis=(1, 2)).reshape(frequencies.shape)

    def exactly(frequency):
        first, *second = (one.exactly(shift + 1j * frequency) for one in models)
        return float((np.abs(first - sum(second)) * weights).max())

    frequencies = sweep(np.concatenate([one.poles for one in models]), low, high, shift)
    frequencies = frequencies[np.r_[True, np.diff(frequencies) > 1e-10 * frequencies[1:]]]
    errors = np.r_[-1, roughly(frequencies), -1]
    peaks = np.flatnonzero((errors[1:-1] >= errors[:-2]) & (errors[1:-1] >= errors[2:]))
    peaks = peaks[np.argsort(-errors[peaks + 1])[:_ZOOMED]]
    starts, ends = (frequencies[(peaks + step).clip(0, len(frequencies) - 1)] for step in (-1, 1))
    for _ in range(3):
        finer = np.linspace(starts, ends, 17)
        best, step = finer[roughly(finer).argmax(axis=0), np.arange(len(peaks))], (ends - starts) / 16
        starts, ends = np.maximum(best - step, starts), np.minimum(best + step, ends)
    return max(map(exactly, best))


def true_error(matrices, rom):
    """On the band of the report."""
    band = rom.report.band
    return band_error(Linear(**matrices), Linear.of(rom), band.low, band.high, band.shift)
