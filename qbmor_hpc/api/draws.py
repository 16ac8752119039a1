"""The responses of a full and a reduced model to fresh inputs from the reduced one's ranges. Collective."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._errors import InputError
from .._limits import require_count, require_memory
from ..engine import Array, open_engine
from ..system import DenseModel, QBSystem, copy_for_group
from ..transient import Drive, InputRanges, Signal
from ..validation import Draws, Transient, summarise_draws
from .load import operators_of
from .rom import ReducedModel
from .simulate import outputs_at
from .transients import at_rest, centred, idle_inputs, side_by_side, with_offset

MAX_DRAWS = 1_000  # Each is a full simulation, and a training tries a few hundred at most.
_SEED = 1  # The training draws with 0.
_CORNERS = 2  # The steps to the ranges' ends come first with any seed.
_RTOL = 1e-4  # Of the tolerance: where nothing damps them, the errors of a thousand steps add up to a tenth of it.
_FINEST_RTOL = 1e-12  # As for `simulate`.


@dataclass(frozen=True)
class DrawRequest:
    count: int
    ranges: InputRanges
    tolerance: float

    @classmethod
    def checked(cls, count: Any, rom: ReducedModel) -> "DrawRequest":
        count = require_count(count, "--draws", MAX_DRAWS)
        if rom.report is None or rom.report.transient is None or (ranges := rom._ranges()) is None:
            raise InputError(
                "--draws takes its inputs from the ranges that the model was made for, and this one has none; "
                "reduce with --input-range LOW HIGH --t-end T, or give --input U --t-end T instead"
            )
        return cls(count, ranges, rom.report.transient.tolerance)

    def inputs(self) -> list[tuple[Signal, ...]]:
        """The fresh ones, and then the corner steps: without those, a few weak draws would understate the swing."""
        numbers = [*range(_CORNERS, _CORNERS + self.count), *range(_CORNERS)]
        return [self.ranges.draw(number, _SEED) for number in numbers]


def compare_draws(fom: QBSystem | ReducedModel, rom: ReducedModel, request: DrawRequest) -> Draws:
    """The inputs are dealt out over the groups of ranks, and each group simulates its own copy of the full model."""
    operators, ranges, inputs = operators_of(fom), request.ranges, request.inputs()
    full, reduced = centred(fom, rom)
    rtol = max(_RTOL * request.tolerance, _FINEST_RTOL)

    def times_of(signals: Sequence[Signal]) -> Array:
        """As in the training: many a period, and closer after each jump, where the fast modes show."""
        return Drive.of(signals, operators.constant_input, ranges.t_end, ranges.periods).edges

    @functools.cache
    def start(idle: tuple[float, ...]) -> Array:
        return at_rest(full, ranges.t_end, idle)

    def compare(signals: Sequence[Signal]) -> Transient:
        times, idle = times_of(signals), idle_inputs(operators.ports, ranges, signals)
        respond = functools.partial(outputs_at, signals, times, rtol)
        return side_by_side(full, reduced, signals, times, respond, functools.partial(start, idle))

    size = 64 * len(inputs) * len(times_of(inputs[0])) * operators.p
    require_memory(size, f"keeping the responses to {request.count:,} draws", "lower --draws, or choose --outputs")
    # A dense model gains nothing from a second rank, and equations stay on the ranks that they were read on.
    size_of_group = 1 if isinstance(full, DenseModel) else operators.equations and operators.comm.size
    choice = operators.engine.overridden(None, size_of_group).suited_to(operators.E, operators.A)
    with open_engine(operators.comm, choice) as engine:
        groups = engine.grouped(operators.layout)
        if isinstance(full, QBSystem):
            full = QBSystem._of(copy_for_group(operators_of(full), groups))
        responses = groups.gathered(operators.comm.agree(lambda: list(map(compare, groups.share(inputs)))))
    draws = summarise_draws(responses, inputs, request.count, request.tolerance)
    return replace(draws, worst=with_offset(draws.worst, operators.y0))
