"""A model's header, source and example in C99, from the templates. Rank-local."""

import math
from collections.abc import Sequence
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from ...system import DenseModel, Port, Ports
from .quadratic import quadratic_form
from .sampled import sampled_form
from .spelling import c_comment, c_string, identifier, port_name

RTOL = 1e-6  # Of an inner step. The built-in models' responses then come within 1e-5 of their peaks.
_MAX_STEPS = 1_000_000  # In one call: far above what a bounded solution takes, and seconds for a small model.
_EXAMPLE_INPUT = 1e-2  # Without a range, a model is known to hold for small signals only.
_AT_REST = 1e-8  # Of the fastest pole: rounding moves a double pole at 0 by √ε.


class CModel:
    """`name` starts the names of the files, and of all that they declare. `feedthrough` lists each output's inputs."""

    def __init__(self, name: str, model: DenseModel, ports: Ports, summary: Sequence[str]) -> None:
        self.name, self.ports, self.summary = name, ports.with_distinct_names(port_name), summary
        form = quadratic_form(model) if model._terms is None else sampled_form(model, model._terms)
        self._model, self._form = model, form
        self.feedthrough = [np.flatnonzero(row[: len(ports.signals)]) for row in form.feedthrough]
        self._fields = {
            "name": name,
            "NAME": name.upper(),
            "summary": c_comment(summary),
            "order": model.order,
            "kilobytes": math.ceil(8 * form.doubles / 1000),
            "rtol": RTOL,
            "max_steps": _MAX_STEPS,
            **_of_ports(name.upper(), self.ports),
            **form.fields,
        }

    def filled(self, *templates: str, **fields: Any) -> str:
        """These templates, one after the other."""
        folder = resources.files(__package__) / "templates"
        text = "\n".join((folder / f"{one}.in").read_text("utf-8") for one in templates)
        return Template(text).substitute(self._fields, **fields)

    def library(self) -> dict[str, str]:
        """The text of each file, by its name."""
        own = self._form.name
        members = {f"{part}_members": self.filled(f"{own}_{part}.h") for part in ("state", "work")}
        equations = (f"{own}_{part}.c" for part in self._form.equations)
        return {
            f"{self.name}.h": self.filled("model.h", **members),
            f"{self.name}.c": self.filled("head.c", *equations, "drive.c", f"{own}_stepper.c", "interface.c"),
        }

    def example(self) -> dict[str, str]:
        inputs = [max(one.range, key=abs) if one.range else _EXAMPLE_INPUT for one in self.ports.signals]
        text = self.filled(
            "example.c",
            example_inputs=_listed(inputs),
            example_parameters=_listed([one.middle for one in self.ports.parameters]),
            t_end=self.t_end,
        )
        return {f"{self.name}_example.c": text}

    @property
    def t_end(self) -> float:
        """The span that the model was made for, or else one that suits its typical pole."""
        if self.ports.t_end is not None and 0 < self.ports.t_end < math.inf:
            return float(self.ports.t_end)
        rates = np.abs(self._model.poles())
        rates = rates[rates > _AT_REST * rates.max(initial=0)]
        return 10.0 ** math.ceil(-math.log10(np.quantile(rates, 0.25))) if len(rates) else 1.0


def _listed(values: Sequence[float]) -> str:
    return "{" + ", ".join(repr(float(value)) for value in values) + "}" if values else "{0} /* it has none */"


def _of_ports(prefix: str, ports: Ports) -> dict[str, Any]:
    spelt, fields, places = ports.with_distinct_names(identifier), dict[str, Any](), list[str]()
    for kind, own, words in (
        ("input", ports.signals, [one.name for one in spelt.signals]),
        ("parameter", ports.parameters, [one.name for one in spelt.parameters]),
        ("output", tuple(map(Port, ports.outputs)), spelt.outputs),
    ):
        places += [f"    {prefix}_{kind.upper()}_{word} = {index}" for index, word in enumerate(words)]
        entries = "".join(f"    {_entry(one, one.middle if kind == 'parameter' else one.rest)},\n" for one in own)
        fields |= {f"n_{kind}s": len(own), f"{kind}_ports": f"{{\n{entries}    {{NULL, 0, 0, 0}}\n}}"}
    return fields | {"places": ",\n".join(places)}


def _entry(port: Port, start: float) -> str:
    low, high = map(float, port.range) if port.range else ("-DBL_MAX", "DBL_MAX")
    return f"{{{c_string(port.name)}, {low}, {high}, {float(start)}}}"
