"""What only the delivered model gets: the proof on the band, and the search between the samples. Collective."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..engine import Array
from ..system import DenseModel, PerFunction
from .band import TRUNCATION, Proof, Unproved, prove
from .between import Found, h1_between, h2_between
from .bound import Certificate, error_bound
from .coverage import least_tolerance, with_band, with_points
from .reference import Reference
from .response import Response
from .run import Progress, Run
from .samples import Sampling
from .solutions import Solutions
from .tolerance import Tolerance

_CLEARLY_ABOVE = 1.2  # Times the largest error on the grid: such a peak lies between its points.
_CLEARLY_UNSURE = 5.0  # Times what the grid and the tail explain: the Krylov spaces then miss something there.
_ADDED = 200  # Points of the grid, a round.


@dataclass(frozen=True, eq=False)
class Coverage:
    """A reference, on a band if that was asked for and could be had. Otherwise `failure` says why not."""

    reference: Reference
    at_samples: Reference
    asked: Sampling
    wanted: Tolerance
    failure: Unproved | None = None

    @classmethod
    def of(cls, reference: Reference, asked: Sampling, wanted: Tolerance, by_default: bool) -> Coverage:
        """`by_default` is whether the method covers a band unless told otherwise."""
        try:
            covering = with_band(reference, asked, wanted) if asked.wants_band(by_default) else reference
        except Unproved as failure:
            grown = Solutions.at_samples(reference.run, reference.solutions.spaces)  # By the attempt.
            return cls(replace(reference, solutions=grown), reference, asked, wanted, failure)
        return cls(covering, reference, asked, wanted)

    def gaining(self, certificate: Certificate) -> Coverage:
        """With the points that the certificate found missing."""
        grid, samples = np.array(certificate.missed_grid, complex), np.array(certificate.missed_samples, complex)
        return replace(self, reference=with_points(self.reference, self.wanted, grid, samples))

    def deliver(self, model: DenseModel, is_binding: bool = True) -> Certificate:
        """The model's whole certificate."""
        reference, run, cover = self.reference, self.reference.run, self.reference.cover
        proof, failure, frequencies = None, self.failure, np.zeros(0)
        if cover is not None:
            run.notify(Progress("certificate", f"order {model.order}, {cover.band}"))
            try:
                proof = prove(run, cover, Response(run, model), reference.h1.weights, least_tolerance(reference))
                frequencies = self._missed(proof, reference.errors(model)[0], run.tolerance.at(reference.scale)[0])
            except Unproved as error:
                failure, frequencies = error, np.array([error.frequency] * error.is_pole)
        h1 = Found() if proof else h1_between(reference, model, self.asked.shift or 0.0)
        run.pencil.free_factors()  # The search's tables take their room.
        h2 = Found() if reference.h2 is None else h2_between(reference, model, reference.h2, is_binding)
        certificate = error_bound(reference, model, proof)
        if proof and math.inf in certificate.bound.values():
            failure, proof = _singular(run, model), None
        samples = h2.missed if (certificate.bound.h2 or 0.0) <= (certificate.tolerance.h2 or 0.0) else h2.missed[:0]
        certificate = replace(
            certificate,
            band=cover.band if cover and proof else None,
            reference=reference.solutions.spaces.describe(),
            between=PerFunction(h1.error, h2.error),
            is_met=certificate.is_met and not (cover and len(samples)),
        )
        if cover is not None:
            grid = cover.band.shift + 1j * frequencies.clip(cover.band.low, cover.top)
            certificate = replace(certificate, missed_grid=tuple(grid), missed_samples=tuple(samples))
        return self._with_caveats(certificate, failure, {"h1": h1, "h2": h2})

    def _missed(self, proof: Proof, on_grid: float, tolerance: float) -> Array:
        """The frequencies at which the error, or its uncertainty, is larger than the grid shows."""
        bounds, known = (
            proof.peaks + proof.uncertainties,
            proof.lebesgue * self.reference.h1.remainder + TRUNCATION * tolerance,
        )
        limit = 0.98 * tolerance if on_grid <= tolerance else _CLEARLY_ABOVE * on_grid
        is_new = (proof.peaks > 1.001 * on_grid) | (proof.uncertainties > _CLEARLY_UNSURE * known)
        missed = np.flatnonzero(is_new & (bounds > limit))
        return proof.points.imag[missed[np.argsort(-bounds[missed], kind="stable")[:_ADDED]]]

    def _with_caveats(self, certificate: Certificate, failure: Unproved | None, found: dict[str, Found]) -> Certificate:
        warnings, shortfalls, band = [], list(certificate.shortfalls), certificate.band
        if failure is not None and self.asked.cover == "band":
            missing = replace(certificate.bound, h1=math.inf)
            certificate = replace(certificate, bound=missing, is_met=False, failure=f"no bound on the band: {failure}")
        elif failure is not None:
            warnings.append(f"the bound covers the samples only, because the band cannot be proved: {failure}")
        if band is not None and band.shift and self.asked.shift is None:
            warnings.append(f"the model has a pole on the axis, so the bound holds beside it, at {band}")
        for name, one in found.items():
            if one.is_above and (one.error or 0.0) > (certificate.bound[name] or 0.0):
                remedy = "give more --samples" if name == "h2" or failure else "give --cover band"
                excess = f"the error of {name.upper()} reaches {one.error:.2e}, which is above the tolerance"
                shortfalls.append(f"between the samples, {excess}; {remedy}")
        return replace(certificate, warnings=tuple(warnings), shortfalls=tuple(shortfalls))


def _singular(run: Run, model: DenseModel) -> Unproved:
    """At the sample where the model's states are largest."""
    with np.errstate(all="ignore"):
        worst = run.engine.agreed(lambda: np.abs(Response(run, model).states).max(axis=(0, 2)).argmax())
    return Unproved(abs(run.samples[worst].imag), "the reduced model is singular to working precision")
