"""The functions that a text may call. Collective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._limits import require_at_most
from ...system import FUNCTIONS
from ..algebra import TABLES, Graph, Node, Table
from ..text import Call, Name, TextError
from .values import Arithmetic, Value, Vector

REDUCTIONS = ("sum", "mean", "max", "min")
CALLS = (*FUNCTIONS, *REDUCTIONS, *TABLES)
_MOST_ROWS = 1_000_000  # Of a table, which every rank and the reduced model hold whole.
_STEP = "(1 + tanh(x/d))/2"
_SMOOTHED = {"sign": "tanh(x/d)", "step": _STEP, "heaviside": _STEP}
_SPELT = {"ln": "log(x)", "expm1": "exp(x) - 1", "pow": "x.^p", "diag": "a.*x", "interp": "interp1(xs, ys, x)"}
_SPELT |= {"maximum": "max(a, b)", "minimum": "min(a, b)", "fabs": "abs(x)", "erfc": "1 - erf(x)"}
_SPELT |= {f"arc{name[1:]}": f"{name}(x)" for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")}


def called(g: Graph, arithmetic: Arithmetic, tree: Call, arguments: Sequence[Value]) -> Value:
    name, last = tree.name, arguments[-1]
    counts = (3,) if name in TABLES else (1, 2) if name in ("max", "min") else (1,)
    if len(arguments) not in counts:
        words = "three arguments" if name in TABLES else "one argument" + " or two" * (len(counts) - 1)
        remedy = f"write {name}(xs, ys, x)" if name in TABLES else "write numbers with a decimal point"
        raise TextError(f"{name} takes {words}", remedy, tree.at)
    if name in ("max", "min"):
        sign = Vector(g.number(1.0 if name == "max" else -1.0))
        first, *second = (arithmetic.apply(sign, "*", one) for one in arguments)
        found = arithmetic.larger(first, second[0], name) if second else Vector(g.largest(arithmetic.entries(first)))
        return arithmetic.apply(sign, "*", found)
    node = arithmetic.entries(last)
    if name in REDUCTIONS:
        return Vector(g.sum([g.total(node)], [1 / node.size if name == "mean" else 1.0]))
    node = g.function(_table(g, tree, *map(arithmetic.entries, arguments[:2])) if name in TABLES else name, node)
    return replace(last, node=node) if isinstance(last, Vector) else Vector(node)


def refusal(tree: Call) -> TextError:
    if (name := tree.name) in _SMOOTHED:
        remedy = f"smooth it over a width d, as in {_SMOOTHED[name]}, or write a corner with abs, max or min"
        return TextError(f"{name} jumps, which no small model can follow", remedy, tree.at)
    remedy = f"write {_SPELT[name]}" if name in _SPELT else f"use {', '.join(CALLS)}"
    return TextError(f"{name} is no function that equations may call", remedy, tree.at)


def _table(g: Graph, tree: Call, xs: Node, ys: Node) -> Table:
    words = [one.name if isinstance(one, Name) else "…" for one in tree.arguments]
    name, form = f"{tree.name}({', '.join(words)})", f"write {tree.name}(xs, ys, x), with given vectors xs and ys"
    if not (xs.is_constant and ys.is_constant):
        raise TextError(f"the table {name} depends on an unknown, an input or a parameter", form, tree.at)
    if not xs.size == ys.size > 1:
        cause = f"the table {name} has {xs.size} abscissae and {ys.size} values"
        raise TextError(cause, "give as many of each, and at least two", tree.at)
    require_at_most(xs.size, _MOST_ROWS, f"the length of the table {name}")
    x, y = (g.layout(one.size).allgather(np.array(one.detail)) for one in (xs, ys))
    for k in np.flatnonzero(np.diff(x) <= 0):
        cause = f"the abscissae of the table {name} do not rise: entry {k + 2} is {x[k + 1]:g}, after {x[k]:g}"
        raise TextError(cause, "sort both vectors by them, and give each abscissa once", tree.at)
    try:
        with np.errstate(all="raise", under="ignore"):
            return Table.of(tree.name, name, x, y)
    except (ArithmeticError, ValueError):
        raise TextError(f"the slopes of the table {name} overflow", "use other units", tree.at) from None
