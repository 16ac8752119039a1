"""`qbmor info`: a model's sizes, and how its source was understood."""

import argparse
import dataclasses
import json
from typing import Any

import numpy as np

from ..api import operators_of, plain
from ..system import DenseModel, Operators
from .model_flags import add_model_arguments, model_from, say

EXAMPLE = "qbmor info model.mat --json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the same facts as JSON")
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> int:
    model = model_from(args)
    facts = {"model": args.model, "reduced": isinstance(model, DenseModel)}
    if facts["reduced"] and (terms := model._terms) is not None:
        linearisation = operators_of(dataclasses.replace(plain(model), _terms=None))
        note = f"its terms are evaluated at {terms.rows} rows; these are the figures of its linearisation"
        facts |= _facts(linearisation.noting(note, ports=model._ports), "sampled") | {"sampled_rows": terms.rows}
    else:
        facts |= _facts(fom := operators_of(model), "sampled" if fom.unlifted else "quadratic")
    say(json.dumps(facts, indent=1) if args.json else _text(facts))
    return 0


def _facts(fom: Operators, form: str) -> dict[str, Any]:
    """Collective."""
    B, C = (int(fom.comm.sum(np.count_nonzero(block))) for block in (fom.B, fom.Ct))
    N = sum(matrix.nonzeros() for matrix in fom.N if matrix is not None)
    square = {"E": fom.E.nonzeros(), "A": fom.A.nonzeros(), "N": N}
    return {
        "n": fom.n,
        "inputs": fom.m,
        "outputs": fom.p,
        "constant_input": fom.constant_input,
        "linear": fom.is_linear and form != "sampled",
        "form": form,
        "fields": [int(size) for size in fom.fields],
        "nonzeros": {**square, "Q": fom.Q.nonzeros, "B": B, "C": C, "D": int(np.count_nonzero(fom.D))},
        "ports": fom.ports and dataclasses.asdict(fom.ports),
        "notes": list(fom.notes),
        "warnings": list(fom.warnings),
    }


def _text(facts: dict[str, Any]) -> str:
    counts, ports = facts["nonzeros"], facts["ports"] or {}
    terms = [word for word, matrix in (("quadratic", "Q"), ("bilinear", "N")) if counts[matrix]]
    if facts["form"] == "sampled":
        terms = ["sampled" if facts["reduced"] else "nonlinear"]
    rows = {
        "model": [f"{facts['model']} ({'-'.join(terms) or 'linear'}{', reduced' if facts['reduced'] else ''})"],
        "unknowns": [str(facts["n"])],
        "fields": [", ".join(map(str, facts["fields"]))] if facts["fields"] else [],
        "inputs": [f"{facts['inputs']}{' (the last is held at 1)' if facts['constant_input'] else ''}"],
        "signals": [_port(**one) for one in ports.get("signals", ())],
        "parameters": [f"{_port(**one)}, stored less its middle" for one in ports.get("parameters", ())],
        "time": [f"from 0 to {ports['t_end']:g}"] if ports.get("t_end") else [],
        "outputs": [f"{facts['outputs']}" + (f" ({', '.join(ports['outputs']):.200})" if ports else "")],
        "non-zeros": [", ".join(f"{matrix} {count}" for matrix, count in counts.items())],
        "source": facts["notes"],
        "warning": facts["warnings"],
    }
    return "\n".join(
        f"{'' if index else label:<11}{line}" for label, lines in rows.items() for index, line in enumerate(lines)
    )


def _port(name: str, range: tuple[float, float] | None) -> str:
    return name if range is None else f"{name} in [{range[0]:g}, {range[1]:g}]"
