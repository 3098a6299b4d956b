"""`read_cases`: a health agency's file as a series of new cases."""

import datetime
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np

from lotka._checks import choice, real
from lotka._errors import InputError, warn
from lotka._wording import counted, option
from lotka.epidemics._cases import Cases
from lotka.epidemics._columns import count_column, imported_cases
from lotka.epidemics._places import named_places, parts
from lotka.epidemics._series import MAX_DAYS, MISSING, NEGATIVE, Observations, Treatment, as_cases
from lotka.epidemics._timing import Timing, date_headings, timing
from lotka.tables._dates import given_day
from lotka.tables._layout import NUMBER, TEXT
from lotka.tables._table import Reading, Table, key, read_table
from lotka.tables._where import Where, chosen_rows

MAX_PLACES = 10_000
_MOST_CASES = 1e12
Day = str | int | datetime.date | np.datetime64 | None


@overload
def read_cases(source: Any, *, by: None = None, **options: Any) -> Cases: ...
@overload
def read_cases(source: Any, *, by: str, **options: Any) -> dict[str, Cases]: ...
def read_cases(
    source: Any,
    *,
    where: Where = None,
    by: str | None = None,
    date: str | None = None,
    count: str | None = None,
    imported: str | None = None,
    from_: Day = None,
    to: Day = None,
    cumulative: bool | None = None,
    missing: str = "skip",
    negative: str = "missing",
    **reading: Any,
) -> Cases | dict[str, Cases]:
    """Read new cases from a long or wide table, a line list, or a bare column of counts.

    Args:
        source: A file, "-" for standard input, a pandas object, or a list or array.
        where: The rows to use: "Germany", "country=Germany", a list of such, or a mapping.
        by: A column of places. The result is then a dictionary with a series for each.
        date: The column of dates, if in doubt.
        count: The column of cases, if in doubt.
        imported: The column of imported cases. The default is one headed `imported`.
        from_: The first day to use: a date, or the day's number where there are no dates.
        to: The last day to use.
        cumulative: Whether the counts are running totals. The default is to tell from the file.
        missing: For days without a count: "skip" the windows that touch them, "zero" or "interpolate".
        negative: For negative corrections: treat them as "missing", as "zero", "spread" them over the
            days before, or "keep" them.
        **reading: How to read the file: `decimal`, `date_order`, `encoding`, `sheet`.
    """
    missing, negative = choice(missing, "missing", MISSING), choice(negative, "negative", NEGATIVE)
    table = read_table(source, Reading.of(reading))
    reader = _Reader(table, date, count, imported)
    treatment = Treatment(reader.day(from_, "from"), reader.day(to, "to"), cumulative, missing, negative)
    rows, names = chosen_rows(table, where)
    if by is None:
        return reader.cases(np.flatnonzero(rows), names, treatment)
    labels, codes = table.distinct(table.column(by))
    present = np.unique(codes[rows])
    if len(present) > MAX_PLACES:
        raise InputError(
            f"{by} has {len(present):,} values, and the limit is {MAX_PLACES:,}. Is it a column of places?"
        )
    order = np.flatnonzero(rows)[np.argsort(codes[rows], kind="stable")]
    places, failure = {}, None
    for code, own in zip(present, np.split(order, np.cumsum(np.bincount(codes[rows])[present])[:-1]), strict=True):
        try:
            places[labels[code]] = reader.cases(own, [*names, labels[code]], treatment)
        except InputError as error:
            failure = error
            warn(f"{labels[code]} is left out. {error}")
    if failure is not None and not places:
        raise failure
    return dict(sorted(places.items()))


