"""A small model's equations as they are written: a list of steps on short vectors. Rank-local.

op                   operands   numbers
state, rate, input              the first three steps: z, z' and the stored inputs
constant                        the entries
matrix               a          the matrix; only such a step reads z or z'
pick                 a          the entries of a, counted from 0
sum                  a, b       entry by entry, as the `OPERATIONS` and `FUNCTIONS` are
table                a          its pieces, as in `table_function`
largest              a          its largest entry
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..engine import Array
from .functions import FUNCTIONS, OPERATIONS, Function, table_function

STATE, RATE, INPUT = range(3)
LEAVES = ("state", "rate", "input")
_PAST_A_TABLE = 1e-6  # Of its span: a start at an end, and the error of a reduced model there, are not worth a word.


@dataclass(frozen=True, eq=False)
class Step:
    """The operands are the numbers of earlier steps. A table has the `name` that the text gave it."""

    op: str
    size: int
    operands: tuple[int, ...] = ()
    numbers: Array = field(default_factory=lambda: np.zeros(0))
    name: str = ""

    @functools.cached_property
    def function(self) -> Function:
        return table_function(self.numbers) if self.op == "table" else (FUNCTIONS | OPERATIONS)[self.op]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "function"}  # A closure has no pickle.


@dataclass(frozen=True, eq=False)
class Terms:
    """Step `residual` is r(z', z, u), which is 0 on a solution, and step `output` is y less y0. The start is z = 0.

    `sizes` are those that the unknowns reach in times up to `span`. The terms are evaluated at `rows` rows in all.
    z, z' and u may be blocks, with a column for each of many states.
    """

    steps: tuple[Step, ...]
    residual: int
    output: int
    sizes: Array
    span: float
    rows: int
    is_whole: bool = False  # Whether it is known that these are all the rows that they have.

    def residuals(self, rate: Array, z: Array, u: Array) -> Array:
        return self._values([self.residual], (z, rate, u))[self.residual]

    def outputs(self, z: Array, u: Array) -> Array:
        return self._values([self.output], (z, 0 * z, u))[self.output]

    def derivatives(self, root: int, rate: Array, z: Array, u: Array) -> list[Array]:
        """Of a step at one state: by z, by z' and by u."""
        values, cuts = self._values([root], (z, rate, u)), [len(z), 2 * len(z)]
        tangents = dict(enumerate(np.split(np.eye(2 * len(z) + len(u)), cuts)))
        with np.errstate(all="ignore"):
            for k in sorted(values.keys() - tangents.keys()):
                step = self.steps[k]
                given, moved = ([known[a] for a in step.operands] for known in (values, tangents))
                if step.op == "constant":
                    tangents[k] = np.zeros((step.size, 2 * len(z) + len(u)))
                elif step.op in ("matrix", "pick", "sum"):
                    tangents[k] = _value(step, moved)
                elif step.op == "largest":
                    is_top = given[0] == values[k]
                    tangents[k] = (is_top / is_top.sum())[None] @ moved[0]
                else:
                    slopes = step.function.finite_slopes(values[k], *given)
                    tangents[k] = np.sum([a[:, None] * b for a, b in zip(slopes, moved, strict=True)], axis=0)
        return np.hsplit(tangents[root], cuts)

    def past_tables(self, rate: Array, z: Array, u: Array) -> Iterator[str]:
        """In words, each table that these states read past its ends."""
        tables = [step for step in self.steps if step.op == "table"]
        values = self._values([step.operands[0] for step in tables], (z, rate, u))
        keys = [(step.name, step.numbers.tobytes()) for step in tables]
        for key, step in dict(zip(keys, tables, strict=True)).items():
            read = np.concatenate([values[s.operands[0]] for s, its in zip(tables, keys, strict=True) if its == key])
            yield from past_table(step.name, step.numbers, read.min(), read.max())

    def reads(self, root: int) -> Array:
        """Which entries of z, z' and u each entry of a step may depend on, side by side."""
        r, m = self.steps[STATE].size, self.steps[INPUT].size
        found = dict(enumerate(np.split(np.eye(2 * r + m), [r, 2 * r])))
        for k in self._needed([root])[len(LEAVES) :]:
            step, given = self.steps[k], [found[a] for a in self.steps[k].operands]
            if step.op in ("matrix", "pick"):
                found[k] = np.sign(_value(replace(step, numbers=np.abs(step.numbers)), given))
            else:
                read = np.max(given, axis=0) if given else np.zeros((step.size, 2 * r + m))
                found[k] = read.max(axis=0, keepdims=True) if step.op == "largest" else read
        return found[root] > 0

    @functools.cached_property
    def algebraic(self) -> Array:
        """The unknowns whose derivatives stand in no equation."""
        return ~self.reads(self.residual)[:, len(self.sizes) : 2 * len(self.sizes)].any(axis=0)

    def arguments(self) -> Array:
        """The combinations of z that the residual's nonlinear steps read, as rows."""
        found, needed = [np.zeros((0, len(self.sizes)))], self._needed([self.residual])
        read = self._needed(
            [k for k in needed if self.steps[k].op not in (*LEAVES, "constant", "matrix", "pick", "sum")]
        )
        return np.vstack(found + [self.steps[k].numbers for k in read if self.steps[k].operands == (STATE,)])

    def restricted(self, V: Array, W: Array) -> Terms:
        """Wᵀ r(V z', V z, u). The residual is a sum of matrix steps and constants, some of them times a scalar."""
        steps, r, pending = list(self.steps), V.shape[1], [self.residual]
        steps[:INPUT] = Step("state", r), Step("rate", r)
        for k, step in enumerate(steps):
            if step.op == "matrix" and step.operands[0] in (STATE, RATE):
                steps[k] = replace(step, numbers=step.numbers @ V)
        while pending:
            step = steps[k := pending.pop()]
            if step.op in ("sum", "product"):
                steps[k], pending = replace(step, size=r), pending + [*step.operands]
            else:
                steps[k] = replace(step, size=r, numbers=np.zeros(r) if step.op == "pick" else W.T @ step.numbers)
        return replace(self, steps=tuple(steps), sizes=1 / np.linalg.norm(V / self.sizes[:, None], axis=0))

    def with_channels(self, inputs: Sequence[int], outputs: Sequence[int]) -> Terms:
        """Counted from 0. An input that is left out is 0."""
        kept = np.eye(self.steps[INPUT].size)[:, list(inputs)]
        moved = [a + (a >= INPUT) for a in range(len(self.steps))]
        steps = [*self.steps[:INPUT], Step("input", len(inputs)), Step("matrix", len(kept), (INPUT,), kept)]
        steps += [replace(one, operands=tuple(moved[a] for a in one.operands)) for one in self.steps[INPUT + 1 :]]
        steps.append(Step("pick", len(outputs), (moved[self.output],), np.array(outputs, dtype=float)))
        return replace(self, steps=tuple(steps), residual=moved[self.residual], output=len(steps) - 1)

    def _needed(self, roots: Sequence[int]) -> list[int]:
        needed = {STATE, RATE, INPUT, *roots}
        for k in range(max(needed), INPUT, -1):
            needed.update(self.steps[k].operands if k in needed else ())
        return sorted(needed)

    def _values(self, roots: Sequence[int], leaves: Sequence[Array]) -> dict[int, Array]:
        values, columns = dict(enumerate(leaves)), leaves[STATE].shape[1:]
        with np.errstate(all="ignore"):
            for k in self._needed(roots)[len(LEAVES) :]:
                if (step := self.steps[k]).op == "constant":
                    values[k] = np.multiply.outer(step.numbers, np.ones(columns))
                else:
                    values[k] = _value(step, [values[a] for a in step.operands])
        return values


def past_table(name: str, pieces: Array, least: float, most: float) -> Iterator[str]:
    """A warning, if values from `least` to `most` leave the table."""
    low, high = pieces[[0, -1], 0]
    if max(low - least, most - high) > _PAST_A_TABLE * (high - low):
        reached = least if low - least > most - high else most
        where = f"runs from {low:g} to {high:g}, and is read at {reached:.6g}"
        yield f"the table {name} {where}; past its ends it is constant"


def _value(step: Step, given: Sequence[Array]) -> Array:
    if step.op == "matrix":
        return step.numbers @ given[0]
    if step.op == "pick":
        return given[0][step.numbers.astype(np.intp)]
    if step.op == "sum":
        return given[0] + given[1]
    return given[0].max(axis=0, keepdims=True) if step.op == "largest" else step.function.value(*given)


class Recorder:
    """Takes down steps. Each method gives the number of the one that it adds."""

    def __init__(self, order: int, inputs: int) -> None:
        self.steps = [Step(op, size) for op, size in zip(LEAVES, (order, order, inputs), strict=True)]

    def add(self, op: str, *operands: int, numbers: Array | None = None, name: str = "") -> int:
        numbers = np.zeros(0) if numbers is None else np.asarray(numbers, dtype=float)
        size = len(numbers) if op in ("constant", "matrix", "pick") else self.steps[operands[0]].size
        self.steps.append(Step(op, 1 if op == "largest" else size, operands, numbers, name))
        return len(self.steps) - 1

    def total(self, parts: Sequence[int]) -> int:
        return functools.reduce(functools.partial(self.add, "sum"), parts)

    def affine(self, constant: Array, *matrices: Array | None) -> int:
        """With a matrix for z, one for z' and one for u."""
        parts = [self.add("matrix", a, numbers=one) for a, one in enumerate(matrices) if one is not None and one.any()]
        if constant.any() or not parts:
            parts.append(self.add("constant", numbers=constant))
        return self.total(parts)
