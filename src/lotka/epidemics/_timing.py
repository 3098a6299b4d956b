"""The roles that give a case its day, and how each is read."""

import re
from dataclasses import dataclass, replace

import numpy as np

from lotka._errors import InputError
from lotka._wording import option, setting
from lotka.numerics._arrays import Reals
from lotka.tables import _headings
from lotka.tables._calendar import (
    DATE_PARTS,
    DAY_OF_MONTH,
    MONTH,
    YEAR,
    around_new_year,
    assembled,
    dates_from_parts,
    months_in,
)
from lotka.tables._column import Column, Columns, combinations
from lotka.tables._dates import ISO_WEEK, day_numbers, read_date
from lotka.tables._roles import Match, Role, Sign, reference
from lotka.tables._table import Table
from lotka.tables._weeks import WEEK, YEAR_OF_WEEK, week_heading, weeks_in

ONSET = r"(?!.*onset ?report).*(onset|erkrank|sintoma|symptom).*"
REPORTED = (
    r"(?!.*(onset(?! ?report)|symptom|death|recover|outcome|discharge|birth))"
    r"(.*(report|notif|melde|meldung|publi|release|vintage|snapshot|datenstand|entered|entry|received|declar|registr"
    r"|digita).*|(.* )?(as of|asof|issue|issued|version|rep)( .*)?)"
)
_RELEASE = r"(.* )?(release|issue|as of|version|publication|published)( .*)?"
_WEEK_START = r".*(start|begin|commenc|inicio|ini\b|debut).*|week ?of|.*\bw ?c"
_LONGER = r"(?!.*(case|fall|count|per)).*(month|monat|quarter|year|jahr)"
_TIMELY = r"(?!.*(case|fall|count|per)).*(date|datum|day|time)"
_FIRST_SERIAL = 20_000  # a spreadsheet's day number in 1954


def _are_dates(column: Column) -> bool:
    if column.is_date and ISO_WEEK.fullmatch(column.labels[0]):
        # Epidemiological weeks are spelled like ISO weeks, but have their week 53 in other years.
        return not any(text.endswith("53") and read_date(text, "dmy") is None for text in column.labels)
    if column.is_date and column.is_headed(_RELEASE) and any(map(WEEK.suits, column.siblings)):
        return False
    return column.is_date and (column.varies or len(column.table) == 1)


def are_serials(column: Column) -> bool:
    return column.is_number and column.known.min() > _FIRST_SERIAL and column.known.max() < 4 * _FIRST_SERIAL


def _are_days_and_months(column: Column) -> bool:
    texts = column.labels[:100] if column.is_text and column.varies else [""]
    return all(re.search("[a-z]{3}", text, re.IGNORECASE) and read_date(f"{text} 2000", "dmy") for text in texts)


def _are_unix_times(column: Column) -> bool:
    return column.is_whole(9e8, 2.5e9) or column.is_whole(9e11, 2.5e12)


def _ends_weeks(column: Column) -> bool:
    starts = [each for each in column.siblings.headed(_WEEK_START) if each.is_date]
    return _are_dates(column) and any(combinations(s.codes, column.codes) == len(column.texts) for s in starts)


def days_in(table: Table, column: Column) -> Reals:
    """The days since 1970. A word such as "asymptomatic", or 9999-99-99, says why there is no date."""
    has_digits = np.array([column.is_text or bool(re.search("[1-8]", text)) for text in column.texts])[column.codes]
    days = np.full(len(has_digits), np.nan)
    days[has_digits] = day_numbers(table.take(np.flatnonzero(has_digits)).dates(column.index))
    return days


def rough_days(column: Column) -> Reals:
    """For weighing a column: its dates or numbers, with NaN for what cannot be read."""
    if not (column.is_date or are_serials(column)):
        return column.values
    try:
        return days_in(column.table.draft(), column)
    except InputError:
        dates = [read_date(text, "dmy") or read_date(text, "mdy") for text in column.texts]
        return day_numbers(np.array(dates, dtype="datetime64[D]"))[column.codes]


