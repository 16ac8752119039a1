"""Inputs to judge a trained model by. They share no code with those that it was trained on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def unseen_inputs(ranges: Sequence[Sequence[float]], t_end: float, count: int = 20, seed: int = 1) -> list[list[Any]]:
    """Lists for `qb.simulate`: two corner steps, and then switching, a pulse, a chirp and a wave in turn."""
    rng, bandwidth = np.random.default_rng(seed), 16 * math.pi / t_end

    def one(number: int, low: float, high: float) -> Any:
        if number < 2:
            return (high, low)[number]
        if number % 4 < 2:
            start = rng.uniform(0.02, 0.7)
            shares = np.sort(rng.random(rng.integers(2, 12))) if number % 4 else [start, start + rng.uniform(0.01, 0.2)]
            levels = np.resize(rng.permutation([low, high]), len(shares) + 1)
            return np.r_[0, t_end * np.repeat(shares, 2)], np.repeat(levels, 2)[:-1]
        phase = (
            f"{bandwidth / 2 / t_end * rng.uniform(0.5, 1)}*t^2" if number % 4 == 2 else f"{bandwidth * rng.random()}*t"
        )
        return f"{(low + high) / 2} + {(high - low) / 2}*sin({phase} + {rng.uniform(0, 2 * math.pi)})"

    return [[one(number, *ends) for ends in ranges] for number in range(count)]
