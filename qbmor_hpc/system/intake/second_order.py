"""A second-order model in first-order form.

    M q'' + damping q' + K q = B u,    y = y0 + C q + Cv q' + D u

The state is (q, q'), so that E = diag(I, M) and A = [0, I; -K, -damping].
"""

from collections.abc import Mapping

import numpy as np

from ..._errors import InputError
from ...engine import Comm, Layout
from .linear_forms import note, require_room, tall
from .scattered import Scattered

_EQUATION = "second order, M q'' + damping q' + K q = B u and y = C q + Cv q', with the state (q, q')"


def first_order(given: Mapping[str, Scattered], comm: Comm) -> tuple[dict[str, Scattered], list[str]]:
    """E, A, B and C in place of the second-order matrices, and notes on those. Collective."""
    M, n = given["M"], given["M"].shape[0]
    for role in ("M", "damping", "K"):
        if role in given and given[role].shape != (n, n) and not given[role].size == n == 1:
            raise given[role].misfit(role, f"{n} x {n}, like {M.name}")
    square = {role: given[role].reshaped(n, n) for role in ("M", "damping", "K") if role in given}
    sides = {role: tall(given[role], role, n, M.name) for role in ("B", "C", "Cv") if role in given}
    outputs = [(sides[role][0], field, 0, 1) for field, role in enumerate(("C", "Cv")) if role in sides]
    B, (Ct, *_) = sides["B"][0], outputs[0]
    if outputs[-1][0].shape != Ct.shape:
        raise InputError(
            f"{Ct.name} and {given['Cv'].name} differ in their numbers of outputs, and y is C q + Cv q'; "
            "pad them with rows of zeros, or leave one out with --set Cv=none or --set C=none"
        )
    require_room(M.name, 2 * n, B.shape[1] + Ct.shape[1], comm)
    rows = Layout(comm, n).rows
    one = Scattered("I", (n, n), (rows, rows), np.ones(len(rows)))

    def joined(name: str, width: int, *blocks: tuple[Scattered, int, int, int]) -> Scattered:
        """Each block is a matrix, the block row and the block column where it goes, and its sign."""
        parts = [(it.index[0] + i * n, it.index[1] + j * n, sign * it.values) for it, i, j, sign in blocks]
        *index, values = map(np.concatenate, zip(*parts, strict=True))
        return Scattered(name, (2 * n, width), tuple(index), values)

    damping = square.get("damping", one.part(slice(0)))
    matrices = {
        "E": joined("E", 2 * n, (one, 0, 0, 1), (square["M"], 1, 1, 1)),
        "A": joined("A", 2 * n, (one, 0, 1, 1), (square["K"], 1, 0, -1), (damping, 1, 1, -1)),
        "B": joined(B.name, B.shape[1], (B, 1, 0, 1)),
        "C": joined(Ct.name, Ct.shape[1], *outputs).permuted(1, 0),
    }
    notes = [note(role, given[role], sides[role][1] if role in sides else "") for role in (*square, *sides)]
    others = {role: matrix for role, matrix in given.items() if role not in square and role not in sides}
    return others | matrices, [_EQUATION, *notes]