def is_before(first: Column, second: Column) -> bool:
    """Whether the second time follows the first in all but a few rows, and does not just rename it.

    A week may be dated by its last day, and so after its first reports.
    """
    starts = rough_days(first)
    delays = rough_days(second) - starts
    delays, distinct = delays[~np.isnan(delays)], np.unique(starts[~np.isnan(starts)])
    least = -6 if first.is_date and len(distinct) > 2 and not (np.diff(distinct) % 7).any() else 0
    differs = delays.size and (np.ptp(delays) or second.is_headed(REPORTED)) and np.median(delays) < 365
    return bool(differs and (delays >= least).mean() >= 0.8 and (delays > least).mean() > (delays < least).mean())


def _is_reported_later(column: Column) -> bool:
    reports = [each for each in column.siblings.headed(REPORTED) if each.is_date and each is not column]
    return _are_dates(column) and column.is_given.mean() >= 0.5 and any(is_before(column, each) for each in reports)


def _is_day_of_week(column: Column) -> bool:
    return column.is_whole(0, 7) and column.repeats


def _restarts_with_the_year(column: Column) -> bool:
    years = [each for each in column.siblings if YEAR.suits(each) and each.varies]
    if not (years and column.is_whole(1, 366)):
        return False
    is_first = years[0].values == years[0].known.min()
    return bool(
        np.nanmax(column.values[is_first], initial=0) > max(31, np.nanmin(column.values[~is_first], initial=366))
    )


def _counts_days(column: Column) -> bool:
    has_weeks = any(sign.marks(each) for each in column.siblings for sign in WEEK.signs[:2])
    return (column.is_number or column.is_duration) and not (has_weeks and _is_day_of_week(column))


DATE = Role(
    "date",
    "dates",
    (
        Sign(ONSET, _are_dates),
        Sign(_headings.DATE, _are_dates),
        Sign(r"(.* )?(end|ending|ended|fin)( .*)?|weekend(ing)?(date)?", _ends_weeks),
        Sign(test=_is_reported_later, is_sure=True),
        Sign(test=_are_dates, is_sure=True),
        Sign(f"{_headings.DATE}|{ONSET}", are_serials),
        Sign(".*date.*", lambda c: are_serials(c) and not c.is_headed(REPORTED) and bool(c.siblings.headed(REPORTED))),
        Sign(".*(date|time|stamp).*", _are_unix_times),
    ),
    keyword="date",
)
_ODD_DATE = replace(
    DATE,
    signs=(
        Sign(test=lambda c: c.is_date, is_sure=True),
        Sign(_headings.DATE, lambda c: c.is_text),
        Sign(test=_are_days_and_months, is_sure=True),
    ),
)
_DAY = Role("day", "numbered days", (Sign("days?|tag|dia|jour|day(no|nr|number)", _counts_days),))
_ANY_DAY = replace(
    _DAY,
    signs=(
        *(Sign(names, _counts_days) for names in (_headings.DATE, "time", "t", f"index|{_headings.DAY_OF_YEAR}")),
        Sign("onsetday|dayofonset", _counts_days),
        Sign(test=lambda c: c.is_duration and c.varies and len(c.siblings) == 2, is_sure=True),
        Sign(test=lambda c: c.is_index, is_sure=True),
    ),
)
_DAY_OF_YEAR = replace(
    _DAY,
    signs=(
        Sign(_headings.DAY_OF_YEAR, lambda c: c.is_whole(1, 366)),
        Sign("day", _restarts_with_the_year),
    ),
)
_DAY_OF_WEEK = replace(_DAY, signs=(Sign("day|weekday|dayofweek|dow", _is_day_of_week),), required=False)
_CHANGING_MONTH = MONTH.only_if(lambda column: column.varies)

TIMED = (
    (DATE,),
    DATE_PARTS,
    (_CHANGING_MONTH, DAY_OF_MONTH),
    (YEAR, _DAY_OF_YEAR),
    (_DAY,),
    (WEEK, YEAR_OF_WEEK, _DAY_OF_WEEK),
    (_ANY_DAY,),
    (_ODD_DATE,),
)
TIME_ROLES = ("date", "year", "month", "week", "day")


