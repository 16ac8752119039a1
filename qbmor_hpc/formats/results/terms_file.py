"""A sampled model's terms in rom.npz. Rank-local.

The steps go to compiled code that checks no bounds, so nothing is read that has not been checked here.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._limits import LONGEST_SPAN, SHORTEST_SPAN, require_memory
from ...engine import Array
from ...system import FUNCTIONS, LEAVES, OPERATIONS, Step, Terms
from ..containers import read_member
from ..reading import reading
from .report_file import from_json, to_json

TERMS_KEYS = ("terms", "term_numbers", "term_sizes")
_ARITIES = dict.fromkeys(("matrix", "pick", "table", "largest", *FUNCTIONS), 1)
_ARITIES |= dict.fromkeys(("sum", *OPERATIONS), 2) | {"constant": 0}
_MOST_STEPS, _LONGEST_NAME = 100_000, 200
# The kernel counts in C's int. It pads each step by fewer than `_PADDING` entries, and takes 12 doubles for an entry.
_MOST_ENTRIES, _MOST_NUMBERS, _PADDING = 2**24, 2**28, 8


@dataclass(frozen=True)
class _StoredStep:
    """Its numbers have this `shape`, and follow those of the step before."""

    op: str
    size: int
    operands: tuple[int, ...]
    shape: tuple[int, ...]
    name: str


@dataclass(frozen=True)
class _StoredTerms:
    steps: tuple[_StoredStep, ...]
    residual: int
    output: int
    span: float
    rows: int


def terms_arrays(terms: Terms) -> dict[str, Any]:
    """A text of JSON, and two vectors."""
    # A user's name may be of any length.
    steps = (_StoredStep(s.op, s.size, s.operands, s.numbers.shape, s.name[:_LONGEST_NAME]) for s in terms.steps)
    stored = _StoredTerms(tuple(steps), terms.residual, terms.output, float(terms.span), terms.rows)
    numbers = np.concatenate([step.numbers.ravel() for step in terms.steps], dtype=np.float64)
    text = json.dumps(to_json(stored), separators=(",", ":"))
    return dict(zip(TERMS_KEYS, (text, numbers, np.asarray(terms.sizes, dtype=np.float64)), strict=True))


def read_terms(path: Path, prefix: str, order: int, inputs: int, outputs: int) -> Terms:
    text, numbers, sizes = (read_member(path, prefix + key) for key in TERMS_KEYS)
    with reading(path, f"the entry {prefix}terms"):
        stored: _StoredTerms = from_json(_StoredTerms, json.loads(text.item()))
        steps = _checked(stored.steps, order, inputs)
        for root, size in (stored.residual, order), (stored.output, outputs):
            _require(len(LEAVES) <= root < len(steps) and steps[root].size == size, "no step gives a result")
        counts = [math.prod(step.shape) for step in steps]
        _require(_is_vector(numbers, sum(counts)), "the numbers are not finite, or not those of the steps")
        _require(_is_vector(sizes, order) and (sizes > 0).all(), "each unknown needs a size above 0")
        _require(stored.rows >= 0 and SHORTEST_SPAN <= stored.span <= LONGEST_SPAN, "the rows or the span cannot be")
        parts = np.split(np.array(numbers, dtype=np.float64), np.cumsum(counts)[:-1])
        filled = tuple(_filled(step, part, steps) for step, part in zip(steps, parts, strict=True))
    return Terms(filled, int(stored.residual), int(stored.output), sizes.astype(float), stored.span, stored.rows)


def _checked(steps: Sequence[_StoredStep], order: int, inputs: int) -> Sequence[_StoredStep]:
    _require(len(steps) <= _MOST_STEPS, f"it has more than {_MOST_STEPS:,} steps")
    leaves = [_StoredStep(op, size, (), (0,), "") for op, size in zip(LEAVES, (order, order, inputs), strict=True)]
    _require(list(steps[: len(LEAVES)]) == leaves, "the first steps are not the model's state, rate and input")
    for k, step in enumerate(steps[len(LEAVES) :], len(LEAVES)):
        _require(_ARITIES.get(step.op) == len(step.operands), f"step {k} is no operation that is known")
        _require(all(0 <= a < k for a in step.operands), f"step {k} reads one that is not before it")
        _require(step.size > 0 and _fits(step, [steps[a].size for a in step.operands]), f"step {k} has wrong sizes")
        _require(len(step.name) <= _LONGEST_NAME and step.name.isprintable(), f"the name of step {k} is no short text")
    entries = sum(step.size + _PADDING for step in steps)
    numbers = sum(math.prod(step.shape) + _PADDING * step.shape[-1] for step in steps)
    _require(entries <= _MOST_ENTRIES and numbers <= _MOST_NUMBERS, "its steps are too large")
    # A derivative in NumPy holds each entry's slope in every unknown, rate and input.
    require_memory(8 * (entries * (12 + 2 * order + inputs) + 3 * numbers), "the sampled model", "reduce it further")
    return steps


def _fits(step: _StoredStep, given: Sequence[int]) -> bool:
    if step.op in ("constant", "pick", "matrix"):
        return step.shape == (step.size, *(given if step.op == "matrix" else ()))
    has_shape = step.shape[1:] == (5,) and step.shape[0] >= 2 if step.op == "table" else step.shape == (0,)
    return has_shape and {step.size} == ({1} if step.op == "largest" else set(given))


def _filled(step: _StoredStep, numbers: Array, steps: Sequence[_StoredStep]) -> Step:
    numbers = numbers.reshape(step.shape)
    if step.op == "pick":
        within = numbers.round().clip(0, steps[step.operands[0]].size - 1)
        _require(np.array_equal(numbers, within), "a step picks an entry that is not there")
    if step.op == "table":
        _require((np.diff(numbers[:, 0]) > 0).all(), "the abscissae of a table do not rise")
        _require(not numbers[-1, 2:].any(), "a table is not constant past its end")
    return Step(step.op, int(step.size), tuple(map(int, step.operands)), numbers, step.name)


def _is_vector(array: Array, length: int) -> bool:
    return array.dtype.str[1:] == "f8" and array.shape == (length,) and bool(np.isfinite(array).all())


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)
