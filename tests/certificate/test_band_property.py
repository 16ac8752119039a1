"""No bound on a band is below the true error, and few are missing.

QBMOR_DRAWS=2000 runs the long version.
"""

import os
import re

import numpy as np
import pytest
from band_systems import band_request, resonant_matrices
from band_truth import Linear, band_error, true_error
from hypothesis import given, settings
from hypothesis import strategies as st

import qbmor_hpc as qb
from qbmor_hpc.certificate import coverage

pytestmark = pytest.mark.slow

DRAWS = int(os.environ.get("QBMOR_DRAWS", 7))


def verdict(seed, engine):
    """Checks what the report claims. "excused" is a singular E on a band without an end, which has no bound."""
    matrices, index, time = resonant_matrices(seed)
    request = band_request(seed, time)
    with pytest.MonkeyPatch.context() as patch:
        if seed % 8 == 0:  # As a large model, by the Krylov spaces alone.
            patch.setattr(coverage, "_LARGEST_DENSE", 0)
        rom = qb.reduce(qb.QBSystem(**matrices), engine=engine, **request)
    report = rom.report
    if report.bound is None:
        assert not report.converged and report.covers == "samples"
        assert re.search(r"at ω = \S+ rad/s, \w+|no bound can be proved: \w+", report.stop_reason)
        return "excused" if index and "E is singular" in report.stop_reason else "missing"
    band, error = report.band, true_error(matrices, rom)
    assert report.covers == "band"
    if request["band"]:
        assert (band.low, band.high or np.inf, band.shift) == (*request["band"], request.get("shift", 0))
    assert error <= report.bound.h1 < np.inf
    if report.method == "certified" and report.converged:
        assert report.bound.h1 <= report.tolerance.h1
        full = Linear(**matrices)
        at_samples = np.abs(full.roughly(np.array(report.samples))).max(axis=0)
        channels = np.eye(at_samples.size).reshape(-1, *at_samples.shape) if request["per_channel"] else [1.0]
        for weights in channels:
            peak, its_error = (
                band_error(full, small, band.low, band.high, band.shift, weights) for small in (None, Linear.of(rom))
            )
            peak = max(peak, (weights * at_samples).max())
            assert its_error <= 1.001 * request["rtol"] * peak or peak < 1e-12 * report.scale.h1
    return "tight" if report.bound.h1 <= 1.1 * error + 0.1 * report.tolerance.h1 else "loose"


@pytest.mark.builds
def test_no_bound_on_a_band_is_below_the_true_error_and_few_are_missing(engine):
    verdicts = []

    @settings(max_examples=DRAWS)
    @given(st.integers(0, 2**32))
    def holds(seed):
        verdicts.append(verdict(seed, engine))

    holds()
    possible = len(verdicts) - verdicts.count("excused")
    assert verdicts.count("missing") <= np.ceil(0.05 * possible)
    assert verdicts.count("tight") >= 0.8 * possible  # The others ask for a tolerance near their rounding errors.
