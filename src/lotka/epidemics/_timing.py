"""Decide which columns of a table hold the time, and read it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotka._errors import InputError
from lotka._wording import option
from lotka.epidemics._cases import Reals
from lotka.tables._dates import day_numbers
from lotka.tables._layout import DATE, NUMBER
from lotka.tables._table import Table, key

DAY_NAMES = ("day", "days", "time", "t", "tag", "index")
WEEK = re.compile("(?!.*(case|fall|count|per|last|this|dayof)).*(weeks?|woche|semaine|semana)(number|no|nr)?|kw")
_DATE_NAMES = ("date", "dates", "daterep", "datum", "datereported", "fecha", "data")
_LONGER = re.compile("(?!.*(case|fall|count|per)).*(month|monat|quarter|year|jahr)")
_TIMELY = re.compile("(?!.*(case|fall|count|per)).*(date|datum|day|time)")


@dataclass(frozen=True)
class Timing:
    """Each row's time in days: since 1970 if `dated`. NaN where it is missing."""

    days: Reals
    dated: bool
    columns: tuple[int, ...]


def date_headings(table: Table) -> dict[int, int]:
    """For a wide table, the day of each column that is headed by a date; otherwise nothing."""
    # R spells 1/22/20 as X1.22.20.
    days = table.as_dates([re.sub(r"^X(\d+)\.(\d+)\.(\d+)$", r"\1/\2/\3", heading) for heading in table.headings])
    found = {int(column): int(days[column].astype(np.int64)) for column in np.flatnonzero(~np.isnat(days))}
    return found if len(found) >= 3 else {}


def timing(table: Table, date: str | None) -> Timing:
    dated = [table.column(date)] if date is not None else _date_column(table)
    weeks = [c for c in dated or _headed(table, WEEK) if c in _headed(table, WEEK) and table.kinds[c] != DATE]
    if dated and not weeks and (table.kinds[dated[0]] != NUMBER or np.nanmin(table.numbers(dated[0])) > 20_000):
        return _from_dates(table.dates(dated[0]), dated)
    parts = {part: column for part in ("year", "month", "day") for column in table.named(part)[:1]}
    if date is None and len(parts) == 3:
        frame = pd.DataFrame({part: table.numbers(column) for part, column in parts.items()})
        return _from_dates(pd.to_datetime(frame, errors="coerce").to_numpy("datetime64[D]"), list(parts.values()))
    if numbered := (dated if not weeks else []) or [c for c in table.named(*DAY_NAMES) if table.kinds[c] == NUMBER]:
        days = _whole(table, numbered[0], table.numbers(numbered[0]))
        if date is None and "month" in parts and len(table.distinct(parts["month"])[0]) > 1 and np.nanmax(days) <= 31:
            raise InputError(f"{table.name} has days and months, but no year. Add a column 'year'.")
        return Timing(days, False, (numbered[0],))
    return _from_weeks(table, weeks[0]) if weeks else _from_rows(table)


def _headed(table: Table, pattern: re.Pattern[str]) -> list[int]:
    return [column for column, heading in enumerate(table.headings) if pattern.fullmatch(key(heading))]


def _date_column(table: Table) -> list[int]:
    dated = table.of_kind(DATE) or table.named(*_DATE_NAMES)[:1]
    if len(dated) < 2:
        return dated
    preferred = [c for c in dated if re.search("onset|erkrank", key(table.headings[c]))]
    preferred = preferred or [c for c in table.named(*_DATE_NAMES) if c in dated]
    if len(preferred) != 1:
        raise InputError(
            f"{table.name} has several columns of dates: {table.labels(dated)}. Choose with {option('date')}."
        )
    table.note(f"the dates are in {table.label(preferred[0])}")
    return preferred


def _from_dates(dates: np.ndarray, columns: list[int]) -> Timing:
    return Timing(day_numbers(dates), True, tuple(columns))


def _whole(table: Table, column: int, values: Reals) -> Reals:
    if (bad := (values % 1 > 0) | (np.abs(values) > 1e12)).any():
        table.fail(int(bad.argmax()), f"{table.label(column)} must count whole days. Is this a file of daily cases?")
    return values


def _from_weeks(table: Table, column: int) -> Timing:
    """Numbered weeks stay undated, because agencies differ on when a year's first week starts."""
    texts, codes = table.distinct(column)
    joined = [re.fullmatch(r"((?:19|20)\d\d)\W?(\d\d?)", text) for text in texts]
    apart = table.named("year", "jahr", "meldejahr", "mmwryear", "isoyear", "epiyear")[:1]
    if all(joined):
        years, weeks = (np.array([float(found[group]) for found in joined if found])[codes] for group in (1, 2))
    else:
        weeks, years = table.numbers(column), table.numbers(apart[0]) if apart else np.zeros(len(table))
    long_years = np.unique(years[weeks == 53])
    weeks = weeks + 52 * (years - np.nanmin(years)) + np.searchsorted(long_years, years)
    return Timing(_whole(table, column, 7 * weeks), False, (column, *apart))


def _from_rows(table: Table) -> Timing:
    for column in _headed(table, _LONGER) + _headed(table, _TIMELY) if len(table.headings) > 1 else ():
        texts = table.distinct(column)[0]
        if len(texts) > 1 and (column in _headed(table, _LONGER) or re.search(r"\d", texts[0])):
            raise InputError(
                f"{table.name}: {table.label(column)} looks like the time, but '{texts[0][:40]}' is not a full date. "
                f"Counts must be daily or weekly. Write dates as 2020-03-31, or name numbered days with "
                f"{option('date')}."
            )
    table.note("there are no dates, so the rows are consecutive days")
    return Timing(np.arange(len(table), dtype=float), False, ())
