"""MODEL, and the flags that go with any model."""

import argparse
from typing import Any

from .._errors import InputError
from ..api import load, opened
from ..engine import EngineChoice, world

_KEYWORDS = ("inputs", "outputs", "steady_state", "fields", "engine", "group_size")


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="rc-ladder, burgers, fitzhugh-nagumo, burgers-2d, file or folder"
    )
    add = parser.add_argument_group("the model (PETSc options such as -log_view pass through)").add_argument
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="a model's setting; may be repeated")
    add("--inputs", type=_whole_numbers, metavar="1,3", help="keep these inputs, counted from 1")
    add("--outputs", type=_whole_numbers, metavar="2", help="keep these outputs")
    add("--steady-state", action="store_true", help="remove a constant term by shifting to the steady state")
    add("--fields", type=_whole_numbers, metavar="100,100", help="sizes of the state's physical fields")
    add("--compact", choices=("upper", "lower"), help="column order of a compact quadratic matrix F")
    add("--engine", choices=("auto", "petsc", "scipy"), default="auto", help="auto is PETSc wherever it imports")
    add("--group-size", type=int, default=1, metavar="K", help="ranks that share one factorisation (default 1)")


def model_from(args: argparse.Namespace) -> Any:
    """The `QBSystem` or `ReducedModel` that the flags describe. Collective."""
    choice = EngineChoice(args.engine, args.group_size)
    model = opened(args.model, dict(map(_setting, args.set)), args.compact, choice, None)
    return load(model, **{name: getattr(args, name) for name in _KEYWORDS})


def say(text: str) -> None:
    """Print once, whatever the number of ranks."""
    if world().rank == 0:
        print(text, flush=True)


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text} has no value; write --set KEY=VALUE")
    return key.strip(), value.strip()


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list of whole numbers such as 1,3") from None
