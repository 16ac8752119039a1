import numpy as np
import pytest

from qbmor_hpc.engine import newton, small_update


def size(x):
    return float(np.abs(x).max())


def solve(residual, slope, start, verdict=None, iterations=50, **options):
    verdict = verdict or small_update(lambda x: 1.0, 1e-10)
    with np.errstate(all="ignore"):
        return newton(lambda x: -residual(x) / slope(x), np.array([start]), size, verdict, iterations, **options)


def test_it_converges_in_a_few_steps_and_gives_up_without_a_root():
    assert solve(lambda x: x**2 - 2, lambda x: 2 * x, 1.0, iterations=6) == pytest.approx(2**0.5, rel=1e-15)
    assert solve(lambda x: x**2 + 2, lambda x: 2 * x, 1.0) is None
    assert solve(lambda x: x**2 - 2, lambda x: 2 * x, 0.0) is None


def test_damping_finds_the_root_that_full_steps_run_away_from():
    problem = np.arctan, lambda x: 1 / (1 + x**2), 3.0
    assert solve(*problem) is None
    assert solve(*problem, misfit=lambda x: size(np.arctan(x))) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(("noise", "is_found"), [(1e-5, True), (1e-8, False)])
def test_updates_that_stall_count_only_within_the_noise(noise, is_found):
    verdict = small_update(lambda x: 1.0, 1e-12, noise)
    found = solve(lambda x: x - 1 + 1e-7 * np.sign(x - 1), np.ones_like, 0.0, verdict)
    assert (found == pytest.approx(1, abs=1e-6)) == is_found
