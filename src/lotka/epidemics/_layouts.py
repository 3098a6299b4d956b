"""The tables of cases that `read_cases` accepts."""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from lotka._wording import option, setting
from lotka.epidemics._places import splitting_columns
from lotka.epidemics._report_dates import DELAY, REPORT_ROLES, late_reports, wide_layouts
from lotka.epidemics._timing import DATE, ONSET, TIME_ROLES, TIMED, possible_time, times_across
from lotka.tables import _concerns, _headings
from lotka.tables._calendar import YEAR
from lotka.tables._column import Column, Columns, combinations
from lotka.tables._roles import Evidence, Layout, Match, Role, Sign, reference
from lotka.tables._weeks import WEEK
from lotka.tables._where import is_place

T = TypeVar("T")
SERIES, LINE_LIST, WIDE, BY_YEAR = "case series", "line list", "wide table", "table of weeks by years"

# In each group no name is likelier than another. An earlier group wins over a later one.
_COUNT_NAMES = (
    "newcases|dailycases|newconfirmed|pscovidfaelle|schatzerneuerkrankungen",
    "cases|count|counts|casecount|falle|faelle|anzahlfall|casos|cas|casesweekly",
    "confirmed|confirmedcases|i|n|weeklycases",
    "totalcases|cumulativecases|cumcases|cumulative",
    "local",
    "(n|no|num|number)(of)?(new)?cases|cases?new|newcase|nuovipositivi|casos(novos|nuevos)|(novos|nuevos)casos",
    "confirmedcount|confirm",
    "incidence",  # often a rate
)
_NOT_COUNTS = "|".join(
    (
        r"(\w+ )?(year|month)|yyyy.*|pop.*|days?|time|t|tag|weeks?|kw",
        r"(.* )?(age|edad|idade|alter)( (years?|yrs?|months?|in years))?",
        DELAY,
        r"(onset|report\w*) (day|week)|(day|week) of (onset|report)",
        _headings.COORDINATE,
        _headings.GROUP,
    )
)
_COUNT_LIKE = r"total|number|freq|frequency|value|positives?|anzahl|aantal|.*(cases|count)"
NEW = r"new|daily|neue?\w*|nuev[oa]s|incidence|today|novos|nuovi|nouveaux"
DERIVED = (
    r"rate|rates|per|percent|pct|share|proportion|average|avg|mean|smoothed|ma\d*|rolling|\w*inzidenz|tasa|taux"
    r"|(7|14|28) ?(days?|tage|dias|d)"
)
_CASES = r"cases|casos|casi|cas|falle|faelle|confirmados|positives|infections"
_ONE_CASE = r"(case|patient|person|record|subject)?(id|no|nr|num|number|code)|case|patient|uid|uuid"


def _times_repeat(columns: Columns) -> bool:
    return any(column.is_date and column.repeats for column in columns)


def is_case_number(column: Column) -> bool:
    """An identifier, also under a heading such as "cases": it has a new value on each row, though days repeat."""
    if column.is_index or (column.is_identifier and not column.is_headed(_headings.GROUP)):
        return True
    is_unique = column.may_be_identifier or column.numbers_the_rows
    return len(column.table) >= 8 and column.siblings.once(_times_repeat) and is_unique


def _holds_counts(column: Column) -> bool:
    has_numbers = column.is_number or (column.is_text and not column.is_flag and column.known.size > 0)
    is_population = (
        column.is_headed("n")
        and not column.varies
        and any(c.is_number and c.varies and _may_hold_counts(c) for c in column.siblings)
    )
    return has_numbers and not (is_case_number(column) or is_population)


def _may_hold_counts(column: Column) -> bool:
    is_time = column.is_number and (WEEK.suits(column) or YEAR.suits(column) or DATE.suits(column))
    return column.is_number and not (
        is_time or _concerns.is_status(column) or column.is_headed(_NOT_COUNTS) or is_case_number(column)
    )


def _stands_out(column: Column) -> bool:
    return (
        _may_hold_counts(column)
        and column.varies
        and not (column.numbers_the_rows and (column.index == 0 or len(column.table) >= 8))
    )


COUNT = Role(
    "count",
    "counts",
    (
        *(Sign(names, _holds_counts) for names in _COUNT_NAMES),
        Sign("|".join(_COUNT_NAMES), lambda c: c.is_empty or (c.is_text and len(c.siblings) <= 2)),
        Sign(test=lambda c: c.is_headed("value") and _may_hold_counts(c)),
        Sign(test=lambda c: c.mentions(NEW) and c.mentions(_CASES) and not c.mentions(DERIVED) and _may_hold_counts(c)),
        Sign(test=_stands_out),
        Sign(test=_may_hold_counts),
    ),
    takes_several=True,
    keyword="count",
)
_IMPORTED = Role(
    "imported",
    "imported cases",
    (Sign("imported", lambda c: c.is_number or c.is_text),),
    required=False,
    keyword="imported",
)
_PLACE = Role(
    "place",
    "places",
    (Sign(test=lambda c: is_place(c) and len(c.texts) > 1, is_sure=True),),
    required=False,
    takes_all=True,
)
_DATED_COUNTS = Role(
    "counts",
    "counts headed by dates or weeks",
    (Sign(test=lambda c: c.index in c.siblings.once(times_across), is_sure=True),),
    takes_all=True,
)
_YEARLY_COUNTS = Role(
    "counts", "counts headed by years", (Sign(test=lambda c: year_in(c) is not None, is_sure=True),), takes_all=True
)


