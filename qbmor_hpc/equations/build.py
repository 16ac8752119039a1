"""From a text and its values to a system's operators. Collective, unless said otherwise."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..engine import Comm, EngineChoice
from ..system import Operators, Scattered
from .lifting import Lift, assemble
from .linearised import linearised
from .meaning import Names, read_model
from .start import make_start_consistent
from .text import TextError, parse_statements, place

_SUSPECT = "* is taken for an inner product, which then scales a vector; write .* if it is one entry by entry, or .'*"
_UNLIFTED = "it is reduced in the sampled form, and these are the figures of its linearisation ({})"


class Equations:
    """A parsed text. `source` names it in messages. Making one is rank-local."""

    def __init__(self, text: str, source: str = "") -> None:
        self._text, self._source = text.replace("\r\n", "\n").replace("\r", "\n"), source
        with self._placing():
            self._names = Names(parse_statements(self._text))

    def wanted(self, offered: Collection[str]) -> list[str]:
        """Those of the offered values that the text reads, and does not define itself."""
        names = self._names
        with self._placing():
            for name in (name for name in offered if names.orders.get(name)):
                cause = f"{name} is a given value, so it has no derivative {name}'"
                raise TextError(
                    cause, f"write {name}.' for its transpose, or give a state another name", names.places[name]
                )
        own = {"t", *names.orders, *names.definitions, *names.ranges}
        return [name for name in offered if name in names.used and name not in own and not names.is_signal(name)]

    @property
    def settable(self) -> list[str]:
        """The names that a number may be given for, also in place of a range or a definition."""
        names = self._names
        fixed = {"t", *names.orders, *names.outputs, *(names.ranges.keys() - names.parameters)}
        return sorted(name for name in names.used - fixed - names.called if not names.is_signal(name))

    def lift(
        self, values: Mapping[str, Scattered], offered: Collection[str], comm: Comm, choice: EngineChoice
    ) -> Operators:
        """The lifted system. Where there is none, the linearisation, whose `unlifted` says why."""
        with self._placing():
            model, suspect_products = read_model(self._names, values, offered, comm)
            try:
                make_start_consistent(model, choice)
                with np.errstate(all="ignore"):
                    operators = assemble(model, Lift(model))
            except TextError as refusal:
                operators = linearised(model, [port.rest for port in model.ports.signals], choice)
                why = f"{self._place(refusal.at)}: {refusal}"
                operators = operators.noting(_UNLIFTED.format(why), unlifted=why, written=None)
        found = dict.fromkeys(suspect_products, _SUSPECT)
        found |= {name.at: f"the equations do not use {name.name}; check the name" for name in self._names.unread}
        return replace(operators, warnings=tuple(f"{self._place(at)}: {warning}" for at, warning in found.items()))

    def _place(self, at: int) -> str:
        return ", ".join(filter(None, (self._source, place(self._text, at))))

    @contextmanager
    def _placing(self) -> Iterator[None]:
        try:
            yield
        except TextError as error:
            raise InputError(f"{self._place(error.at)}: {error}") from None


def as_written(fom: Operators, rests: Sequence[float]) -> Operators:
    """The linearisation of a model from equations, with its signals at `rests`, to stand in its place."""
    try:
        found = linearised(fom.equations, rests, fom.engine, fom)
    except TextError as error:
        raise InputError(f"with the inputs at their values nearest to 0, {error}") from None
    kept = ("name", "notes", "warnings", "engine", "ports", "unlifted")
    return replace(found, **{name: getattr(fom, name) for name in kept})
