"""Inputs to judge a trained model by. They share no code with those that it was trained on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def unseen_inputs(
    ranges: Sequence[Sequence[float]],
    t_end: float,
    count: int = 20,
    seed: int = 1,
    rise: float = 0.0,
    bandwidth: float | None = None,
) -> list[list[Any]]:
    """Lists for `qb.simulate`: two corner steps, and then switching, a pulse, a chirp and a wave in turn.

    With a `rise`, each input starts from its value nearest to 0, and takes at least that long to cross its range.
    """
    rng, fastest = np.random.default_rng(seed), 16 * math.pi / t_end if bandwidth is None else bandwidth

    def one(number: int, low: float, high: float) -> Any:
        rest, slope = min(max(low, 0), high), (high - low) / rise if rise else 0.0
        if number < 2:
            return _slewed([0.0], [(high, low)[number]], rest, slope) if slope else (high, low)[number]
        if number % 4 < 2:
            start = rng.uniform(0.02, 0.7)
            shares = np.sort(rng.random(rng.integers(2, 12))) if number % 4 else [start, start + rng.uniform(0.01, 0.2)]
            levels = np.resize(rng.permutation([low, high]), len(shares) + 1)
            if slope:
                return _slewed(np.r_[0, t_end * np.array(shares)], levels, rest, slope)
            return np.r_[0, t_end * np.repeat(shares, 2)], np.repeat(levels, 2)[:-1]
        rate = fastest * (rng.uniform(0.5, 1) if number % 4 == 2 else rng.random())
        phase = f"{rate / 2 / t_end}*t^2" if number % 4 == 2 else f"{rate}*t"
        amplitude = min((high - low) / 2, slope / rate if slope and rate else math.inf)
        wave = f"{(low + high) / 2} + {amplitude}*sin({phase} + {rng.uniform(0, 2 * math.pi)})"
        return f"min(max({wave}, {rest} - {slope}*t), {rest} + {slope}*t)" if slope else wave

    return [[one(number, *ends) for ends in ranges] for number in range(count)]


def _slewed(times: Any, levels: Any, rest: float, slope: float) -> tuple[Any, Any]:
    """The table of a driver that heads for each level from its time on."""
    rows = {0.0: rest}
    for time, following, level in zip(times, [*times[1:], math.inf], levels, strict=True):
        now = rows[time] = rows[max(rows)]
        arrival = time + abs(level - now) / slope
        if arrival <= following:
            rows[arrival] = level
        else:
            rows[following] = now + np.sign(level - now) * slope * (following - time)
    return np.array(list(rows), dtype=float), np.array(list(rows.values()), dtype=float)
