"""What each name of a text stands for, as far as the text alone says. Rank-local."""

import graphlib
import re
from collections.abc import Iterator, Sequence
from typing import NoReturn

from ..._limits import MAX_CHANNELS
from ..text import Call, Equality, Name, Number, Range, Statement, Syntax, TextError, Unknowns, walk

_MAX_UNKNOWNS = 1_000  # Names, each of a vector of any length. Every one becomes a field with a basis of its own.
_NUMBERED = re.compile(r"([uy])([1-9][0-9]{0,8})?")


class Names:
    """`orders` has each state's highest derivative, and 0 for an algebraic unknown, in the order of the text.

    `definitions` come after those that they use, and `needs` has the names in each. `starts` are by name and
    derivative. `places` has each name's first use, and a state's first derivative.
    """

    def __init__(self, statements: Sequence[Statement]) -> None:
        equalities = [one for one in statements if isinstance(one, Equality)]
        uses = [use for one in equalities for side in (one.left, one.right) for use in _uses(side)]
        ranges = [one for one in statements if isinstance(one, Range)]
        self.places = {use.name: use.at for use in reversed(uses)}
        self.places |= {use.name: use.at for use in reversed(uses) if use.primes}
        self.used = {use.name for one in ranges for end in one.ends or () for use in _uses(end)} | set(self.places)
        self.called = {use.name for use in uses if isinstance(use, Call)} - {
            use.name for use in uses if isinstance(use, Name)
        }
        self.orders: dict[str, int] = {}
        self.definitions: dict[str, Syntax] = {}
        self.starts: dict[tuple[str, int], Syntax] = {}
        self.equations: list[Equality] = []
        self.outputs: list[str] = []
        self.ranges: dict[str, Range] = {}
        self._find_unknowns(uses, [name for one in statements if isinstance(one, Unknowns) for name in one.names])
        for equality in equalities:
            self._enter(equality)
        for one in ranges:
            self._require_new(one.name, self.ranges)
            self.ranges[one.name.name] = one
        self.used |= set(self.ranges)
        self._sort_definitions()
        self._sort_outputs()
        if not self.orders:
            raise TextError("there is no state", "write an equation with a derivative, such as x' = -x + u")

    @property
    def parameters(self) -> list[str]:
        return [name for name, one in self.ranges.items() if not (one.is_input or self.is_signal(name) or name == "t")]

    @property
    def unread(self) -> list[Name]:
        """Those with a range and no use. A range under a misspelt name would leave the true one fixed."""
        read = {
            "t",
            *self.places,
            *(filter(self.is_signal, self.ranges) if any(map(self.is_signal, self.places)) else ()),
        }
        return [one.name for name, one in self.ranges.items() if name not in read]

    def is_signal(self, name: str) -> bool:
        """Whether this is u, or one of u1, u2, …, and stands for an input."""
        return _number(name, "u") is not None and name not in self.orders and name not in self.definitions

    def signal_count(self, width_of_u: int) -> int:
        """How many of u1, u2, … there are."""
        numbers = {name: _number(name, "u") or width_of_u for name in sorted(self.used) if self.is_signal(name)}
        for name, number in numbers.items():
            at = self.places.get(name) or (self.ranges[name].name.at if name in self.ranges else 0)
            if number > MAX_CHANNELS or ("u" in self.places and "u" in numbers and number > width_of_u):
                limit = min(width_of_u, MAX_CHANNELS) if "u" in numbers else MAX_CHANNELS
                cause = f"{name} makes {number:,} inputs, and there can be {limit:,} here"
                raise TextError(cause, "multiply u by a matrix with a column for each input, or use u1, u2, …", at)
        return max(numbers.values(), default=0)

    def _find_unknowns(self, uses: Sequence[Name | Call], declared: Sequence[Name]) -> None:
        for use in uses:
            if use.primes > 2:
                raise TextError(f"{use.name} has a derivative past the second", "give one of them a name", use.at)
            if use.primes and isinstance(use, Name):
                self.orders[use.name] = max(self.orders.get(use.name, 0), use.primes)
        for one in declared:
            self.orders.setdefault(one.name, 0)
            self.places.setdefault(one.name, one.at)
        if "t" in self.orders or len(self.orders) > _MAX_UNKNOWNS:
            name = "t" if "t" in self.orders else list(self.orders)[_MAX_UNKNOWNS]
            cause = "t is the time" if name == "t" else f"there are over {_MAX_UNKNOWNS:,} unknowns by name"
            raise TextError(cause, "give unknowns other names, and join many in a vector", self.places[name])

    def _enter(self, equality: Equality) -> None:
        left = equality.left
        if isinstance(left, Call) and left.name in self.orders:
            self._enter_start(left, equality.right)
        elif isinstance(left, Name) and (equality.is_output or left.name not in self.orders):
            self._require_new(left, {})
            self.definitions[left.name] = equality.right
            self.outputs += [left.name] * (equality.is_output or _number(left.name, "y") is not None)
        else:
            self.equations.append(equality)

    def _enter_start(self, left: Call, value: Syntax) -> None:
        name, (time, *others) = left.name + "'" * left.primes, left.arguments
        if others or not (isinstance(time, Number) and time.value == 0):
            _refuse(left, f"{name}(…) is no start", f"write {name}(0) for the start, and {name} alone elsewhere")
        if left.primes >= max(self.orders[left.name], 1):
            _refuse(left, f"{name}(0) follows from the equations", "leave it out")
        if (left.name, left.primes) in self.starts:
            _refuse(left, f"{name}(0) is given twice", "keep one")
        self.starts[left.name, left.primes] = value

    def _require_new(self, name: Name, others: dict[str, Range]) -> None:
        if name.name in self.orders:
            _refuse(name, f"{name.name} is an unknown of the equations", "give this another name")
        if name.name in self.definitions or name.name in others:
            _refuse(name, f"{name.name} is defined twice", "keep one, or give this another name")

    def _sort_definitions(self) -> None:
        self.needs = {name: {use.name for use in _uses(tree)} for name, tree in self.definitions.items()}
        needs = {name: sorted(used & self.definitions.keys()) for name, used in self.needs.items()}
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            name = error.args[1][0]
            remedy = f"if that is an equation to be solved, declare `unknown {name}`"
            raise TextError(f"{name} is defined by itself", remedy, self.definitions[name].at) from None
        self.definitions = {name: self.definitions[name] for name in order}

    def _sort_outputs(self) -> None:
        """y, then y1, y2, …, and then those with names of their own."""
        self.outputs.sort(key=lambda name: (_number(name, "y") is None, _number(name, "y") or 0))
        numbered = [name for name in self.outputs if _number(name, "y")]
        for number, name in enumerate(numbered, 1):
            if name != f"y{number}" or "y" in self.outputs:
                cause = f"there is an output {name} beside y" if "y" in self.outputs else f"y{number} is missing"
                raise TextError(cause, "number the outputs y1, y2, … without a gap", self.definitions[name].at)


def _uses(tree: Syntax) -> Iterator[Name | Call]:
    return (part for part in walk(tree) if isinstance(part, Name | Call))


def _number(name: str, letter: str) -> int | None:
    """3 for u3, 0 for u, and `None` for any other name."""
    match = _NUMBERED.fullmatch(name)
    return int(match[2] or 0) if match and match[1] == letter else None


def _refuse(part: Syntax, cause: str, remedy: str) -> NoReturn:
    raise TextError(cause, remedy, part.at)
