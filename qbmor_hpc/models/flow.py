"""Incompressible flow from the matrices of Behr, Benner and Heiland, around its steady state.

    M v' = -(A/Re + L1 + L2) v - H (v ⊗ v) + Jᵀ p + B u + fv + fv_diff/Re + fv_conv,    J v = fp + fp_div,    y = Cv v

The state is (v, p). The boundary values are part of L1, L2 and the constant vectors.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, SolverError
from ..engine import Array, Comm, EngineChoice, distribute
from ..formats import FILE_SETTINGS, read_named
from ..system import Operators, Scattered, build_operators
from .settings import Setting, read_settings
from .steady_state import Balance, follow, shifted, solution_near

_REQUIRED = ("M", "A", "H", "J", "B", "Cv")
_OPTIONAL = ("L1", "L2", "fv", "fv_diff", "fv_conv", "fp", "fp_div")
_FIRST_REYNOLDS = 100.0  # Newton usually reaches this far from the Stokes flow.
_ROUNDING = 1e-10  # Far above the rounding of an assembled J, and far below an open boundary's share, about 1.


def is_flow(names: Iterable[str]) -> bool:
    """J alone is no sign, since a port-Hamiltonian model has one too."""
    found = {name.lower() for name in names}
    return "j" in found and not found.isdisjoint({"cv", "fv", "fv_diff", "fv_conv", "fp_div"})


def flow_model(path: Path, comm: Comm, settings: Mapping[str, Any], engine: EngineChoice) -> Operators:
    """Collective."""
    own = {key: value for key, value in settings.items() if key not in (*FILE_SETTINGS, *_REQUIRED, *_OPTIONAL)}
    reynolds = read_settings("a flow", {"reynolds": Setting(1.0)}, own)["reynolds"]
    found, remarks = read_named(path, comm, _REQUIRED + _OPTIONAL, settings)
    given = _checked({role: found.pop(role).dealt(comm) for role in list(found)})
    (pressures, nv), J = given["J"].shape, given["J"]
    enclosed = _is_enclosed(given, comm)
    if enclosed:
        pressures -= 1
        J = J.part(J.index[0] < pressures)
    layout = distribute(comm, n := nv + pressures)

    def square(*blocks: tuple[Scattered, float]) -> Scattered:
        rows, columns = (np.concatenate([block.index[axis] for block, _ in blocks]) for axis in (0, 1))
        return Scattered("A", (n, n), (rows, columns), np.concatenate([sign * block.values for block, sign in blocks]))

    def vector(name: str, offset: int = 0) -> Array:
        moved = replace(given[name], index=(given[name].index[0] + offset, given[name].index[1]))
        return moved.part(moved.index[0] < n).dense_rows(layout)[:, 0]

    divergence = replace(J, index=(J.index[0] + nv, J.index[1]))
    stokes = square((given["A"], -1 / reynolds), (divergence, 1), (divergence.permuted(1, 0), 1))
    shapes = {"M": (n, n), "H": (n, n, n), "B": (n, given["B"].shape[1]), "Cv": (given["Cv"].shape[0], n)}
    E, Q, B, C = (replace(given[name], shape=shape) for name, shape in shapes.items())
    fom = build_operators({"E": E, "A": stokes, "Q": replace(Q, values=-Q.values), "B": B, "C": C}, comm=comm)
    convection = square((given["L1"], -1), (given["L2"], -1)).sparse_rows(layout)
    viscous, inertial = vector("fv_diff") / reynolds - vector("fp", nv) - vector("fp_div", nv), vector("fv_conv")
    inertial += vector("fv")

    def at(share: float) -> Balance:
        """The flow at share · Re, with its momentum equations multiplied by `share`."""
        return Balance(fom.A + share * convection, fom.Q, viscous + share * inertial, share)

    notes = (
        f"a Navier-Stokes flow with reynolds={reynolds:g}: {nv:,} velocities, then {pressures:,} pressures",
        "E = M, Q = -H and C = Cv; A comes from A, L1, L2, J and the steady state",
        *(["the pressure is free up to a constant, so the last one is held at 0"] if enclosed else []),
        *remarks.notes,
    )
    fom = replace(fom, engine=engine, name="flow", notes=notes, warnings=remarks.warnings)
    with fom.open_engine() as solver:
        if (start := solution_near(solver, at(0.0), np.zeros(layout.size))) is None:
            raise InputError("the flow's Stokes equations are singular; look for empty or repeated rows in A and J")
        x, reached = follow(solver, at, start, min(1.0, _FIRST_REYNOLDS / reynolds))
    if reached < 1:
        raise SolverError(
            f"the steady flow could be followed only up to reynolds={reached * reynolds:.4g}, not to {reynolds:g}; "
            "lower the Reynolds number, or use a finer mesh"
        )
    return shifted(fom, at(1.0), x)


def _checked(found: Mapping[str, Scattered]) -> dict[str, Scattered]:
    """With H as a cube, and zeros for what is absent."""
    if missing := [role for role in _REQUIRED if role not in found]:
        raise InputError(
            f"the flow's matrix {missing[0]} is missing; a flow needs {', '.join(_REQUIRED)}, "
            f"and --set {missing[0]}=NAME takes one under another name"
        )
    given = dict(found)
    nv, pressures = given["M"].shape[0], given["J"].shape[0]
    if not 0 < pressures < nv:
        raise given["J"].misfit("J", f"pressures x velocities, with fewer pressures than the {nv} rows of M")
    shapes = dict.fromkeys(("M", "A", "L1", "L2"), (nv, nv)) | {"H": (nv, nv * nv), "J": (pressures, nv)}
    shapes |= dict.fromkeys(("fv", "fv_diff", "fv_conv"), (nv, 1)) | dict.fromkeys(("fp", "fp_div"), (pressures, 1))
    shapes |= {"B": (nv, max(given["B"].size // nv, 1)), "Cv": (max(given["Cv"].size // nv, 1), nv)}
    for role, shape in shapes.items():
        matrix = given.get(role, Scattered(role, shape, (np.zeros(0, dtype=np.int64),) * 2, np.zeros(0)))
        if matrix.shape != shape and not (min(shape) == 1 and matrix.is_vector(max(shape))):
            raise matrix.misfit(role, f"{shape[0]} x {shape[1]}, to fit the {nv} rows of M and the {pressures} of J")
        given[role] = matrix.reshaped(*shape)
    rows, pairs = given["H"].index
    given["H"] = replace(given["H"], shape=(nv,) * 3, index=(rows, *np.divmod(pairs, nv)))
    return given


def _is_enclosed(given: Mapping[str, Scattered], comm: Comm) -> bool:
    """Whether a constant pressure exerts no force, as in a flow without an open boundary."""
    J = given["J"]
    velocities = distribute(comm, J.shape[1])
    columns, values = velocities.route(J.index[1], J.values)
    sums = [np.bincount(columns - velocities.start, terms, velocities.size) for terms in (values, abs(values))]
    force, size = velocities.max(np.abs(np.column_stack(sums).astype(float)))
    if force > _ROUNDING * size:
        return False
    inflow = np.r_[given["fp"].values, given["fp_div"].values]
    # Boundary values may have been stored in single precision.
    if abs(comm.sum(inflow.sum())) > 1e-6 * (comm.sum(np.abs(inflow).sum()) + size):
        raise InputError("the flow is enclosed, but fp + fp_div does not add up to 0; balance what flows in and out")
    return True