def role_of_time(column: Column) -> str:
    """The role of the column that a user gives as the date."""
    if column.is_date or are_serials(column) or _are_unix_times(column):
        return "date"
    if WEEK.suits(column):
        return "week"
    if column.is_whole(1, 53) and not column.is_headed(f"{_headings.DAY}|{_headings.DATE}|days|d|t|time|doy"):
        if column.is_headed(_LONGER):
            raise InputError(f"{column.label} is too long a unit of time: counts must be daily or weekly.")
        if column.siblings.headed(_headings.YEAR) and not column.siblings.headed(_headings.MONTH):
            raise InputError(
                f"In {column.table.name}, {column.label} could number days or weeks. In place of "
                f"{option('date')}, give "
                f"{setting('roles', f'day={reference(column)}')} or {setting('roles', f'week={reference(column)}')}."
            )
    return "day" if column.is_number or column.is_duration else "date"


@dataclass(frozen=True)
class Timing:
    """Each row's time in days: since 1970 if `dated`. NaN where it is missing.

    `opens_week` says that a date is the first day of a week, if the counts turn out to be weekly.
    """

    days: Reals
    dated: bool
    opens_week: bool = False


def timing(match: Match, year: int | None, is_one_series: bool) -> Timing:
    """`year` is that of the first row, for dates without one."""
    lacks_year = "year" not in match and ("month" in match or ("date" in match and match["date"].is_text))
    if lacks_year and (found := _without_years(match, year)) is not None:
        return found
    if year is not None:
        raise InputError(f"{option('year')} is for dates that lack their year, which {match.table.name} has not.")
    if "date" in match:
        column = match["date"]
        opens_week = column.is_headed(_WEEK_START) or all(map(ISO_WEEK.fullmatch, column.labels[:50]))
        return Timing(days_in(match.table, column), True, opens_week)
    if "month" in match:
        return Timing(dates_from_parts(match), True)
    if "week" in match:
        days = 7 * weeks_in(match, is_one_series) + (_weekdays(match) if "day" in match else 0)
        return Timing(_whole(match, "week", days), False)
    if "year" in match:
        ones = np.ones(len(match.table))
        return Timing(assembled(match, match.numbers("year"), ones, ones) + match.numbers("day") - 1, True)
    return _numbered_days(match, is_one_series) if "day" in match else _rows_as_days(match)


def _weekdays(match: Match) -> Reals:
    """Sunday may be 0 in a week that begins on Monday."""
    days, weeks = match.numbers("day"), match["week"].codes
    ends_with_0 = ((np.abs(np.diff(days)) == 6) & (np.diff(weeks) == 0)).any()
    return np.where(ends_with_0 & (days == 0), 7, days)


def _whole(match: Match, role: str, values: Reals) -> Reals:
    if (bad := (values % 1 > 0) | (np.abs(values) > 1e12)).any():
        match.table.fail(
            int(bad.argmax()), f"{match[role].label} must count whole days. Is this a file of daily cases?"
        )
    return values


def _numbered_days(match: Match, is_one_series: bool) -> Timing:
    column = match["day"]
    values = match.table.moments(column.index)
    if np.isnan(values).all():
        return Timing(values, False)
    days = _whole(match, "day", _from_decimal_years(match, around_new_year(column, values)))
    steps = np.diff(days) * (1 if np.nansum(np.sign(np.diff(days))) >= 0 else -1)
    if (
        is_one_series
        and np.nanmax(days) <= 31
        and (turns := np.isin(steps, range(-30, -26))).any()
        and (steps[~turns] >= 0).all()
    ):
        match.table.fail(
            int(turns.argmax()) + 1,
            f"{column.label} starts again, as days of the month do, but there is no month. Name its column with "
            f"{setting('roles', 'month=COLUMN')}, or number the days on.",
        )
    if column.is_index and (np.diff(days) != 1).any():
        match.table.warn(
            "The index is read as the numbers of the days. If it only numbers the rows, give .reset_index(drop=True)."
        )
    return Timing(days, False)


