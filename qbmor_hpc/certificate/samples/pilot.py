"""A rough look at a model's poles, from a few factorisations, for choosing default samples. Collective."""

import functools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import PoleError
from ...engine import Array, Engine, Job, RowMatrix, ShiftedSolver, krylov_block
from ...system import Operators, transfer
from ..units import Units, asymmetry, natural_units, symmetric_units
from .poles import WINDOW, Poles, poles_within

_WHOLE_MODEL = 400  # Up to this size, the model is its own pilot.
_UNEVEN = 2.0**24  # Units further apart than this cost a plain projection most of its digits.
_STRIDE = 30.0  # Between real shifts: a few Krylov vectors see the poles within a decade or so.
_DEPTH, _MIXES = 4, 2  # Krylov steps, and mixtures of the channels: enough to place poles, not to match H1.
_PEAK_ROUNDS, _PEAKS_A_ROUND = 4, 4  # Caps the factorisations that resonances may cost.
_WINDOWS = 12  # A hundred decades.
_SWEEPS = 30  # Of a power iteration that need be right to within a decade only.
_NOISE = 1e-10  # Of the largest contribution of a pole to H1: a smaller one is rounding.
_FLAT = 3e-3  # Of the largest change of H1 along the real axis.


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The `poles` that matter to H1, and the model's `fastest` rate. Past `ceiling`, H1 is known to be flat.

    `stray` is the slowest of the poles that were left out as those of stray elements. An H1 that `grows` past its
    poles would dwarf them in a band that went on further.
    """

    poles: Poles
    fastest: float
    ceiling: float
    stray: float
    grows: bool


def fastest_rate(fom: Operators) -> float:
    """About the size of the largest pole: the largest ratio of a row of |A| to the same row of |E|.

    Uneven units inflate that, so it is held to the least such ratio in the units that a power iteration passes through.
    """
    E, A, units, ratios = abs(fom.E).rows(), abs(fom.A).rows(), np.ones(fom.layout.size), []
    for _ in range(_SWEEPS if fom.n <= _WHOLE_MODEL or asymmetry(fom, 0.0) > 1 else 1):
        mass, stiffness = (RowMatrix(fom.layout, matrix) @ units for matrix in (E, A))
        rates = np.divide(stiffness, mass, out=np.zeros_like(mass), where=mass > 0)
        ratios.append(float(fom.layout.max(rates)) or 1.0)
        units = units * np.where(rates > 0, rates / ratios[-1], 1.0) ** 0.5
        units = (units / fom.layout.max(units)).clip(1e-250)
    return min(ratios[0], 4 * min(ratios))


def survey(fom: Operators, engine: Engine) -> Spectrum:
    """Window by window from the fastest rate down, as long as there are slower poles."""
    fastest = top = float(f"{fastest_rate(fom):.2g}")
    found, ceiling = [], np.inf
    for window in range(_WINDOWS):
        pilot = _Pilot(fom, engine, top)
        poles, goes_on = pilot.explore()
        found.append(poles[np.abs(poles.values) <= (top if window else np.inf)])
        ceiling = np.inf if window else _ceiling(pilot.on_real_axis)
        pilot.close()
        top *= WINDOW
        # An integrator stays above its rate of 0 for ever.
        has_ended = not len(found[-1].values) and any(len(one.values) for one in found)
        if not (goes_on or (pilot.is_above_its_rates and not has_ended)):
            break
    poles = sum(found[1:], found[0])
    poles = poles[poles.heights > _NOISE * poles.heights.max(initial=0.0)]
    stray = poles.are_stray(functools.partial(transfer.h1_at, engine, fom))
    kept = poles[~stray].dominant()
    grows = bool(len(kept.values)) and transfer.grows(engine, fom, np.abs(kept.values).max())
    return Spectrum(kept, fastest, ceiling, np.abs(poles.values[stray]).min(initial=np.inf), grows)


class _Pilot:
    """A one-sided model on primal and dual Krylov vectors, for the poles in the window below `top`."""

    def __init__(self, fom: Operators, engine: Engine, top: float) -> None:
        self._engine, self._top, self._basis = engine, top, engine.basis(fom.layout, 1e-8)
        self._pencil = pencil = engine.pencil(fom.E, fom.A, top / 1000)
        self._starts = [
            _mixed(fom, block) for block in (pencil.rows[:, None] * fom.B, pencil.columns[:, None] * fom.Ct)
        ]
        self.on_real_axis: dict[float, Array] = {}
        self.is_above_its_rates = True  # Whether E still outweighs A in the response at the latest real shift.
        # Projecting the model as given keeps its symmetry or dissipation, unless its units have spoilt that.
        units = Units(np.ones(fom.layout.size), np.ones(fom.layout.size))
        if fom.n <= _WHOLE_MODEL:
            units = Units(pencil.rows, pencil.columns)
        elif pencil.unevenness()[1] > _UNEVEN or (max(pencil.unevenness()) > 16 and asymmetry(fom, top / 1000) > 1):
            with suppress(PoleError):
                natural = natural_units(engine, fom, pencil, 0.0731 * top * np.array([1e-6, 1e-3]))
                units = symmetric_units(engine, fom, top / 1000, natural)
        self._fom = fom.scaled(units.rows, units.columns)
        self._to_units = (pencil.columns / units.columns)[:, None], (pencil.rows / units.rows)[:, None]

    def close(self) -> None:
        self._basis.close()
        self._pencil.close()

    def explore(self) -> tuple[Poles, bool]:
        """Real shifts downward until they pass the slowest pole, then shifts at the sharp peaks. See `poles_within`."""
        fom, shift = self._fom, 0.0731 * self._top
        if fom.n <= _WHOLE_MODEL:
            self._basis.append((fom.layout.rows[:, None] == np.arange(fom.n)).astype(float))
            self._visit([WINDOW * self._top], 1)
            return self._poles()
        while True:
            self.on_real_axis.update(self._visit([shift, shift / _STRIDE], _DEPTH))
            (poles, goes_on), shift = self._poles(), shift / _STRIDE**2
            is_past = np.abs(poles.values).min(initial=np.inf) > shift * _STRIDE / 3
            if (is_past and not (goes_on or self.is_above_its_rates)) or shift < WINDOW * self._top:
                break
        visited: list[complex] = []
        for _ in range(_PEAK_ROUNDS):
            known = len(visited)
            for pole in poles.dominant().peaks:
                if len(visited) < known + _PEAKS_A_ROUND and all(abs(pole - s) > 0.2 * abs(pole) for s in visited):
                    visited.append(complex(0.03 * abs(pole) + abs(pole.real), pole.imag))
            if len(visited) == known:
                break
            self._visit(visited[known:], 2 * _DEPTH)
            poles, goes_on = self._poles()
        return poles, goes_on

    def _poles(self) -> tuple[Poles, bool]:
        fom, basis, V = self._fom, self._basis, self._basis.columns()
        model = [*map(basis.inner, (fom.E @ V, fom.A @ V, fom.B)), basis.inner(fom.Ct).T]
        moduli = [fom.layout.inner(np.abs(V), abs(matrix) @ np.abs(V)) for matrix in (fom.E, fom.A)]
        return self._engine.agreed(lambda: poles_within(self._top, model, moduli))

    def _visit(self, shifts: Sequence[Any], depth: int) -> dict[Any, Array]:
        """Returns H1 of the mixed channels at the shifts. Far from its rates, a DAE may be too singular to solve."""
        values = {}
        jobs = (Job(s, functools.partial(_chains, depth), self._starts) for s in shifts)
        with suppress(PoleError):
            for s, ((value, is_above), blocks) in zip(shifts, self._pencil.run(jobs), strict=True):
                values[s], self.is_above_its_rates = value, self.is_above_its_rates if s.imag else is_above
                if self._basis.width < self._fom.n:
                    self._basis.extend(np.hstack(list(map(np.multiply, self._to_units, blocks))))
        return values


def _mixed(fom: Operators, block: Array) -> Array:
    """A few combinations stand for many channels."""
    if block.shape[1] <= _MIXES:
        return block
    lengths = fom.layout.norms(block).clip(1e-300)
    return block / lengths @ np.random.default_rng(0).standard_normal((block.shape[1], _MIXES))


def _chains(depth: int, solver: ShiftedSolver, B: Array, Ct: Array) -> tuple[tuple[Array, bool], list[Array]]:
    x, y, layout = solver.solve(B), solver.solve(Ct, transpose=True), solver.layout
    mass, stiffness = (layout.inner(np.abs(y), abs(matrix) @ np.abs(x)).sum() for matrix in (solver.E, solver.A))
    primal = np.hstack([x, krylov_block(solver, solver.E @ x, depth - 1, False)])
    dual = np.hstack([y, krylov_block(solver, solver.E.times(y, True), max(depth // 2 - 1, 0), True)])
    return (layout.inner(Ct, x), bool(10 * abs(solver.s) * mass >= stiffness)), [primal, dual]


def _ceiling(values: dict[float, Array]) -> float:
    """The lowest of the falling real shifts down to which H1 has all but not changed."""
    shifts = list(values)
    changes = np.array([np.abs(value - values[shifts[0]]).max() for value in values.values()] or [0.0])
    flat = int((changes > _FLAT * changes.max()).argmax()) - 1
    return shifts[flat] if flat > 0 else np.inf
