"""What the error may be between solved frequencies, by rational fits to the nearest of them.

A resonance between two points leaves a tail at its neighbours, from which a fit recovers its pole. A forecast only
says where to solve next: no figure of a validation comes from it.
"""

from dataclasses import dataclass

import numpy as np

from ..engine import Array, svd

WIDE, _SHORT = 14, 10  # Points of the two fits, of degree 6 and 4. Where they differ, the error is not resolved.
_LEAST_DAMPING = 1e-4  # A resonance's peak is at most 1 / this times what it adds a unit of log ω away.
_MIXTURES = 3  # Of the channels: they share their poles, and three are unlikely all to cancel one.
_EVEN = np.arange(1, 16) / 16  # Places in a gap at which a fit is looked at.
_ZOOMS = 3  # Each narrows a fit's peak eightfold, which gives its height two more digits.
_FLANKS = np.array([-1.0, -0.3, 0.02, 0.3, 1.0])  # Half-widths from a pole; a background moves the peak off it.
_LEAST_WIDTH = 1e-7  # Of a gap: the solves beside an undamped pole must not be singular.


@dataclass(frozen=True)
class Gap:
    """Between two solved frequencies. The error is forecast to peak there at `frequency`, with this `height`.

    `ends` is the larger error at the two, and `hidden_peak` the height of a resonance that the fits could have missed.
    """

    index: int
    frequency: float
    height: float
    ends: float
    middle: float
    hidden_peak: float


def forecast(frequencies: Array, errors: Array, gaps: Array) -> list[Gap]:
    """`errors` is [frequency, channel] at `WIDE` or more sorted frequencies. Gap k follows frequency k."""
    left, right = frequencies[gaps], frequencies[gaps + 1]
    width = right - left
    with np.errstate(all="ignore"):
        wide, short = (_Fits(frequencies, errors, gaps, size) for size in (WIDE, _SHORT))
        poles = wide.poles()[:, :, None]
        near_poles = (poles.real + _FLANKS * np.abs(poles.imag).clip(_LEAST_WIDTH)).reshape(len(gaps), -1)
        even = np.tile(_EVEN, (len(gaps), 1))
        tops, heights = wide.peaks(np.hstack([even, np.where((near_poles > 0) & (near_poles < 1), near_poles, 0.5)]))
        misses = np.nan_to_num(np.abs(wide.at(even) - short.at(even)).max(axis=(1, 2)))
        hidden_peaks = misses * np.maximum(1.0, width / (_LEAST_DAMPING * right))
    ends = np.abs(errors[[gaps, gaps + 1], :]).max(axis=(0, 2))
    middles = np.where(left > 0, np.sqrt(left) * np.sqrt(right), right / 10)
    columns = (gaps, left + width * tops, heights, ends, middles, hidden_peaks)
    return [Gap(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


class _Fits:
    """For each gap, Σ wⱼ fⱼ / (x - xⱼ) / Σ wⱼ / (x - xⱼ), with the gap as 0 ≤ x ≤ 1.

    It interpolates every other of `size` points, and the weights fit the rest by the Loewner matrix's least squares.
    """

    def __init__(self, frequencies: Array, errors: Array, gaps: Array, size: int) -> None:
        window = (gaps + 1 - size // 2).clip(0, len(frequencies) - size)[:, None] + np.arange(size)
        x = (frequencies[window] - frequencies[gaps, None]) / np.diff(frequencies)[gaps, None]
        values = mixed = errors[window]
        if errors.shape[1] > _MIXTURES:
            mixed = values @ np.exp(2j * np.pi * np.random.default_rng(0).random((errors.shape[1], _MIXTURES)))
        self._nodes, self._values = x[:, ::2], values[:, ::2]
        steps = x[:, 1::2, None] - self._nodes[:, None]
        loewner = (mixed[:, 1::2, None] - mixed[:, None, ::2]) / steps[..., None]
        # Points crowd at a peak and thin out towards an end, so rows and columns differ by many decades.
        loewner *= np.abs(steps).min(axis=2)[..., None, None]
        loewner = loewner.transpose(0, 1, 3, 2).reshape(len(gaps), -1, size // 2)
        lengths = np.abs(loewner).max(axis=1, keepdims=True)
        lengths[lengths == 0] = 1.0
        loewner /= lengths
        loewner[~np.isfinite(loewner)] = 0
        self._weights = svd(loewner)[2][:, -1].conj() / lengths[:, 0]

    def at(self, places: Array) -> Array:
        """As [gap, place, channel]."""
        terms = self._weights[:, None] / (places[:, :, None] - self._nodes[:, None])
        return terms @ self._values / terms.sum(axis=2, keepdims=True)

    def peaks(self, places: Array) -> tuple[Array, Array]:
        """Where each fit is highest, and how high, starting from the best of these places."""
        rows = np.arange(len(places))[:, None]
        low, high = np.zeros(rows.shape), np.ones(rows.shape)
        for _ in range(_ZOOMS + 1):
            heights = np.nan_to_num(np.abs(self.at(places)).max(axis=2))
            top = places[rows, heights.argmax(axis=1)[:, None]]
            low = np.where(places < top, places, low).max(axis=1, keepdims=True)
            high = np.where(places > top, places, high).min(axis=1, keepdims=True)
            places = np.hstack([low + (high - low) * _EVEN, top])
        return top[:, 0], heights.max(axis=1)

    def poles(self) -> Array:
        """The denominator's roots, and 0, as the eigenvalues of diag(x) - 1 (w x)ᵀ / Σ w."""
        row = self._weights * self._nodes / self._weights.sum(axis=1, keepdims=True)
        row = np.where(np.isfinite(row), row, 0)
        return np.linalg.eigvals(self._nodes[:, None] * np.eye(row.shape[1]) - row[:, None])