def year_in(column: Column) -> int | None:
    """The year that heads a column, or the first of a season such as 2023/24."""
    found = re.fullmatch(r"[XYxy]?((?:19|20)\d\d)(?:[-/.](?:19|20)?\d\d)?", column.heading)
    return int(found[1]) if found else None


def _weigh_series(match: Match) -> Evidence | None:
    if "count" not in match.given and (match.columns.once(times_across) or _has_years_across(match)):
        return Evidence.NONE
    return None


def _if_a_line_list(match: Match) -> str:
    if "count" not in match.guessed or not any(column.is_identifier for column in match.unused):
        return ""
    timed = "" if any(role in match for role in TIME_ROLES) else f" and name its time with {option('date')}"
    return f" If each row is one case, give {setting('layout', 'line-list')}{timed}."


def _has_years_across(match: Match) -> bool:
    return "week" in match and sum(year_in(column) is not None for column in match.columns) > 1


def _weigh_line_list(match: Match) -> Evidence:
    free = [column for column in match.unused if not column.is_empty]
    if match.columns.once(times_across) or any(s.marks(c) for s in COUNT.signs if not s.is_guess for c in match.unused):
        return Evidence.NONE
    times = [column for role in TIME_ROLES for column in match.all(role)]
    has_ids = any(column.is_headed(f"{_ONE_CASE}|id .*") and not column.repeats for column in free)
    has_onsets = any(column.is_headed(ONSET) for column in match.columns)
    is_dated = "date" in match or "month" in match
    if not any(map(_may_hold_counts, free)):
        whole = match.table.whole
        repeats = combinations(*(whole.distinct(column.index)[1] for column in times)) < len(whole)
        if not repeats and any(c.is_headed(_ONE_CASE) and c.is_number and c.repeats for c in free):
            return Evidence.NONE  # as after counting the identifiers of each day
        fits = (has_ids or has_onsets or repeats) if is_dated else repeats and (has_ids or has_onsets)
        return Evidence.NAMED if fits else Evidence.NONE
    days = [column.codes for column in times]
    if not has_ids and _is_triangle(match, days):
        return Evidence.NONE
    if combinations(*days) == len(match.table):
        return Evidence.GUESSED if has_ids and has_onsets else Evidence.NONE
    places = [column.codes for column in [*match.all("place"), *splitting_columns(match)]]
    is_explained = bool(places) and combinations(*days, *places) == len(match.table)
    if not has_ids and any(column.is_number and column.is_headed(_COUNT_LIKE) for column in free):
        return Evidence.NONE if is_explained else Evidence.GUESSED
    if not (is_dated and (has_ids or has_onsets)):
        return Evidence.NONE if is_explained or _has_years_across(match) else Evidence.GUESSED
    if is_explained and len(match.table) >= 0.8 * combinations(*places) * combinations(*days):
        return Evidence.NONE
    return Evidence.GUESSED if is_explained and not has_ids else Evidence.NAMED


def _is_triangle(match: Match, days: list[NDArray[np.intp]]) -> bool:
    """Whether each day has several rows, and never two for one time of report and one place."""
    places = [column.codes for column in [*match.all("place"), *splitting_columns(match)][:2]]
    return any(
        combinations(*days, *places, column.codes) == len(match.table) >= 3 * combinations(*days, *places)
        for column in match.unused
        if column.is_date or column.is_headed(DELAY)
    )


def _repeated_case(column: Column, _: Match) -> str | None:
    extra = int(column.is_given.sum()) - len(column.labels)
    if column.is_headed("code") or not (column.is_headed(_ONE_CASE) and 0 < extra <= 0.75 * len(column.table)):
        return None
    again = column.texts[int(np.argmax(np.bincount(column.codes, column.is_given)))]
    return (
        f"each row counts as one case, but {extra:,} repeat an earlier {column.label}, such as {again}. Remove any "
        f"that are the same case, or say that none is with {setting('roles', f'unused={reference(column)}')}."
    )


def _imported_cases(column: Column, match: Match) -> str | None:
    if "imported" in match or not (column.is_number and column.known.any() and column.mentions(r"import\w*")):
        return None
    return (
        f"all cases count as local, and {column.label} is not used. If it holds the imported ones, give "
        f"{_IMPORTED.advice([column])}; if not, {_concerns.if_unimportant(column)}."
    )


def _several_diseases(column: Column, match: Match) -> str | None:
    return _concerns.populations(column, match) if column.is_headed(_headings.DISEASE) else None


def layouts(read: Callable[[Match], T]) -> list[Layout[T]]:
    shared = (late_reports, _concerns.second_date(DATE), _concerns.status)
    return [
        Layout(
            SERIES,
            (COUNT, _IMPORTED, _PLACE, *REPORT_ROLES),
            read,
            forms=(*TIMED, ()),
            weigh=_weigh_series,
            otherwise=_if_a_line_list,
            concerns=(*shared, _concerns.source, possible_time, _imported_cases),
        ),
        Layout(
            LINE_LIST,
            (_IMPORTED, _PLACE, *REPORT_ROLES),
            read,
            forms=TIMED,
            weigh=_weigh_line_list,
            concerns=(*shared, _repeated_case, _several_diseases),
            meaning=", with a row for each case",
        ),
        Layout(WIDE, (_DATED_COUNTS, _PLACE), read),
        Layout(
            BY_YEAR,
            (WEEK, _YEARLY_COUNTS, _PLACE),
            read,
            weigh=lambda match: Evidence.NAMED if _has_years_across(match) else Evidence.NONE,
        ),
        *wide_layouts(read, _PLACE),
    ]
