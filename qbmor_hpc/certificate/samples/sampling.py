"""The sample points: as the user gave them, or with defaults taken from the model's poles."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_SAMPLES, require_choice, require_count, require_number
from ...engine import Array, Engine
from ...system import Operators
from ..dissipation import Dissipation
from .pilot import Spectrum, survey

COVERS = ("band", "samples")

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
    """The user's `--band`, `--samples`, `--shift` and `--cover`, or the points of `--sample-file`."""

    band: tuple[float, float] | None = None
    count: int | None = None
    shift: float | None = None
    points: tuple[complex, ...] | None = None
    cover: str | None = None

    def __post_init__(self) -> None:
        if self.cover is not None:
            require_choice(self.cover, COVERS, "cover")
        if self.points is not None:
            if (self.band, self.count, self.shift) != (None, None, None):
                raise InputError("--sample-file gives the samples outright; drop --band, --samples and --shift")
            require_count(len(self.points), "the number of samples", MAX_SAMPLES)
        if self.band is not None:
            low, high = require_number(self.band[0], "LOW of --band"), self.band[1]
            high = (
                high if high == math.inf else require_number(high, "HIGH of --band, unless it is inf,", positive=True)
            )
            if low > high:
                raise InputError(f"--band {low:g} {high:g} runs backwards; give LOW first")
        if self.count is not None:
            require_count(self.count, "--samples", MAX_SAMPLES)
        if self.shift is not None and not (isinstance(self.shift, numbers.Real) and math.isfinite(self.shift)):
            raise InputError(f"--shift must be a finite real number, not {self.shift!r}")

    def wants_band(self, by_default: bool) -> bool:
        """Any flag that places the samples asks for a bound at them, unless `cover` says otherwise."""
        return (
            self.cover == "band" if self.cover else by_default and (self.count, self.shift, self.points) == (None,) * 3
        )

    @property
    def is_open(self) -> bool:
        """Whether the band has an end at 0 or at infinity, where no sample can be."""
        return self.band is not None and (self.band[0] == 0 or self.band[1] == math.inf)

    @property
    def fewest(self) -> int:
        """The least number of samples that this can come to."""
        return len(self.points) if self.points is not None else self.count or _FEWEST


def spread(points: Array, count: int) -> Array:
    """At most `count` of the points, evenly through them in order of size."""
    points = np.unique(points)
    points = points[np.argsort(np.abs(points), kind="stable")]
    return points[np.unique(np.linspace(0, len(points) - 1, min(count, len(points))).round().astype(int))]


def default_samples(fom: Operators, engine: Engine) -> Samples:
    return choose_samples(fom, engine, Sampling())


def choose_samples(
    fom: Operators, engine: Engine, asked: Sampling, dissipation: Callable[[], Dissipation | None] = lambda: None
) -> Samples:
    """Collective."""
    if asked.points is not None:
        return Samples(np.array(asked.points, dtype=complex), f"{len(asked.points)} given points")
    band, stray, peaks, poles = asked.band, np.inf, np.zeros(0, dtype=complex), np.zeros(0, dtype=complex)
    is_closed = band is not None and not asked.is_open
    if is_closed and asked.count is None and (found := dissipation()) and found.rules_out_resonances:
        poles = np.array([-found.rate + 0j])  # A pilot would find nothing that changes the samples.
    elif band is None or asked.count is None or asked.is_open:
        spectrum = survey(fom, engine)
        band, poles = _closed(band or (0.0, math.inf), *_band(spectrum)), spectrum.poles.values
        peaks, stray = spectrum.poles.peaks, np.inf if asked.band else spectrum.stray
        peaks = peaks[(peaks.imag >= band[0]) & (peaks.imag <= band[1])]
    assert band is not None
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
    description += f"; poles from {stray:.1g} rad/s on are left out as those of stray elements" * bool(stray < np.inf)
    return Samples(shift + 1j * frequencies, description)


def _closed(band: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """The samples' part of a band, with the model's own `low` and `high` for ends at 0 and at infinity."""
    start = band[0] or min(low, band[1] / _BELOW_SLOWEST)
    return start, band[1] if band[1] < math.inf else max(high, _ABOVE_FASTEST * start)


def _band(spectrum: Spectrum) -> tuple[float, float]:
    """From below the slowest pole to where H1 has rolled off, over some decades at least, as far as there are poles."""
    poles, fastest = spectrum.poles, spectrum.fastest
    if not len(poles.values):
        return _rounded(fastest / _LEAST_SPAN, 1), _rounded(_ABOVE_FASTEST * fastest, 1)
    rates = np.abs(poles.values)
    grid = np.unique(
        np.concatenate([np.geomspace(rates.min() / 10, 1e3 * min(fastest, 1e3 * rates.max()), 400), rates])
    )
    sizes = np.abs(poles.sum(grid * (1e-4 + 1j))).max(axis=(1, 2))
    rolled_off = grid[sizes >= _ROLLED_OFF * sizes.max()][-1]
    rolled_off = min(max(rolled_off, 2 * poles.peaks.imag.max(initial=0.0)), spectrum.ceiling)
    top = _ABOVE_FASTEST * (rates.max() if spectrum.grows else max(rates.max(), fastest))
    high = min(max(rolled_off, _LEAST_SPAN * rates.min()), top)
    return _rounded(rates.min() / _BELOW_SLOWEST, 1), _rounded(high, 1)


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
