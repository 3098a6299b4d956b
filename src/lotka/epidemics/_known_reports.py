"""From a list of what was added when to the series as it stood on one day."""

from dataclasses import replace

import numpy as np

from lotka._errors import InputError
from lotka._wording import counted, listing, option
from lotka.epidemics._cases import Cases
from lotka.epidemics._observations import Observations, Treatment, day_name
from lotka.epidemics._report_reader import Entries
from lotka.epidemics._series import as_cases
from lotka.epidemics._triangle import MAX_DELAY, Reports
from lotka.tables._table import Table

_MOST_DAYS, _LONGEST_PAUSE = 50_000, 14
_NEVER_NONE = 10  # cases; a stretch that has always held as many is not empty by chance


def known_cases(
    entries: Entries,
    table: Table,
    name: str,
    dated: bool,
    treatment: Treatment,
    as_of: int | None,
    max_delay: int | None,
) -> Cases:
    """The counts as they stood on `as_of`, which keep their reports for a nowcast."""
    rows, step = entries.rows, entries.step
    latest = int(rows["report"].max())
    if as_of is None:
        as_of = latest if entries.is_complete else max(latest, treatment.last or latest)
    elif as_of > latest:
        since = "that day is used" if entries.is_complete else "no case is taken to have been reported since"
        table.warn(f"The last report of {name} is of {day_name(latest, dated)}, before {option('as_of')}, so {since}.")
        as_of = latest if entries.is_complete else as_of
    rows = rows[rows["report"] <= as_of]
    if not rows["count"][rows["reference"].notna()].any():
        raise InputError(
            f"{name} has no case that was reported by {day_name(as_of, dated)}. Its reports run from "
            f"{day_name(entries.rows['report'].min(), dated)} to {day_name(latest, dated)}; give a later "
            f"{option('as_of')}."
        )
    if entries.are_releases:
        as_of = int(rows["report"].max())
    if max_delay is not None and max_delay > MAX_DELAY * step:
        raise InputError(f"{option('max_delay')} can be {MAX_DELAY * step:,} days at most.")
    rows = rows.groupby(["reference", "report"], as_index=False, dropna=False)[["count", "imported"]].sum()
    first, last = int(rows["reference"].min()), int(rows["reference"].max())
    if as_of - first > _MOST_DAYS:
        raise InputError(f"{name} spans over {_MOST_DAYS:,} days. Look for a mistyped date.")
    longest = [each for each in (max_delay, entries.max_delay) if each is not None]
    reports = Reports(
        rows["reference"].to_numpy(float),
        rows["report"].to_numpy(np.int64),
        rows["count"].to_numpy(float),
        first,
        last if entries.is_complete else None,
        as_of,
        step,
        entries.are_releases,
        min([*longest, MAX_DELAY * step]) if longest else None,
    )
    if reports.last is None and _is_cut_off(reports, last):
        table.warn(
            f"{name} has no case after {day_name(last, dated)}, long before {day_name(as_of, dated)}. It seems to "
            "have been cut off there, so the series ends on that day, and counts as complete. If its reports end "
            f"earlier, give that day as {option('as_of')}."
        )
        reports = replace(reports, last=last)
    days, is_dated = reports.days, reports.is_dated
    places = (reports.reference[is_dated].astype(np.int64) - first) // step
    count, imported = (
        np.bincount(places, rows[key][is_dated], len(days)).astype(float) for key in ("count", "imported")
    )
    if entries.is_complete and (absent := days[np.bincount(places, minlength=len(days)) == 0]).size:
        shown = listing((day_name(day, dated) for day in absent), most=6)
        table.warn(f"{name} has no row for {shown}. They are taken to have had no cases.")
    table.note(f"the counts are those known on {day_name(as_of, dated)}")
    if reports.without_reference:
        table.note(
            f"{counted(round(reports.without_reference), 'case')} without a date of their own get one from the delays "
            "of the others"
        )
    seen = Observations(name, days, np.zeros(len(days), dtype=np.intp), count, imported, dated, table, "new")
    cases = as_cases(seen, replace(treatment, cumulative=False))
    if cases.step != step:
        raise InputError(f"{name} has cases on one weekday only, but rows for the others. Remove those rows.")
    return replace(cases, _reports=reports)


def _is_cut_off(reports: Reports, last: int) -> bool:
    """Whether the days since the last case are emptier than such a stretch of time has lately been."""
    gap = reports.as_of - last
    is_paused = gap <= _LONGEST_PAUSE and reports.count[reports.report > last + gap // 2].sum() < _NEVER_NONE
    if gap < 3 * reports.step or is_paused:
        return False
    ends = last - reports.step * np.arange(7 // reports.step + 1)
    return all(
        reports.count[(reports.reference > end - gap) & (reports.report <= end)].sum() >= _NEVER_NONE for end in ends
    )
