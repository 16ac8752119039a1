"""The promise that comes first: no bound is below the true error.

QBMOR_DRAWS=2000 runs the long version.
"""

import os

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import rounding
from systems import random_matrices, random_request
from truth import Truth, true_errors

import qbmor_hpc as qb

pytestmark = pytest.mark.slow


def worst_condition(rom):
    samples = np.array(rom.report.samples)
    points = np.concatenate([samples, np.add.outer(samples, np.r_[samples, samples.conj()]).ravel()])
    return max(np.linalg.cond(s * rom.E - rom.A) for s in points)


def is_tight(seed, engine):
    """Checks that the bounds hold, and says whether they are near the errors or else far below the tolerance."""
    matrices = random_matrices(seed)
    rom = qb.reduce(qb.QBSystem(**matrices), engine=engine, **random_request(seed))
    report = rom.report
    if report.bound is None:
        assert any("no bound can be proved" in warning for warning in report.warnings)
        assert rounding(rom.order, worst_condition(rom)) > 1e-3
        return False
    errors = true_errors(Truth.of_matrices(**matrices), rom, report.samples, report.linear)
    for name, error in errors.items():
        assert error <= report.bound[name] < np.inf
        if report.method == "certified" and report.converged:
            assert report.bound[name] <= report.tolerance[name]
    return all(report.bound[name] <= 1.1 * error + 0.1 * report.tolerance[name] for name, error in errors.items())


@pytest.mark.builds
def test_no_bound_is_below_the_true_error_and_most_are_near_it(engine):
    tight = []

    @settings(max_examples=int(os.environ.get("QBMOR_DRAWS", 24)))
    @example(59)  # These two give reduced pencils that are singular to working precision.
    @example(383)
    @example(1607404125)  # A change of basis leaves its Q unsymmetric.
    @given(st.integers(0, 2**32))
    def holds(seed):
        tight.append(is_tight(seed, engine))

    holds()
    assert np.mean(tight) >= 0.7  # The others ask for a tolerance at the level of their rounding errors.
