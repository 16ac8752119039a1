"""Input signals: a table with the column t, and a column for each input. Rank-local."""

import re
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_CHANNELS
from ...engine import Array
from .table import Table, read_table

_TIME = re.compile(r"^(?:t|time)(?:\b|_)", re.IGNORECASE)
_INPUT = re.compile(r"^(?:u|input)(?:[ _(\[]?(\d{1,9})(?![\w/.])|\b)", re.IGNORECASE)


def read_signal(path: Path) -> tuple[Array, Array]:
    """t, and u as [time] or, for several inputs, [time, input]. t never falls; a time that comes twice marks a jump."""
    table = read_table(Path(path), (_TIME, _INPUT), imaginary=False)
    columns = _columns(table)
    if len(columns) > 1 + MAX_CHANNELS:
        raise InputError(f"{path} has more than {MAX_CHANNELS:,} inputs; write a row for each time, not a column")
    rows, width = table.numbers(columns), max(len(columns), 2)
    for line, numbers in rows:
        if len(numbers) != width or any(number.imag for number in numbers):
            raise InputError(
                f"{path}, line {line} does not hold {'two' if width == 2 else width} real numbers; "
                "give each row the time t, and a value for each input"
            )
    if table.numbered:
        if rows[1][1][0].real > 0:
            raise table.numbered_ambiguity("t,u" if width == 2 else "t,u1,u2,…")
        rows = rows[1:]  # As numbers, it would be a row that holds only before t = 0.
    values = np.array([numbers for _, numbers in rows]).real
    t, u = values[:, 0].copy(), values[:, 1 if width == 2 else slice(1, None)].copy()
    if width > 2 and not table.header.titles and not table.numbered and _may_be_indexed(table, t, u[:, 0]):
        raise InputError(
            f"{path}: the first column could be t, or the row numbers of pandas; "
            "put the header t,u1,u2,… above the rows for the first, or index,t,u… for the second"
        )
    if (falling := np.flatnonzero(t[1:] < t[:-1])).size:
        row = falling[0] + 1
        raise InputError(
            f"{path}, line {rows[row][0]}: t falls from {t[row - 1]:g} to {t[row]:g}; "
            "put t in the first column, and sort the rows by it"
        )
    if t[0] == t[-1]:
        raise InputError(f"{path} holds only the time {t[0]:g}; give at least two, or a constant as an expression")
    return t, u


def _may_be_indexed(table: Table, first: Array, second: Array) -> bool:
    """Whether the first column counts the rows, and the second rises as a printed time does."""
    printed = all(row[0].isdecimal() and not row[1].isdecimal() for _, row in table.rows)
    return printed and np.array_equal(first, range(len(first))) and bool((second[1:] > second[:-1]).all())


def _columns(table: Table) -> list[int]:
    """The time's column, and then the inputs'."""
    times, inputs = table.named(_TIME), _inputs(table)
    if len(times) > 1:  # Beside a time, T is a temperature.
        times = [column for column in times if not re.match(r"T(?:\b|_)", table.title(column))] or times
    if len(times) > 1 and len(table.columns) > 2:
        raise table.ambiguity("has several columns of times", "keep one, or give each input a file of its own")
    if len(times) != 1:
        if re.fullmatch(r"u\d*", table.title(table.columns[0])) and len(table.columns) > 1:
            raise table.ambiguity("has no column of times", "add one called t")
        times = table.columns[:1]
        inputs = inputs if len(inputs) > 1 and times[0] not in inputs else []
    columns = times + (inputs or [column for column in table.columns if column not in times])
    table.require_certain(columns)
    return columns


def _inputs(table: Table) -> list[int]:
    """The columns called u, or else u1, u2, … in the order of their numbers."""
    numbers = {column: match[1] for column in table.columns if (match := _INPUT.search(table.title(column)))}
    if len(numbers) < sum(bool(_INPUT.search(title)) for title in table.header.titles):
        raise table.ambiguity("names an input that has no values", "fill its column, or delete its title")
    if plain := [column for column in numbers if numbers[column] is None]:
        return plain
    if len(set(map(int, numbers.values()))) < len(numbers):
        raise table.ambiguity("names an input twice", "number the inputs u1, u2, …")
    return sorted(numbers, key=lambda column: int(numbers[column]))
