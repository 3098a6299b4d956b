"""One series of counts at any times."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka._wording import counted, listing, option
from lotka.tables._layout import DATE, NUMBER, TEXT
from lotka.tables._table import Reading, Table, read_table
from lotka.tables._where import Where, chosen_rows

_TIME_NAMES = ("time", "year", "t", "day", "week", "month", "step", "generation", "jahr", "years", "days", "index")
_DAYS_IN_A_YEAR = 365.25


@dataclass(frozen=True)
class Series:
    """In order of time, without the rows that lack a count."""

    name: str
    time: NDArray[np.float64]
    count: NDArray[np.float64]
    assumptions: tuple[str, ...]


def read_counts(source: Any, column: str | None, time: str | None, where: Where, reading: Reading) -> Series:
    table = read_table(source, reading)
    rows, names = chosen_rows(table, where)
    table = table.take(np.flatnonzero(rows))
    named = None if column is None else table.column(column)
    clock = table.column(time) if time is not None else time_column(table, named)
    candidates = [named] if named is not None else [c for c in table.of_kind(NUMBER) if c != clock]
    if len(candidates) != 1:
        choices = table.labels(candidates or range(len(table.headings)))
        raise InputError(
            f"{table.name} has no single column of counts. Choose among {choices} with {option('column')}."
        )
    times, counts = _times(table, clock), table.numbers(candidates[0], whole=True)
    known = ~np.isnan(counts)
    if (bad := known & ((counts < 0) | (counts > 1e100) | ~(np.abs(times) < 1e100))).any():
        table.fail(int(bad.argmax()), "a count must lie between 0 and 1e100, and have a time. Correct it.")
    if not known.all():
        table.note(f"{counted(int((~known).sum()), 'row')} without a count left out")
    order = np.flatnonzero(known)[np.argsort(times[known], kind="stable")]
    if (np.diff(times[order]) == 0).any():
        for group in table.of_kind(TEXT):
            if len(labels := sorted(set(table.texts(group)))) > 1:
                raise InputError(
                    f"{table.name} holds several series in {table.label(group)}: {listing(labels)}. Pick one with "
                    f"{option('where')} '{table.label(group)}={labels[0]}'."
                )
    name = ", ".join([*names, *([table.label(named)] if named is not None else [])]) or Path(table.name).name
    return Series(name, times[order], counts[order], tuple(table.notes))


def time_column(table: Table, counts: int | None) -> int | None:
    found = [c for c in table.of_kind(DATE) + table.named(*_TIME_NAMES) if c != counts]
    if found or table.of_kind(NUMBER) in ([], [counts]) or len(table.of_kind(NUMBER)) == 1:
        return next(iter(found), None)
    first = table.of_kind(NUMBER)[0]
    steps = np.diff(table.numbers(first))
    if first == counts or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"Which column of {table.name} is the time? Name it with {option('time')}.")
    table.note(f"{table.label(first)} is the time")
    return first


def _times(table: Table, column: int | None) -> NDArray[np.float64]:
    if column is None:
        table.note("the rows are one time step apart")
        return np.arange(len(table), dtype=float)
    if table.kinds[column] != DATE:
        return table.numbers(column)
    table.note("times are in years")
    return 1970 + table.moments(column) / _DAYS_IN_A_YEAR
