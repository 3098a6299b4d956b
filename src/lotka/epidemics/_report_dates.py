"""The columns that say when a case was reported."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lotka._errors import InputError
from lotka._wording import listing, setting
from lotka.epidemics._timing import DATE, REPORTED, TIME_ROLES, TIMED, are_serials, dates_across, is_before, rough_days
from lotka.tables._column import Column, Columns, combinations, phrase
from lotka.tables._concerns import if_unimportant
from lotka.tables._request import Request
from lotka.tables._roles import Evidence, Layout, Match, Role, Sign

T = TypeVar("T")
TRIANGLE, RELEASES = "wide triangle", "table of releases"
DELAY = (
    r"(report\w* |melde)?(delay|lag|verzug)( (in )?(days?|weeks?))?|(days?|weeks?) (of |to )?(delay|lag|late|report\w*)"
)
_DELAY_HEADING = re.compile(r"(?:d|x|n|t|value|delay|lag|dev|days?|weeks?|w|after)* ?(\d+) ?(?:d|w|days?|weeks?)?")

# Which column has these roles depends on the time of reference, so they are settled after it.
REPORT_ROLES = (
    Role("report", "dates of report", (), required=False),
    Role("delay", "reporting delays", (), required=False),
)


def delays_across(columns: Columns) -> dict[int, int]:
    """For a wide triangle, the delay of each column. An open last one, such as ">80", is one step later."""
    found = {c.index: each for c in columns if (each := _DELAY_HEADING.fullmatch(phrase(c.heading).replace(" ", "")))}
    delays = {index: int(each[1]) + (">" in columns[index].heading) for index, each in found.items()}
    steps = np.diff(sorted(delays.values()))
    is_even = len(delays) >= 3 and min(delays.values()) <= 1 and steps[0] in (1, 7) and (steps == steps[0]).all()
    return delays if is_even and all(columns[k].is_number or columns[k].is_empty for k in delays) else {}


def has_reports(match: Match) -> bool:
    return any(role in match for role in ("report", "delay", "delays", "releases"))


def with_the_earlier_date(asked: Request) -> Request:
    """Of just two dates, whatever their headings, the earlier is that of reference."""
    taken = [column for columns in asked.given.values() for column in columns]
    dates = [column for column in asked.columns if column.is_date and column.varies and column not in taken]
    if len(dates) != 2 or any(role in asked.given for role in (*TIME_ROLES, "report", "delay")):
        return asked
    earlier = [first for first, second in (dates, dates[::-1]) if is_before(first, second)]
    return replace(asked, given=asked.given | {"date": earlier}) if len(earlier) == 1 else asked


def find_reports(match: Match, is_line_list: bool, are_needed: bool) -> None:
    """Give an unused column its role, if it says when the rows were reported.

    That takes a heading that says so, unless reports `are_needed`. Of several, a case is in the data from the last.
    """
    times = [column for role in TIME_ROLES for column in match.all(role)]
    if has_reports(match) or not times:
        return
    dates = [each for each in match.unused if _follows(each, match)]
    named = [each for each in dates if each.is_headed(REPORTED)]
    delays = [each for each in match.unused if each.is_headed(DELAY) and each.is_whole(-14) and each.varies]
    if are_needed and len(dates) > 1 and not (named or delays):
        raise InputError(
            f"In {match.table.name}, the date of report could be {listing(each.label for each in dates)}. Name it, as "
            f"with {REPORT_ROLES[0].advice(dates[:1])}."
        )
    own = set(phrase(times[0].heading).split())  # as onset_date and onset_report_date belong together
    named.sort(
        key=lambda c: (not own <= set(phrase(c.heading).split()), c.is_given.mean() < 0.9, -np.nanmean(rough_days(c)))
    )
    rows = [column.codes for column in [*times, *match.all("place")]]
    for role, columns in (("report", named), ("delay", delays), ("report", dates if are_needed else [])):
        if columns and (is_line_list or combinations(*rows, columns[0].codes) > combinations(*rows)):
            match.use(role, columns[:1])
            return


def _follows(column: Column, match: Match) -> bool:
    """Whether a column's times come after those of reference."""
    if not column.varies or column.is_given.mean() < 0.5:
        return False
    if "date" in match:
        is_alike = column.is_date or (column.is_headed(REPORTED) and are_serials(column))
        return is_alike and is_before(match["date"], column)
    if "month" in match or "year" in match:
        return column.is_date and "week" not in match
    time = match["week" if "week" in match else "day"]
    return column.mentions("days?|weeks?") and column.is_whole() and is_before(time, column)


