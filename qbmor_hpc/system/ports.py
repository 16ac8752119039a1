"""What a model's equations call its inputs and outputs, and the ranges that they give."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._errors import InputError


@dataclass(frozen=True)
class Port:
    name: str
    range: tuple[float, float] | None = None

    @property
    def middle(self) -> float:
        return sum(self.range or ()) / 2

    @property
    def rest(self) -> float:
        """The value in its range that is nearest to 0."""
        low, high = self.range or (0.0, 0.0)
        return min(max(0.0, low), high)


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

    def values_of(self, given: Any) -> list[float]:
        """The parameters' true values, from a user's mapping."""
        if not isinstance(given := {} if given is None else given, Mapping):
            raise InputError(f"parameters must map names to numbers, as in {{'k': 2.5}}, not {given!r:.60}")
        names = [one.name for one in self.parameters]
        if unknown := [name for name in given if name not in names]:
            remedy = f"its parameters are {', '.join(names)}" if names else "it has none"
            raise InputError(f"the model has no parameter {unknown[0]!r}; {remedy}")
        for one in self.parameters:
            if not (isinstance(value := given.get(one.name), numbers.Real) and math.isfinite(value)):
                low, high = one.range or (0.0, 0.0)
                remedy = f"give it by --set {one.name}=NUMBER, or in Python by parameters={{{one.name!r}: NUMBER}}"
                raise InputError(f"the parameter {one.name} needs a number, from {low:g} to {high:g}; {remedy}")
        return [float(given[name]) for name in names]

    def with_distinct_names(self, spell: Callable[[str], str]) -> Ports:
        """Each name as `spell` writes it. One that is taken gets _2, _3, …"""
        spelt = [spell(name) for name in (*(one.name for one in self.inputs), *self.outputs)]
        taken, names = set(spelt), list[str]()
        for name in spelt:
            if name in names:
                name = next(free for k in itertools.count(2) if (free := f"{name}_{k}") not in taken)
            names.append(name)
            taken.add(name)
        inputs, split = tuple(map(Port, names, (one.range for one in self.inputs))), len(self.signals)
        return Ports(inputs[:split], inputs[split:], tuple(names[len(inputs) :]), self.t_end)

    def with_channels(self, inputs: Sequence[int], outputs: Sequence[int]) -> Ports:
        """Counted from 0."""
        signals = tuple(self.signals[a] for a in inputs if a < len(self.signals))
        parameters = tuple(self.inputs[a] for a in inputs if len(self.signals) <= a < len(self.inputs))
        if any(a >= len(self.signals) for a in inputs[: len(signals)]):
            raise InputError("the parameters come after the other inputs; keep that order in --inputs")
        return replace(self, signals=signals, parameters=parameters, outputs=tuple(self.outputs[c] for c in outputs))
