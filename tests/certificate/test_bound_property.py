"""The promise that comes first: no bound is below the true error.

QBMOR_DRAWS=2000 runs the long version.
"""

import os

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from systems import random_matrices, random_request
from truth import Truth, true_errors

import qbmor_hpc as qb


def check(seed, engine):
    matrices = random_matrices(seed)
    rom = qb.reduce(qb.QBSystem(**matrices), engine=engine, **random_request(seed))
    report = rom.report
    errors = true_errors(Truth.of_matrices(**matrices), rom, report.samples, report.linear)
    for name, error in errors.items():
        if report.bound is None:
            assert any("no bound can be proved" in warning for warning in report.warnings)
            continue
        assert error <= report.bound[name]
        if report.method == "certified" and report.converged:
            assert report.bound[name] <= report.tolerance[name]
    return report, errors


@pytest.mark.builds
def test_no_bound_is_below_the_true_error(engine):
    @settings(max_examples=int(os.environ.get("QBMOR_DRAWS", 40)))
    @example(59)  # These two give reduced pencils that are singular to working precision.
    @example(383)
    @given(st.integers(0, 2**32))
    def holds(seed):
        check(seed, engine)

    holds()
