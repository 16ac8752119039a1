"""The switch QBMOR_PERTURB reaches the processes that tests start, and moves a model by no more than rounding."""

import numpy as np
import pytest
import ulps
from support import python, rounding, seeing

SCRIPT = """
import qbmor_hpc as qb
fom = qb.load("burgers", n=8, engine="scipy")
rom = qb.reduce(fom, method="points", points=[1.0], projection="one-sided", certify=False, samples=[1.0])
for value in (rom.h1(1.0).real[0, 0], *(qb.simulate(model, 1, 1, 4)[1][-1, 0] for model in (fom, rom))):
    print(float(value))
"""


@pytest.mark.parametrize("seed", range(1, 6))
def test_entries_move_by_up_to_two_units_and_keep_their_symmetry(seed, monkeypatch):
    monkeypatch.setattr(ulps, "SEED", seed)
    values = np.random.default_rng(0).standard_normal(200) * (np.arange(200) > 0)
    units = (ulps.moved(values) - values)[1:] / np.spacing(values[1:])
    assert set(units) == {-2, -1, 0, 1, 2} and ulps.moved(values)[0] == 0
    assert np.array_equal(ulps.moved(-values), -ulps.moved(values))


def test_a_process_of_its_own_computes_with_the_moved_model():
    plain, moved = (
        np.array(python("-c", SCRIPT, env={**seeing("perturbation"), "QBMOR_PERTURB": seed}).stdout.split(), float)
        for seed in ("", "1")
    )
    assert (plain != moved).any() and moved == pytest.approx(plain, rel=1e-7)
    assert moved[0] == pytest.approx(plain[0], rel=rounding(8, condition=100))