def late_reports(column: Column, match: Match) -> str | None:
    """A concern for a second date that could say when each case was reported."""
    if has_reports(match) or "date" not in match or not (column.is_date and _follows(column, match)):
        return None
    if combinations(match["date"].codes, column.codes) == combinations(match["date"].codes):
        return None
    return (
        f"the dates in {column.label} are not used. To use them instead, give {DATE.advice([column])}; if they say "
        f"when each case was reported, {REPORT_ROLES[0].advice([column])} corrects the recent days; to leave them, "
        f"{if_unimportant(column)}."
    )


def no_reports(match: Match) -> InputError:
    return InputError(
        f"{match.table.name} does not say when its cases were reported. That takes a second column of dates "
        f"({setting('roles', 'report=COLUMN')}), one of delays ({setting('roles', 'delay=COLUMN')}), a column for "
        "each delay or each release, or one file for each release."
    )


def _weigh_triangle(match: Match) -> Evidence:
    """Columns such as "week 1" or "d1" may be something else, unless their last rows are cut off as a staircase."""
    columns = match.all("delays")
    if match.is_asked_for or "delays" in match.given:
        return Evidence.CERTAIN
    empty = np.array([(np.nan_to_num(column.values) == 0).sum() for column in columns])
    blank = np.array([(~column.is_given).sum() for column in columns])
    is_staircase = bool((np.diff(blank) > 0).all()) or (blank[0] == 0 and (np.diff(blank) >= 0).all() and blank[-1] > 1)
    starts_at_0 = min(match.columns.once(delays_across).values()) == 0
    has_count = any(column.is_headed("(new|total)?(cases|count)") for column in match.unused)
    is_plain = not has_count or empty[-1] > empty[0]
    return Evidence.CERTAIN if is_staircase or (starts_at_0 and is_plain) else Evidence.NONE


def _weigh_releases(match: Match) -> Evidence:
    """A release has no counts for the days after it."""
    across = dates_across(match.columns)
    if not (across and match["date"].is_date and match["date"].varies):
        return Evidence.NONE
    later = rough_days(match["date"])[:, None] - np.array([across.get(c.index, np.nan) for c in match.all("releases")])
    has_cases = np.column_stack([np.nan_to_num(column.values) != 0 for column in match.all("releases")])
    is_cut = any((sign * later > 0).any() and not has_cases[sign * later > 6].any() for sign in (1, -1))
    return Evidence.CERTAIN if is_cut and combinations(match["date"].codes) >= len(across) / 10 else Evidence.NONE


def wide_layouts(read: Callable[[Match], T], place: Role) -> list[Layout[T]]:
    def across(name: str, meaning: str, find: Callable[[Columns], dict[int, int]]) -> Role:
        return Role(
            name, meaning, (Sign(test=lambda c: c.index in c.siblings.once(find), is_sure=True),), takes_all=True
        )

    by_delay = across("delays", "counts headed by delays", delays_across)
    by_release = across("releases", "counts headed by the dates of releases", dates_across)
    return [
        Layout(
            TRIANGLE, (place,), read, forms=tuple((by_delay, *form) for form in (*TIMED, ())), weigh=_weigh_triangle
        ),
        Layout(RELEASES, (by_release, DATE, place), read, weigh=_weigh_releases),
    ]
