"""What a model's equations call its inputs and outputs, and the ranges that they give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._errors import InputError


@dataclass(frozen=True)
class Port:
    name: str
    range: tuple[float, float] | None = None

    @property
    def middle(self) -> float:
        return sum(self.range or ()) / 2


@dataclass(frozen=True)
class Ports:
    """The stored inputs are the `signals`, then each of the `parameters` less its middle, and then the constant."""

    signals: tuple[Port, ...] = ()
    parameters: tuple[Port, ...] = ()
    outputs: tuple[str, ...] = ()
    t_end: float | None = None

    @property
    def inputs(self) -> tuple[Port, ...]:
        return self.signals + self.parameters

    @property
    def offsets(self) -> tuple[tuple[float, float], ...]:
        """The range of each parameter's stored input."""
        return tuple((one.range[0] - one.middle, one.range[1] - one.middle) for one in self.parameters if one.range)

    def with_channels(self, inputs: Sequence[int], outputs: Sequence[int]) -> Ports:
        """Counted from 0."""
        signals = tuple(self.signals[a] for a in inputs if a < len(self.signals))
        parameters = tuple(self.inputs[a] for a in inputs if len(self.signals) <= a < len(self.inputs))
        if any(a >= len(self.signals) for a in inputs[: len(signals)]):
            raise InputError("the parameters come after the other inputs; keep that order in --inputs")
        return replace(self, signals=signals, parameters=parameters, outputs=tuple(self.outputs[c] for c in outputs))
