"""From a reading of a table to a series of cases, for one place or for each."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._checks import real
from lotka._errors import InputError
from lotka._wording import counted, listing, option
from lotka.epidemics._cases import Cases
from lotka.epidemics._count_columns import claim_of, counts_in, doubt_counts, with_imported
from lotka.epidemics._known_reports import known_cases
from lotka.epidemics._layouts import BY_YEAR, LINE_LIST, SERIES, WIDE, year_in
from lotka.epidemics._line_list import imported_flags, note_pooling, tallied
from lotka.epidemics._observations import Observations, Treatment
from lotka.epidemics._places import parts, splitting_columns
from lotka.epidemics._repeats import one_row_a_day
from lotka.epidemics._report_dates import find_reports, has_reports, no_reports
from lotka.epidemics._report_reader import Entries, from_counts, from_line_list, step_of, times_of_cells
from lotka.epidemics._series import TotalsInDoubtError, as_cases
from lotka.epidemics._timing import Timing, dates_across, timing, weeks_across
from lotka.numerics._arrays import Reals
from lotka.tables._column import combinations, combined
from lotka.tables._concerns import refuse_discarded
from lotka.tables._dates import ISO_WEEK, given_day
from lotka.tables._roles import Match
from lotka.tables._running_totals import resemble_totals
from lotka.tables._spellings import note_spellings, spelled_alike
from lotka.tables._weeks import numbered, weeks_in
from lotka.tables._where import Choice

MAX_PLACES = 10_000


@dataclass(frozen=True)
class Reader:
    """What the user asked of `read_cases`. Call it with a reading of the table."""

    choice: Choice
    by: int | None
    from_: Any
    to: Any
    year: int | None
    cumulative: bool | None
    missing: str
    negative: str
    repeats: str | None
    as_of: Any = None
    max_delay: int | None = None
    needs_reports: bool = False

    def __call__(self, match: Match) -> dict[str, Cases]:
        """The cases of each place, or without `by` of the one that is named ""."""
        if match.layout.name in (SERIES, LINE_LIST) and self.repeats != "first":
            find_reports(match, match.layout.name == LINE_LIST, self.needs_reports)
        if not has_reports(match) and (self.needs_reports or self.as_of is not None or self.max_delay is not None):
            raise no_reports(match)
        if self.by is None:
            return {"": self._cases(match, self.choice.names, None)}
        table = match.table
        match.use("place", [match.columns[self.by]])
        labels, codes = spelled_alike(table, self.by)
        note_spellings(table, self.by, codes)
        present = np.unique(codes)
        if len(present) > MAX_PLACES:
            raise InputError(
                f"{table.label(self.by)} has {len(present):,} values, and the limit is {MAX_PLACES:,}. Is it a column "
                "of places?"
            )
        counts, places, failure = None, {}, None
        with suppress(InputError):  # a bad cell is for its own place to report
            counts = counts_in(match)
        order = np.argsort(codes, kind="stable")
        for code, rows in zip(present, np.split(order, np.cumsum(np.bincount(codes)[present])[:-1]), strict=True):
            own = match.take(rows)
            try:
                names = [*self.choice.names, labels[code]]
                places[labels[code]] = self._cases(own, names, None if counts is None else counts[rows])
            except TotalsInDoubtError:
                raise
            except InputError as error:
                failure = error
                own.table.warn(f"{labels[code]} is left out. {error}")
            match.use("place", own.all("place"))
            for message in own.table.warnings:
                table.warn(message)
        if failure is not None and not places:
            raise failure
        return dict(sorted(places.items()))

    def _cases(self, match: Match, names: list[str], counts: Reals | None) -> Cases:
        name, layout = ", ".join(names) or Path(match.table.name).name, match.layout.name
        refuse_discarded(match, layout == LINE_LIST)
        counts = counts_in(match) if counts is None else counts
        when = self._timing(match)
        first, last = (_day(match, given, flag, when.dated) for given, flag in ((self.from_, "from"), (self.to, "to")))
        treatment = Treatment(first, last, self.cumulative, self.missing, self.negative)
        timed = ~np.isnan(when.days)
        if not timed.any():
            raise InputError(f"{name} has no dates. Choose their column with {option('date')}.")
        if has_reports(match):
            entries = self._entries(match, name, when, counts, bool(names))
            as_of = _day(match, self.as_of, "as-of", when.dated)
            cases = known_cases(entries, match.table, name, when.dated, treatment, as_of, self.max_delay)
            return _dated_by_last_day(cases) if when.opens_week else cases
        if not timed.all():
            match.table.warn(
                f"{name}: {counted(int((~timed).any(axis=1).sum()), 'row')} without a date left out, the first on line "
                f"{match.table.lines[(~timed).any(axis=1)][0]}."
            )
        if layout == LINE_LIST:
            seen, treatment = tallied(match, name, when, last), replace(treatment, cumulative=False)
        else:
            seen = self._observed(match, name, when, counts, bool(names))
        cases = as_cases(seen, treatment)
        return _dated_by_last_day(cases) if when.opens_week else cases

    def _entries(self, match: Match, name: str, when: Timing, counts: Reals, is_chosen: bool) -> Entries:
        is_line_list = match.layout.name == LINE_LIST
        least = 4 if is_line_list else 3
        reference, report = times_of_cells(match, when, step_of(when.days, least))
        step = step_of(reference, least)
        columns: dict[str, Any] = {"reference": reference, "report": report, "part": 0, "count": counts}
        if is_line_list:
            note_pooling(match)
            columns["imported"] = imported_flags(match)[:, None]
        else:
            columns["count"], columns["imported"] = with_imported(match, counts)
            cell = combined(reference[:, 0], report[:, 0]).astype(float)
            columns["part"] = parts(match, cell, counts, is_chosen or self.repeats == "sum", self.choice.joined)[
                :, None
            ]
        rows = pd.DataFrame({key: np.broadcast_to(each, counts.shape).ravel() for key, each in columns.items()})
        rows["imported"] = rows["imported"].fillna(0)
        if is_line_list:
            return from_line_list(match.table, name, rows, step)
        if (rows["count"] % 1 > 0).any():
            match.table.warn(f"The values of {name} are not whole, but a nowcast takes them for counts of cases.")
        told = True if self.repeats == "last" else self.cumulative
        entries = from_counts(match, name, rows, step, told, claim_of(match) if "count" in match else None)
        if (
            self.repeats is None
            and entries.rows.duplicated(["part", "reference", "report"]).any()
            and not entries.are_releases
        ):
            match.table.warn(
                f"{name} has several rows for one day and one report, which are summed. If they count the same cases, "
                f"choose among them with {option('where')}; if not, say so with {option('repeats')} sum."
            )
        return entries

    def _timing(self, match: Match) -> Timing:
        """Its days have the shape of the counts: rows by columns."""
        rows, columns = len(match.table), match.all("counts")
        if match.layout.name == WIDE:
            dates = dates_across(match.columns, match.table)
            days = dates or weeks_across(match.columns)
            if undated := [column.label for column in columns if column.index not in days]:
                raise InputError(f"In {match.table.name}, {listing(undated)} must be headed by dates, to hold counts.")
            across = np.array([days[column.index] for column in columns], dtype=float)
            return Timing(
                np.broadcast_to(across, (rows, len(columns))), bool(dates), bool(ISO_WEEK.fullmatch(columns[0].heading))
            )
        is_one_series = not any(len(c.texts) > 1 for c in [*match.all("place"), *splitting_columns(match)])
        if match.layout.name == BY_YEAR:
            return Timing(7 * _weeks_by_years(match, is_one_series), False)
        when = timing(match, self.year, is_one_series)
        return replace(when, days=when.days[:, None])

    def _observed(self, match: Match, name: str, when: Timing, counts: Reals, is_chosen: bool) -> Observations:
        is_wide, table = match.layout.name == WIDE, match.table
        counts, imported = with_imported(match, counts)
        may_sum = is_chosen or self.repeats == "sum"
        part = parts(match, None if is_wide else when.days[:, 0], counts, may_sum, self.choice.joined)
        if is_wide and part.max() + 1 < len(part) and self.repeats == "sum":
            part = np.arange(len(part))
        kept = np.isfinite(when.days) & _reporting(match, part, counts)[:, None]
        if not kept.any():
            where = listing(column.label for column in match.all("count") or match.all("counts"))
            raise InputError(f"{name} has no counts in {where}. Name another column with {option('count')}.")
        rows = np.nonzero(kept)[0]
        claim = "perhaps totals" if is_wide else claim_of(match) if "count" in match else None
        days = when.days[kept].astype(np.int64)
        seen = Observations(name, days, part[rows], counts[kept], imported[kept], when.dated, table, claim)
        doubt_counts(match, seen)
        if self.repeats == "sum" and not self.cumulative and _lists_only_days_with_cases(seen):
            table.warn(f"{name} has no count of 0, so a part without a row for a day is taken to have had no case.")
            seen = replace(seen, part=np.zeros_like(seen.part))
        return one_row_a_day(match, seen, rows, self.repeats)


def _dated_by_last_day(cases: Cases) -> Cases:
    if cases.step != 7:
        return cases
    dates = cases.date + np.timedelta64(6, "D")
    dates.flags.writeable = False
    return replace(cases, date=dates, assumptions=(*cases.assumptions, "each week is dated by its last day"))


def _reporting(match: Match, part: NDArray[np.intp], counts: Reals) -> NDArray[np.bool_]:
    """The rows of the parts that have any count."""
    has_counts = np.bincount(part, ~np.isnan(counts).all(axis=1)) > 0
    if has_counts.any() and not has_counts.all():
        match.table.warn(f"{match.table.name}: {counted(int((~has_counts).sum()), 'part')} without any count left out.")
    return np.asarray(has_counts[part])


def _lists_only_days_with_cases(seen: Observations) -> bool:
    if not seen.part.any() or not seen.values.all() or seen.claim in ("totals", "perhaps totals"):
        return False
    longest = np.flatnonzero(seen.part == np.bincount(seen.part).argmax())
    is_sparse = combinations(seen.part, seen.days) < 0.8 * combinations(seen.part) * combinations(seen.days)
    return is_sparse and not resemble_totals(seen.values[longest[np.argsort(seen.days[longest])]])


def _weeks_by_years(match: Match, is_one_series: bool) -> Reals:
    """For each cell, the weeks since the start; infinite for a week that its year lacks."""
    in_season = weeks_in(match, is_one_series)
    has_53 = (match["week"].values == 53).any()
    later, week = np.divmod(in_season - 1, 52 + has_53)
    years = np.array([year_in(column) or np.nan for column in match.all("counts")]) + later[:, None]
    weeks = np.broadcast_to(week[:, None] + 1, years.shape)
    # A year without a count in week 53 has no such week.
    is_real = (weeks < 53) | (np.nan_to_num(counts_in(match)) > 0)
    found = numbered(years.ravel(), np.where(is_real, weeks, np.nan).ravel()).reshape(years.shape)
    return np.where(is_real, found, np.inf)


def _day(match: Match, given: Any, flag: str, dated: bool) -> int | None:
    if given is None:
        return None
    if dated:
        return given_day(given, f"--{flag}")
    if not (real(given).is_integer() or re.fullmatch(r"\d+", str(given))):
        raise InputError(f"{match.table.name} has no dates, so --{flag} takes a day's number, not {given!r}.")
    if "week" in match and 0 < int(given) <= match["week"].known.max(initial=0) <= 200:
        match.table.warn(
            f"--{flag} counts days, not weeks. For week {int(given)} of the first year, give {7 * int(given)}."
        )
    return int(given)
