"""Splitting the command line between qbmor and PETSc."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._errors import InputError
from .._launcher import launcher_rank

_NEGATIVE_NUMBER = re.compile(r"-\.?[0-9]")
_PETSC_OPTION = re.compile(r"-[A-Za-z]\w+")


class Parser(argparse.ArgumentParser):
    """Raises `InputError` in place of exiting, and prints help on one rank."""

    def __init__(self, **options: Any) -> None:
        def formatter(prog: str) -> argparse.HelpFormatter:
            return argparse.RawDescriptionHelpFormatter(prog, max_help_position=28, width=110)

        super().__init__(**options, allow_abbrev=False, formatter_class=formatter)
        self._negative_number_matcher = _NEGATIVE_NUMBER  # argparse's own takes -1e-3 for a flag.

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")

    def _print_message(self, message: str, file: Any = None) -> None:
        if launcher_rank() == 0:
            super()._print_message(message, file)


def flags(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    """The flags of a parser and of its subcommands."""
    found = {}
    for action in parser._actions:
        found.update(dict.fromkeys(action.option_strings, action))
        if isinstance(action.choices, dict):
            for subparser in action.choices.values():
                found.update(flags(subparser))
    return found


def split_petsc_options(words: Sequence[str], parser: argparse.ArgumentParser) -> tuple[list[str], list[str]]:
    """(ours, PETSc's). A flag of ours is joined to its value, so that `--input -t` and `--point -1+2j` parse."""
    known, pending = flags(parser), list(words)
    own, petsc = [], []
    while pending:
        word = pending.pop(0)
        has_value = bool(pending) and not pending[0].startswith("--")
        if word in known and known[word].nargs is None and has_value:
            own.append(f"{word}={pending.pop(0)}")
        elif _PETSC_OPTION.fullmatch(word):
            if f"-{word}" in known:
                raise InputError(f"{word} would go to PETSc; write -{word}")
            petsc.append(word)
            if has_value and not _PETSC_OPTION.fullmatch(pending[0]) and _takes_value(word, pending[0]):
                petsc.append(pending.pop(0))
        else:
            own.append(word)
    return own, petsc


def _takes_value(option: str, following: str) -> bool:
    """A viewer option stands alone unless a viewer (`:file`, `ascii:…`) follows, so MODEL may come after it."""
    is_viewer = option.endswith(("_view", "_monitor", "_reason", "_left"))
    return following != "-h" and (":" in following or not is_viewer)
