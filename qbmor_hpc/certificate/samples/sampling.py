"""The sample points: as the user gave them, or with defaults taken from the model's poles."""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_SAMPLES, require_count, require_number
from ...engine import Array, Engine
from ...system import Operators
from .pilot import Spectrum, fastest_rate, survey

_PER_DECADE, _FEWEST = 8, 20  # A well-damped response changes little within an eighth of a decade.
_MOST_PEAKS = {True: 150, False: 20}  # By whether the model is linear: H2 has a pair for every two samples.
_ROLLED_OFF = 1e-2  # Of the peak of H1.
_BELOW_SLOWEST, _ABOVE_FASTEST = 10.0, 3.0  # That far from a real pole, |H1| is within 6% of its asymptote.
_LEAST_SPAN = 1e3  # From the slowest pole: a nonlinear term stirs modes that H1 hardly shows.


@dataclass(frozen=True, eq=False)
class Samples:
    """`description` says what they are, and what of it was picked from the model."""

    points: Array
    description: str


@dataclass(frozen=True)
class Sampling:
    """The user's `--band`, `--samples` and `--shift`, or the points of `--sample-file`."""

    band: tuple[float, float] | None = None
    count: int | None = None
    shift: float | None = None
    points: tuple[complex, ...] | None = None

    def __post_init__(self) -> None:
        if self.points is not None:
            if (self.band, self.count, self.shift) != (None, None, None):
                raise InputError("--sample-file gives the samples outright; drop --band, --samples and --shift")
            require_count(len(self.points), "the number of samples", MAX_SAMPLES)
        if self.band is not None:
            low, high = (require_number(end, "each end of --band", positive=True) for end in self.band)
            if low > high:
                raise InputError(f"--band {low:g} {high:g} runs backwards; give LOW first")
        if self.count is not None:
            require_count(self.count, "--samples", MAX_SAMPLES)
        if self.shift is not None and not (isinstance(self.shift, numbers.Real) and math.isfinite(self.shift)):
            raise InputError(f"--shift must be a finite real number, not {self.shift!r}")


def spread(points: Array, count: int) -> Array:
    """At most `count` of the points, evenly through them in order of size."""
    points = np.unique(points)
    points = points[np.argsort(np.abs(points), kind="stable")]
    return points[np.unique(np.linspace(0, len(points) - 1, min(count, len(points))).round().astype(int))]


def default_samples(fom: Operators, engine: Engine) -> Samples:
    return choose_samples(fom, engine, Sampling())


def choose_samples(fom: Operators, engine: Engine, asked: Sampling) -> Samples:
    """Collective."""
    if asked.points is not None:
        return Samples(np.array(asked.points, dtype=complex), f"{len(asked.points)} given points")
    band, peaks, poles = asked.band, np.zeros(0, dtype=complex), np.zeros(0, dtype=complex)
    if band is None or asked.count is None:
        spectrum = survey(fom, engine)
        band, poles = band or _band(spectrum, fastest_rate(fom)), spectrum.poles
        peaks = spectrum.peaks[(spectrum.peaks.imag >= band[0]) & (spectrum.peaks.imag <= band[1])]
    low, high = band
    count = asked.count or max(math.ceil(_PER_DECADE * math.log10(high / low)) + 1, _FEWEST)
    frequencies = np.geomspace(low, high, count)
    shift = _shift(low, peaks, poles) if asked.shift is None else asked.shift
    sharp = [] if asked.count else [_rounded(peak.imag, 5) for peak in peaks[: _MOST_PEAKS[fom.is_linear]]]
    frequencies = np.unique(np.concatenate([frequencies, sharp]))

    picked = [
        name for name, given in (("band", asked.band), ("count", asked.count), ("shift", asked.shift)) if given is None
    ]
    description = f"{len(frequencies)} points {shift:g} + iω, ω from {low:g} to {high:g} rad/s"
    description += f", {len(frequencies) - count} of them at resonances" if len(frequencies) > count else ""
    description += f" (picked from the model: {', '.join(picked)})" if picked else ""
    return Samples(shift + 1j * frequencies, description)


def _band(spectrum: Spectrum, fastest: float) -> tuple[float, float]:
    """From below the slowest pole to where H1 has rolled off, over some decades at least, as far as there are poles."""
    if not len(spectrum.poles):
        return _rounded(fastest / _LEAST_SPAN, 1), _rounded(_ABOVE_FASTEST * fastest, 1)
    slowest = np.abs(spectrum.poles).min()
    grid = np.unique(np.concatenate([np.geomspace(slowest / 10, 1e3 * fastest, 400), np.abs(spectrum.poles)]))
    sizes = spectrum.sizes(grid * (1e-4 + 1j))
    rolled_off = grid[sizes >= _ROLLED_OFF * sizes.max()][-1]
    rolled_off = min(max(rolled_off, 2 * spectrum.peaks.imag.max(initial=0.0)), spectrum.ceiling)
    top = _ABOVE_FASTEST * max(np.abs(spectrum.poles).max(), fastest)
    high = min(max(rolled_off, _LEAST_SPAN * slowest), top)
    return _rounded(slowest / _BELOW_SLOWEST, 1), _rounded(high, 1)


def _shift(low: float, peaks: Array, poles: Array) -> float:
    """Just right of the axis: clear of a pole at 0, below the damping of the peaks, and off any unstable pole."""
    shift = low if len(poles) else low / 10
    if len(peaks):
        shift = min(shift, max(np.abs(peaks.real).min() / 4, 1e-3 * low, 1e-4 * peaks.imag.min()))
    shift, unstable = _rounded(shift, 1), poles.real[poles.real > 0]
    while any((np.abs(unstable - line) < 0.1 * line).any() for line in (shift, 2 * shift)):
        shift = _rounded(0.7 * shift, 2)
    return shift


def _rounded(value: float, digits: int) -> float:
    """Short numbers can be typed again, and are the same on any number of ranks."""
    return float(f"{value:.{digits}g}")