class _Reader:
    """Decides what the columns mean once, from the whole table."""

    def __init__(self, table: Table, date: str | None, count: str | None, imported: str | None) -> None:
        self.table, self.wide = table, date_headings(table) if date is None and count is None else {}
        if self.wide:
            self.when, self.called_cumulative = Timing(np.empty(0), True, ()), True
            self.values = np.column_stack([table.numbers(column, whole=True) for column in self.wide])
            return
        self.when = timing(table, date)
        named = [c for c in table.named("imported") if table.kinds[c] in (NUMBER, TEXT)]
        abroad = table.column(imported) if imported is not None else next(iter(named), None)
        self.column = count_column(table, count, self.when, abroad)
        self.imported = np.zeros(len(table)) if abroad is None else imported_cases(table, abroad, self.column is None)
        self.values = np.ones(len(table)) if self.column is None else table.numbers(self.column, whole=True)
        heading = "" if self.column is None else key(table.headings[self.column])
        self.called_cumulative = bool(re.search("total|cum|kumul|^confirmed", heading))
        if abroad is not None:
            self.values = self.values + np.nan_to_num(self.imported) * (heading == "local")
            table.note(
                f"{table.label(abroad)} holds the imported cases"
                + (", which are part of the count" * (heading != "local"))
            )
        if (huge := np.abs(self.values) > _MOST_CASES).any():
            table.fail(int(huge.argmax()), f"the count is over {_MOST_CASES:.0e}. Correct it.")
        if not self.when.columns and (np.diff(table.lines) > 1).any():
            warn(f"{table.name} has empty lines between its counts, which were skipped. Write NA for a missing day.")

    def day(self, given: Day, keyword: str) -> int | None:
        if given is None:
            return None
        if not self.when.dated:
            if not (real(given).is_integer() or str(given).isdecimal()):
                raise InputError(f"{self.table.name} has no dates, so --{keyword} takes a day's number, not {given!r}.")
            return int(given)  # type: ignore[arg-type]
        return given_day(given, f"--{keyword}")

    def cases(self, rows: np.ndarray, names: list[str], treatment: Treatment) -> Cases:
        table = replace(self.table.take(rows), notes=list(self.table.notes))
        name = ", ".join(names) or Path(table.name).name
        if self.wide:
            days, part = np.array(list(self.wide.values())), parts(table, None, self.values[rows], bool(names))
            values = self.values[rows].ravel()
            seen = Observations(
                name, np.tile(days, len(rows)), np.repeat(part, len(days)), values, 0 * values, True, table.note
            )
            return as_cases(seen, treatment, self.called_cumulative, table.notes)
        days, values, imported = self.when.days[rows], self.values[rows], self.imported[rows]
        timed = ~np.isnan(days)
        if not timed.any():
            raise InputError(f"{name} has no dates. Choose their column with {option('date')}.")
        if not timed.all():
            warn(
                f"{name}: {counted(int((~timed).sum()), 'row')} without a date left out, the first on line "
                f"{table.lines[~timed][0]}."
            )
        if self.column is None:
            first, last = int(days[timed].min()), int(days[timed].max())
            if last - first > MAX_DAYS:
                raise InputError(f"{name} spans over {MAX_DAYS:,} days. Look for a mistyped date.")
            if pooled := named_places(table):
                table.note(f"cases are pooled over {table.labels(pooled)}")
            offsets, days = (days[timed] - first).astype(np.intp), np.arange(first, last + 1)
            values, imported = (
                np.bincount(offsets, np.nan_to_num(each[timed])).astype(float) for each in (values, imported)
            )
            part, treatment = np.zeros(len(days), dtype=np.intp), replace(treatment, cumulative=False)
        else:
            part = parts(table, days, values, bool(names))[timed]
            days, values, imported = days[timed], values[timed], imported[timed]
        seen = Observations(name, days.astype(np.int64), part, values, imported, self.when.dated, table.note)
        return as_cases(seen, treatment, self.called_cumulative, table.notes)


def as_series(source: Any, options: dict[str, Any]) -> Any:
    """What the estimators accept: `Cases`, a dictionary of them, or anything that `read_cases` takes."""
    several = isinstance(source, dict) and source and all(isinstance(each, Cases) for each in source.values())
    if not (isinstance(source, Cases) or several):
        return read_cases(source, **options)
    if options:
        raise InputError(f"{next(iter(options))}= is for reading a file, and these cases are read already.")
    return source


def one_series(source: Any, options: dict[str, Any]) -> Cases:
    cases = as_series(source, options)
    if not isinstance(cases, Cases):
        raise InputError(f"This takes one place at a time. Choose it with {option('where')}.")
    return cases
