import json

import numpy as np
import pytest
from support import REFERENCE

import qbmor_hpc as qb

LINES = [json.loads(line) for line in (REFERENCE / "transfer-functions.jsonl").read_text().splitlines()]


def numbers(pairs):
    return np.array(pairs) @ [1, 1j]


@pytest.mark.parametrize("line", [line for line in LINES if "/" not in line["model"]], ids=lambda line: line["model"])
def test_built_in_models_match_an_independent_code(line, engine):
    fom = qb.load(line["model"], engine=engine, **line["settings"])
    s1, s2 = numbers(line["s1"]), numbers(line["s2"])
    for ours, theirs in ((fom.h1(s1), numbers(line["h1_s1"])), (fom.h2(s1, s2), numbers(line["h2"]))):
        assert ours.shape == theirs.shape
        assert np.abs(ours - theirs).max() <= 1e-8 * np.abs(theirs).max()
    assert fom.beta(s1) == pytest.approx(line["beta_s1"], rel=1e-4)
