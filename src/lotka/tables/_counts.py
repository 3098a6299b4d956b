"""Counts at any times: which column is the time, and the rows in its order."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotka._errors import InputError, warn
from lotka._wording import counted, listing, option
from lotka.tables._layout import DATE, NUMBER, TEXT
from lotka.tables._table import Reading, Table, read_table
from lotka.tables._where import Where, chosen_rows

_TIME_NAMES = ("time", "year", "t", "day", "week", "month", "step", "generation", "jahr", "years", "days", "index")
_DURATIONS = ("weeks", "months", "hour", "hours", "minute", "minutes")  # as often the effort of a survey
_LAST_RESORTS = ("T", "index")  # as often a temperature, and the numbers of the rows
_TIME_OF_DAY = re.compile(r"[t ](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?", re.IGNORECASE)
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
    clock = table.column(time) if time is not None else time_column(table, [] if named is None else [named])
    candidates = [named] if named is not None else [c for c in table.of_kind(NUMBER) if c != clock]
    if len(candidates) != 1:
        choices = table.labels(candidates or range(len(table.headings)))
        raise InputError(
            f"{table.name} has no single column of counts. Choose among {choices} with {option('column')}."
        )
    times, counts = times_in(table, clock), table.numbers(candidates[0], whole=True)
    if clock is not None and table.kinds[clock] == DATE:
        table.note("times are in years")
        times = 1970 + times / _DAYS_IN_A_YEAR
    order = counted_rows(table, times, counts[:, None], "1e100")
    if (repeats := np.diff(times[order]) == 0).any():
        for group in table.of_kind(TEXT):
            if len(labels := sorted(set(table.texts(group)))) > 1:
                raise InputError(
                    f"{table.name} holds several series in {table.label(group)}: {listing(labels)}. Pick one with "
                    f"{option('where')} '{table.label(group)}={labels[0]}'."
                )
        for finer in _named_times(table, candidates) if time is None else ():
            texts = table.texts(finer)[order]
            if (
                clock is not None
                and table.headings[finer] not in _LAST_RESORTS
                and (texts[1:] != texts[:-1])[repeats].any()
            ):
                warn(
                    f"In {table.name}, the time is {table.label(clock)} alone, though rows of one time differ in "
                    f"{table.label(finer)}. If that matters, join them in one column and name it with {option('time')}."
                )
    name = ", ".join([*names, *([table.label(named)] if named is not None else [])]) or Path(table.name).name
    return Series(name, times[order], counts[order], tuple(table.notes))


def _named_times(table: Table, counts: Collection[int]) -> list[int]:
    found = dict.fromkeys(c for c in table.of_kind(DATE) + table.named(*_TIME_NAMES) if c not in counts)
    return sorted(found, key=lambda column: table.headings[column] in _LAST_RESORTS)


def time_column(table: Table, counts: Collection[int]) -> int | None:
    """None if the table has no times. `counts` are columns that are known to hold something else."""
    found, numeric = _named_times(table, counts), table.of_kind(NUMBER)
    if found or len(numeric) == 1 or set(numeric) <= set(counts):
        return next(iter(found), None)
    first = next(column for column in numeric if column not in counts)
    steps = np.diff(table.numbers(first))
    in_order = first == numeric[0] and ((steps > 0).all() or (steps < 0).all())
    durations = [c for c in table.named(*_DURATIONS) if c in numeric and c not in counts]
    if durations and (len(numeric) == 2 or not in_order):
        first = durations[0]
    elif not in_order:
        raise InputError(f"Which column of {table.name} is the time? Name it with {option('time')}.")
    table.note(f"{table.label(first)} is the time")
    return first


def times_in(table: Table, column: int | None) -> NDArray[np.float64]:
    """Dates are days since 1970. Their times of day count too, unless all rows have the same."""
    if column is None:
        table.note("the rows are one time step apart")
        return np.arange(len(table), dtype=float)
    times = table.moments(column)
    if table.kinds[column] == DATE:
        texts, codes = table.distinct(column)
        shares = np.array([share_of_day(text) for text in texts])[codes]
        if len(set(shares[~np.isnan(times)])) > 1:
            return np.asarray(times + shares)
    return times


def share_of_day(text: str) -> float:
    """How much of the day has passed at the time that follows a date; 0 without one. A time zone is ignored."""
    if not (found := _TIME_OF_DAY.search(text)):
        return 0.0
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return (3600 * hour + 60 * int(found[2]) + float(found[3] or 0)) / 86_400


def counted_rows(table: Table, times: NDArray[np.float64], counts: NDArray[np.float64], most: str) -> NDArray[np.intp]:
    """The rows with a count in some column of `counts`, in order of time. `most` limits counts and times."""
    used, limit = ~np.isnan(counts).all(axis=1), float(most)
    for row in np.flatnonzero(used & (((counts < 0) | (counts > limit)).any(axis=1) | ~(np.abs(times) < limit))):
        table.fail(int(row), f"a count must lie between 0 and {most}, and have a time. Correct it.")
    if not used.all():
        table.note(f"{counted(int((~used).sum()), 'row')} without a count left out")
    return np.flatnonzero(used)[np.argsort(times[used], kind="stable")]
