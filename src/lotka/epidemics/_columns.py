"""Decide which columns of a table hold the time, the counts and the place."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotka._errors import InputError
from lotka._wording import option
from lotka.epidemics._cases import Reals
from lotka.tables._layout import DATE, EMPTY, NUMBER
from lotka.tables._table import Table, key

_DATE_NAMES = ("date", "dates", "daterep", "datum", "datereported", "fecha", "data")
_DAY_NAMES = ("day", "days", "time", "t", "tag", "index")
_WEEK_NAMES = ("week", "woche", "kw", "epiweek", "weeknumber")
# In each group no name is likelier than another. An earlier group wins over a later one.
_COUNT_NAMES = (
    ("newcases", "dailycases", "newconfirmed", "pscovidfaelle", "schatzerneuerkrankungen", "incidence"),
    ("cases", "count", "counts", "casecount", "falle", "faelle", "anzahlfall", "casos", "cas", "casesweekly"),
    ("confirmed", "confirmedcases", "i", "n", "weeklycases"),
    ("totalcases", "cumulativecases", "cumcases", "cumulative"),
)
_NOT_COUNTS = re.compile(r"(.*id|no|nr|age|alter|year|month|lat|long|latitude|longitude|pop.*|fips|unnamed\d+|row)")


@dataclass(frozen=True)
class Timing:
    """Each row's time in days: since 1970 if `dated`. NaN where it is missing."""

    days: Reals
    dated: bool
    columns: tuple[int, ...]


def date_headings(table: Table) -> dict[int, int]:
    """For a wide table, the day of each column that is headed by a date; otherwise nothing."""
    headings = [
        re.sub(r"^X(\d+)\.(\d+)\.(\d+)$", r"\1/\2/\3", heading) for heading in table.headings
    ]  # as R spells them
    days = table.as_dates(headings)
    found = {int(column): int(days[column].astype(np.int64)) for column in np.flatnonzero(~np.isnat(days))}
    return found if len(found) >= 3 else {}


def timing(table: Table, date: str | None) -> Timing:
    dated = [table.column(date)] if date is not None else table.of_kind(DATE) or table.named(*_DATE_NAMES)[:1]
    if len(dated) > 1:
        preferred = [c for c in dated if re.search("onset|erkrank", key(table.headings[c]))]
        preferred = preferred or [c for c in table.named(*_DATE_NAMES) if c in dated]
        if len(preferred) != 1:
            raise InputError(
                f"{table.name} has several columns of dates: {table.labels(dated)}. Choose with {option('date')}."
            )
        dated = preferred
        table.note(f"the dates are in {table.label(dated[0])}")
    if dated and (table.kinds[dated[0]] != NUMBER or np.nanmin(table.numbers(dated[0])) > 20_000):
        return _from_dates(table.dates(dated[0]), dated)
    parts = [table.named(part)[:1] for part in ("year", "month", "day")]
    if date is None and all(parts):
        frame = pd.DataFrame(
            {name: table.numbers(c) for name, (c,) in zip(("year", "month", "day"), parts, strict=True)}
        )
        return _from_dates(pd.to_datetime(frame, errors="coerce").to_numpy("datetime64[D]"), [c for (c,) in parts])
    numbered = dated or [c for c in table.named(*_DAY_NAMES, *_WEEK_NAMES) if table.kinds[c] == NUMBER][:1]
    if not numbered:
        table.note("there are no dates, so the rows are consecutive days")
        return Timing(np.arange(len(table), dtype=float), False, ())
    values = table.numbers(numbered[0]) * (7 if key(table.headings[numbered[0]]) in _WEEK_NAMES else 1)
    if (fractional := values % 1 > 0).any():
        table.fail(
            int(fractional.argmax()),
            f"{table.label(numbered[0])} must count whole days. Is this a file of daily cases?",
        )
    return Timing(values, False, tuple(numbered))


def _from_dates(dates: np.ndarray, columns: list[int]) -> Timing:
    return Timing(np.where(np.isnat(dates), np.nan, dates.astype(np.int64)), True, tuple(columns))


def count_column(table: Table, count: str | None, when: Timing, imported: int | None) -> int | None:
    """None for a line list, which has a row for each case."""
    if count is not None:
        return table.column(count)
    usable = [c for c in range(len(table.headings)) if c not in (*when.columns, imported) and table.kinds[c] != EMPTY]
    for names in (*_COUNT_NAMES, ("local",)):
        if named := [c for c in table.named(*names) if c in usable or table.kinds[c] == EMPTY]:
            return _only(table, named, len(usable))
    numeric = [
        c for c in usable if table.kinds[c] == NUMBER and key(table.headings[c]) not in (*_DAY_NAMES, *_WEEK_NAMES)
    ]
    candidates = [c for c in numeric if not _NOT_COUNTS.fullmatch(key(table.headings[c]))]
    has_ids = any(re.fullmatch("(case|patient)?id|.*onset.*", key(heading)) for heading in table.headings)
    repeats = pd.Series(when.days).dropna().duplicated().any()
    if when.dated and ((has_ids and repeats) or (not candidates and (has_ids or repeats))):
        table.note("each row is one case")
        return None
    if not candidates:
        raise InputError(
            f"{table.name} has no column of counts among {table.labels(range(len(table.headings)))}. Name it "
            f"with {option('count')}."
        )
    return _only(table, candidates, len(usable))


def _only(table: Table, candidates: list[int], usable: int) -> int:
    if len(candidates) > 1:
        raise InputError(
            f"{table.name} has several columns that could hold the cases: {table.labels(candidates)}. "
            f"Choose with {option('count')}."
        )
    if usable > 1:
        table.note(f"the cases are in {table.label(candidates[0])}")
    return candidates[0]