def _from_decimal_years(match: Match, values: Reals) -> Reals:
    """Days since the first, if the values are years with fractions that are days or weeks apart."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 3 or not (1500 < distinct[0] < distinct[-1] < 2200 and (distinct % 1).any()):
        return values
    gap = np.diff(distinct).min()
    for step in (1, 7):
        if abs(365.25 * gap / step - 1) < 0.2:
            steps = np.append(0, np.cumsum(np.round(365.25 * np.diff(distinct) / step)))
            match.table.note(f"{match['day'].label} is in years")
            return np.asarray(step * np.interp(values, distinct, steps))
    return values


def _without_years(match: Match, year: int | None) -> Timing | None:
    """None if the dates are no days and months at all."""
    if "month" in match:
        month, day = months_in(match), match.numbers("day")
    else:
        column = match["date"]
        full = [f"{text} 2000" if re.search(r"\d", text) else text for text in column.texts]
        if not all(read_date(f"{text} 2000", "dmy") or read_date(f"{text} 2000", "mdy") for text in column.labels):
            return None
        dates = match.table.as_dates([text.replace(". 2000", ".2000") for text in full])[column.codes]
        starts = dates.astype("datetime64[M]")
        month = np.where(np.isnat(dates), np.nan, starts.astype(np.int64) % 12 + 1)
        day = day_numbers(dates) - day_numbers(starts.astype("datetime64[D]")) + 1
    if year is None:
        raise InputError(
            f"{match.table.name} has days and months, but no year, which is not a full date. Give that of the "
            f"first row with {option('year')}."
        )
    known = np.flatnonzero(~np.isnan(month))
    if not known.size:
        return Timing(month, True)
    steps, years = np.diff(month[known], prepend=month[known[0]]), np.full(len(month), np.nan)
    years[known] = year + np.cumsum((steps < -6).astype(int) - (steps > 6))
    return Timing(assembled(match, years, month, day), True)


def _rows_as_days(match: Match) -> Timing:
    for column in match.unused:
        is_longer = column.is_headed(_LONGER)
        if column.varies and (is_longer or (column.is_headed(_TIMELY) and re.search(r"\d", column.labels[0]))):
            advice = (
                "Counts must be daily or weekly. If another column numbers the weeks, give "
                f"{setting('roles', 'week=COLUMN')}."
                if is_longer
                else f"Name it with {option('date')} if it numbers days, or holds days and months."
            )
            raise InputError(
                f"{match.table.name}: {column.label} looks like the time, but '{column.labels[0][:40]}' is not a full "
                f"date. {advice}"
            )
    match.table.note("there are no dates, so the rows are consecutive days")
    if not match.chosen and (np.diff(match.table.lines) > 1).any():
        match.table.warn(
            f"{match.table.name} has empty lines between its counts, which were skipped. Write NA for a missing day."
        )
    return Timing(np.arange(len(match.table), dtype=float), False)


def possible_time(column: Column, match: Match) -> str | None:
    """A concern for a table whose rows were taken as days."""
    if any(role in match for role in TIME_ROLES) or column.is_identifier or not column.varies:
        return None
    has_digits = column.is_text and not column.repeats and all(re.search(r"\d", text) for text in column.labels[:50])
    if not (has_digits or (column.is_whole() and column.is_monotone)):
        return None
    name = reference(column)
    return (
        f"the rows are read as consecutive days, but {column.label} may be the time. If it numbers weeks, give "
        f"{setting('roles', f'week={name}')}; if days, {setting('roles', f'day={name}')}."
    )


def dates_across(columns: Columns, table: Table | None = None) -> dict[int, int]:
    """For a wide table, the day of each column that is headed by a date. `table` takes the notes."""
    # R spells 1/22/20 as X1.22.20.
    headings = [re.sub(r"^X(\d+)\.(\d+)\.(\d+)$", r"\1/\2/\3", column.heading) for column in columns]
    if sum(bool(read_date(each, "dmy") or read_date(each, "mdy")) for each in headings) < 3:
        return {}
    days = (table or columns.table.draft()).as_dates(headings)
    return {int(column): int(days[column].astype(np.int64)) for column in np.flatnonzero(~np.isnat(days))}


def weeks_across(columns: Columns) -> dict[int, int]:
    """The same for columns that are headed by numbered weeks, which may wrap at new year."""
    weeks = {c.index: int(week) for c in columns if not np.isnan(week := week_heading(c.heading))}
    numbers = np.array(list(weeks.values()))
    wraps = np.append(0, np.cumsum(np.where(np.diff(numbers) < -26, np.maximum(numbers[:-1], 52), 0)))
    return dict(zip(weeks, (7 * (numbers + wraps)).tolist(), strict=True)) if len(weeks) >= 3 else {}


def times_across(columns: Columns) -> dict[int, int]:
    return dates_across(columns) or weeks_across(columns)
