"""MODEL, and the flags that go with any model."""

import argparse
import sys
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from .._errors import InputError
from ..api import load, opened, operators_of
from ..engine import ENGINES, SOLVERS, EngineChoice, world
from ..formats import LIST_SETTINGS
from ..system import QBSystem

_KEYWORDS = ("inputs", "outputs", "steady_state", "fields", "engine", "group_size", "solver")
_SHOW_WARNINGS_THEMSELVES = ("info", "reduce", "simulate")


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="rc-ladder, burgers, fitzhugh-nagumo, burgers-2d, burgers-3d, .eq, file or folder",
    )
    add = parser.add_argument_group("the model (PETSc options such as -log_view pass through)").add_argument
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="a model's setting or number; may be repeated")
    add("--values", metavar="PATH", help="the matrices of a .eq file (default: its .mat or .npz)")
    add("--inputs", type=_whole_numbers, metavar="1,3", help="keep these inputs, counted from 1")
    add("--outputs", type=_whole_numbers, metavar="2", help="keep these outputs")
    add("--steady-state", action="store_true", help="remove a constant term by shifting to the steady state")
    add("--fields", type=_whole_numbers, metavar="100,100", help="sizes of the state's physical fields")
    add("--compact", choices=("upper", "lower"), help="column order of a compact quadratic matrix F")
    add("--engine", choices=ENGINES, default="auto", metavar="NAME", help="petsc, scipy or auto (PETSc if it imports)")
    add("--solver", choices=SOLVERS, default="auto", metavar="NAME", help="direct, iterative (multigrid) or auto")
    add(
        "--group-size", type=_group_size, default="auto", metavar="K", help="ranks that share one solver (default auto)"
    )


def model_from(args: argparse.Namespace, parameters: Collection[str] = ()) -> Any:
    """The `QBSystem` or `ReducedModel` that the flags describe, with these `parameters` left open. Collective."""
    settings = {key: value for key, value in _settings(args.set).items() if key not in parameters}
    choice = EngineChoice(args.engine, args.group_size, args.solver)
    model = opened(args.model, settings, args.compact, choice, None, args.values)
    model = load(model, **{name: getattr(args, name) for name in _KEYWORDS})
    if isinstance(model, QBSystem) and args.command not in _SHOW_WARNINGS_THEMSELVES:
        for warning in operators_of(model).warnings:
            warn(warning)
    return model


def parameters_from(args: argparse.Namespace, names: Collection[str]) -> dict[str, Any]:
    """Those of the settings, as numbers where they are any."""
    parameters = {key: value for key, value in _settings(args.set).items() if key in names}
    for key, value in parameters.items():
        with suppress(ValueError):
            parameters[key] = float(value)
    return parameters


def say(text: str) -> None:
    """Print once, whatever the number of ranks."""
    if world().rank == 0:
        print(text, flush=True)


def warn(text: str) -> None:
    """Likewise."""
    if world().rank == 0:
        print(f"qbmor: warning: {text}", file=sys.stderr, flush=True)


def _settings(texts: list[str]) -> dict[str, Any]:
    """The last value of each key, and all values of those that take several."""
    settings: dict[str, Any] = {}
    for text in texts:
        key, equals, value = map(str.strip, text.partition("="))
        if not equals:
            raise InputError(f"--set {text} has no value; write --set KEY=VALUE")
        settings[key] = [*settings.get(key, ()), value] if key in LIST_SETTINGS else value
    return settings


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list of whole numbers such as 1,3") from None


def _group_size(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor auto") from None
