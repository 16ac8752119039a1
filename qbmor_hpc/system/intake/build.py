"""From named matrices, a user's or a file's, to a model's distributed operators. Collective."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_CHANNELS, require_at_most
from ...engine import Array, Comm, RowMatrix, distribute
from ..operators import Operators
from ..quadratic import Quadratic
from . import bilinear_forms, quadratic_forms
from .arguments import scatter_arguments
from .linear_forms import note, require_room, tall
from .scattered import Scattered
from .second_order import first_order


def build_operators(
    matrices: Mapping[str, Any], fields: Sequence[int] | None = None, comm: Any = None, compact: str | None = None
) -> Operators:
    """The keys are A, B, C, E, N, Q, Qijk, D, K, y0 and constant_input. One that is absent or empty has its default.

    A second-order model has M, damping, K and Cv in place of A, E, N, Q and the constant K.
    """
    given, comm = scatter_arguments(matrices, comm)
    needed = ["M", "K", "B", "Cv" if "Cv" in given else "C"] if "M" in matrices else ["A", "B", "C"]
    if missing := [role for role in needed if role not in given]:
        least = f"{', '.join(needed[:-1])} and {needed[-1]}"
        raise InputError(f"the matrix {missing[0]} is missing or empty; a model needs at least {least}")
    if "M" in given:
        fields, (given, notes) = fields or [given["M"].shape[0]] * 2, first_order(given, comm)
        notes += [note("D", given["D"], "the feed-through")] if "D" in given else []
        operators = replace(_linear_part(given, comm), notes=tuple(notes))
    else:
        operators = _linear_part(given, comm)
    if "N" in given:
        N, phrase = bilinear_forms.per_input(given["N"], operators.layout, operators.m)
        operators = operators.noting(phrase if phrase.startswith("N:") else f"N = {phrase}", N=N)
    operators = _with_constants(_with_quadratic(operators, given, compact), given)
    if fields is None and "fields" in given:
        if not 0 < max(given["fields"].shape) == given["fields"].size <= operators.n:
            raise given["fields"].misfit("fields", "a list of the sizes of the state's fields")
        fields = given["fields"].whole(comm).ravel().tolist()
    return with_fields(operators, fields)


def with_fields(operators: Operators, fields: Sequence[int] | None) -> Operators:
    """The model with these sizes of its physical fields; `None` keeps those that it has."""
    if fields is None:
        return operators
    try:
        sizes = tuple(int(size) for size in fields)
        valid = sizes == tuple(fields) and (not sizes or (min(sizes) > 0 and sum(sizes) == operators.n))
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        raise InputError(f"--fields {fields}: give positive whole numbers that add up to the {operators.n} unknowns")
    return replace(
        operators, fields=sizes, velocity_pairs=operators.velocity_pairs if sizes == operators.fields else ()
    )


def _linear_part(given: Mapping[str, Scattered], comm: Comm) -> Operators:
    A = given["A"]
    n = A.shape[0]
    if A.shape != (n, n) and A.size != 1:
        raise A.misfit("A", "square")
    (B, b_form), (Ct, c_form) = tall(given["B"], "B", n), tall(given["C"], "C", n)
    m, p = B.shape[1], Ct.shape[1]
    require_at_most(m + ("K" in given), MAX_CHANNELS, f"the number of inputs in {B.name}")
    require_at_most(p, MAX_CHANNELS, f"the number of outputs in {Ct.name}")
    require_room(A.name, n, m + p, comm)
    layout = distribute(comm, n)
    notes = [note("A", A), note("B", given["B"], b_form), note("C", given["C"], c_form)]
    if (E := given.get("E")) is not None and E.shape != (n, n) and not E.size == n == 1:
        raise E.misfit("E", f"{n} x {n}, like {A.name}")
    notes.append("E: absent, so the identity" if E is None else note("E", E))
    feedthrough = np.zeros((p, m))
    if (D := given.get("D")) is not None:
        if D.shape == (p, m) or (min(p, m) == 1 and D.is_vector(p * m)):
            feedthrough = D.whole(comm).reshape(p, m)
        elif D.size > 1 or D.count(comm):
            raise D.misfit("D", f"{p} x {m}, outputs x inputs")
        notes.append(note("D", D))
    return Operators(
        E=RowMatrix.identity(layout) if E is None else E.reshaped(n, n).sparse_rows(layout),
        A=A.reshaped(n, n).sparse_rows(layout),
        N=(None,) * m,
        Q=Quadratic.zero(layout),
        B=B.dense_rows(layout),
        Ct=Ct.dense_rows(layout),
        D=feedthrough,
        y0=np.zeros(p),
        notes=tuple(notes),
    )


def _with_quadratic(operators: Operators, given: Mapping[str, Scattered], compact: str | None) -> Operators:
    if "Q" in given and "Qijk" in given:
        raise InputError("both Q and Qijk are given, and each is the whole quadratic term; give one")
    if "Qijk" in given:
        source, (Q, form) = given["Qijk"], quadratic_forms.from_table(given["Qijk"], operators.layout)
    elif "Q" in given and (given["Q"].size > 1 or given["Q"].count(operators.comm)):
        source, (Q, form) = given["Q"], quadratic_forms.from_matrix(given["Q"], operators.layout, compact)
    else:
        return operators
    return operators.noting(note("Q", source, f"{form}; symmetrised"), Q=Q)


def _with_constants(fom: Operators, given: Mapping[str, Scattered]) -> Operators:
    def vector(role: str, length: int, meaning: str) -> Scattered:
        if not given[role].is_vector(length):
            raise given[role].misfit(role, meaning)
        return given[role].reshaped(length, 1)

    if "y0" in given:
        y0 = vector("y0", fom.p, f"a vector of {fom.p}, an offset for each output").whole(fom.comm).ravel()
        fom = fom.noting(note("y0", given["y0"], "added to the outputs"), y0=y0)
    if "constant_input" in given and vector("constant_input", 1, "one true or false value").count(fom.comm):
        fom = fom.noting(f"constant_input: input {fom.m} is held at 1", constant_input=True)
    if "K" not in given:
        return fom
    if given["K"].count(fom.comm) == 0 and given["K"].size in (1, fom.n):
        return fom.noting(note("K", given["K"], "zero"))
    K = vector("K", fom.n, f"a vector of {fom.n}, the constant term").dense_rows(fom.layout)
    if not fom.constant_input:
        fom = replace(fom, N=(*fom.N, None), B=_widened(fom.B), D=_widened(fom.D), constant_input=True)
    B = np.hstack([fom.B[:, :-1], fom.B[:, -1:] + K])
    return fom.noting(note("K", given["K"], f"the constant term, as input {fom.m} held at 1"), B=B)


def _widened(matrix: Array) -> Array:
    return np.hstack([matrix, np.zeros((len(matrix), 1))])
