"""Driving an implicit stepper through a schedule, from rest. Collective."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...engine import Array
from ..inputs import Schedule
from .blow_up import TOO_FAST, blow_up
from .gauge import Gauge
from .problem import Problem
from .settling import settle

_MOST_LANDINGS = 4_000  # Each costs a step of its own; further output times are interpolated.


class Stepper(Protocol):
    """Time counts from the last restart, so that a tiny step late in a run loses no digits."""

    x: Array
    elapsed: float
    proposal: float

    def restart(self, x: Array, u: Callable[[float], Array], step: float) -> None:
        """Forget the past, and propose this step."""

    def advance(self, step: float) -> bool:
        """Take this step or a shorter one; false if none is accurate."""

    def state_at(self, elapsed: float) -> Array:
        """Interpolate within the last step."""


@dataclass(frozen=True)
class March:
    """A state beyond `limit`, or more steps than `allowance`, is a blow-up.

    With `lands`, steps end on the output times: an entry that has no say in the step size interpolates poorly.
    """

    problem: Problem
    stepper: Stepper
    gauge: Gauge
    limit: float
    lands: bool
    allowance: float = math.inf

    def run(self, schedule: Schedule, times: Array, observe: Callable[[Array], Array]) -> Array:
        """`observe(x)` at each of the times, stacked."""
        stepper, steps, rows = self.stepper, 0, []
        x = np.zeros(len(self.gauge.sizes))
        landings = times[:: -(-len(times) // _MOST_LANDINGS)] if self.lands else times[:0]
        for segment, wanted in zip(schedule.segments, schedule.share_out(times), strict=True):
            start, pending = segment.start, wanted[::-1].tolist()
            if self.problem.singular:
                start, x = settle(self.problem, self.gauge, segment, x)
                self.gauge.note(x)
            while pending and pending[-1] <= start + segment.margin:
                rows.append(observe(x))
                pending.pop()
            stops = _merged(segment.stops, landings, start) - start
            stepper.restart(x, segment.inputs_from(start), 1e-3 * stops[0])
            for stop in stops:
                while (remaining := stop - stepper.elapsed) > 1e-15 * stop:
                    steps += 1
                    step = remaining / math.ceil(remaining / stepper.proposal * (1 - 1e-6))
                    if (
                        steps > self.allowance
                        or stepper.proposal < 1e-15 * stepper.elapsed
                        or not stepper.advance(step)
                    ):
                        raise blow_up(start + stepper.elapsed, TOO_FAST)
                    self.gauge.note(stepper.x)
                    if not self.gauge.peak < self.limit:
                        raise blow_up(start + stepper.elapsed)
                    while pending and pending[-1] - start <= stepper.elapsed + segment.margin:
                        rows.append(observe(stepper.state_at(min(pending.pop() - start, stepper.elapsed))))
            x = stepper.x
        return np.array(rows)


def _merged(stops: Array, landings: Array, start: float) -> Array:
    """The stops, and those landings after `start` that would not force a needlessly tiny step."""
    edges = np.r_[start, stops]
    gap = 1e-4 * np.diff(landings).min(initial=stops[-1])
    inside = landings[landings.searchsorted(start, "right") : landings.searchsorted(stops[-1])]
    after = edges.searchsorted(inside)
    gap = np.minimum(gap, 1e-4 * (edges[after] - edges[after - 1]))
    return np.sort(np.r_[stops, inside[np.minimum(edges[after] - inside, inside - edges[after - 1]) > gap]])
