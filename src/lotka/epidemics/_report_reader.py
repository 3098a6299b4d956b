"""From a table with times of reference and of report to a list of what was added when."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotka._errors import InputError
from lotka._wording import counted, listing, option, setting
from lotka.epidemics._report_dates import delays_across
from lotka.epidemics._timing import TIME_ROLES, Timing, dates_across, days_in
from lotka.epidemics._triangle import MAX_DELAY
from lotka.numerics._arrays import Reals
from lotka.tables._roles import Match
from lotka.tables._running_totals import are_likely_totals, resemble_totals
from lotka.tables._table import Table

_EARLIEST_REPORT = 14  # days before the onset, as when a contact is tested
_ANCIENT = 365
_IS_ONSET = r"ist ?erkrankungsbeginn|is ?onset( ?date)?|onset( ?date)? ?known"


@dataclass(frozen=True)
class Entries:
    """`rows` has the columns reference, report, part, count and imported.

    Attributes:
        is_complete: Whether the source lists its zeros, so that the series ends with its last row.
        max_delay: In days, if the columns of the table fix it.
    """

    rows: pd.DataFrame
    step: int
    are_releases: bool
    is_complete: bool
    max_delay: int | None = None


def step_of(days: Reals, least: int = 3) -> int:
    distinct = np.unique(days[~np.isnan(days)])
    return 7 if len(distinct) >= least and not (np.diff(distinct) % 7).any() else 1


def times_of_cells(match: Match, when: Timing, step: int) -> tuple[Reals, Reals]:
    """The time of reference and of report for each count: rows by columns."""
    reference = when.days
    if "delays" not in match and not any(role in match for role in TIME_ROLES):
        raise InputError(f"{match.table.name} has no column of dates. Name it with {option('date')}.")
    if "releases" in match:
        across = dates_across(match.columns, match.table)
        if undated := [column.label for column in match.all("releases") if column.index not in across]:
            raise InputError(f"In {match.table.name}, {listing(undated)} must be headed by dates, to be releases.")
        report = np.array([[across[column.index] for column in match.all("releases")]], dtype=float)
        has_cases = np.column_stack([np.nan_to_num(column.values) != 0 for column in match.all("releases")])
        if has_cases[reference > report].sum() > has_cases[reference < report].sum():
            match.table.note("each row is a release, and each column a day of the series")
            reference, report = report, reference
    elif "report" in match:
        report = _report_days(match, when)[:, None]
    elif "delay" in match:
        delays = match.numbers("delay")[:, None]
        report = reference + delays * _unit(match, "delay", delays, step)
    else:
        known = match.columns.once(delays_across)
        delays = np.array([known.get(c.index, k) for k, c in enumerate(match.all("delays"))], dtype=float)
        report = reference + delays * _unit(match, "delays", delays, step)
    for flag in (each for each in match.unused if each.is_headed(_IS_ONSET) and each.is_flag):
        match.use("known", [flag])
        match.table.note(f"where {flag.label} says no, the date is not one of onset")
        reference = np.where(flag.answers[:, None] == 0, np.nan, reference)
    reference, report = np.broadcast_arrays(reference, report)
    return reference, report


def _report_days(match: Match, when: Timing) -> Reals:
    column = match["report"]
    if when.dated:
        return days_in(match.table, column)
    if not column.is_whole() or "year" in match:
        raise InputError(
            f"In {match.table.name}, the times of reference are numbered, so they cannot be compared with "
            f"{column.label}. Give both as dates, or the delays with {setting('roles', 'delay=COLUMN')}."
        )
    time = match["week" if "week" in match else "day"]
    return np.asarray(when.days[:, 0] + (column.values - time.values) * (7 if "week" in match else 1))


def _unit(match: Match, role: str, delays: Reals, step: int) -> int:
    """The days that a delay of 1 stands for."""
    column = match.all(role)[-1]
    if (delays % 1 > 0).any():
        raise InputError(f"In {match.table.name}, the delays in {column.label} must be whole days or weeks.")
    is_in_days = column.mentions(r"days?\d*|tage?|\d+d") or not np.nan_to_num(delays % 7).any()
    if column.mentions(r"weeks?\d*|\d+w") or (step == 7 and not is_in_days):
        match.table.note("the delays are in weeks")
        return 7
    return 1


def from_line_list(table: Table, name: str, rows: pd.DataFrame, step: int) -> Entries:
    """A date that cannot be right counts as missing. A missing date of report gets the delay of another case."""
    reference, report = rows["reference"].to_numpy(copy=True), rows["report"].to_numpy(copy=True)

    def mention(which: np.ndarray, what: str) -> None:
        if which.any():
            table.warn(
                f"{name}: for {counted(int(which.sum()), 'case')}, the first on line {table.lines[which][0]}, {what}."
            )

    mention(np.isnan(report) & ~np.isnan(reference), "the date of report is missing, so another case's delay is used")
    stray = (report > (last := _last_real_report(report))) & ~(reference > last)
    mention(stray, "the date of report is long after all others, and is taken as mistyped")
    report[stray] = np.nan
    usual = np.nanmedian(report - reference) if (report >= reference).any() else 0.0
    if usual > MAX_DELAY * step:
        raise InputError(
            f"In {name}, the two dates are typically {usual:,.0f} days apart, which is no reporting delay."
        )
    ancient = report - reference > max(_ANCIENT, 20 * usual)
    mention(ancient, "the date is over a year before its report, and is not used")
    reference[ancient] = np.nan
    impossible = (reference > report + _EARLIEST_REPORT) | (reference > np.nanmax(report) + step - 1)
    mention(impossible, "the date is long after its report, or after the last report, and is not used")
    reference[impossible] = np.nan
    if (early := reference > report + step - 1).any():
        table.note(f"cases that were reported before they happened ({early.sum():,}) count from that day")
        report[early] = reference[early]
    delays = (report - reference)[~np.isnan(report - reference)]
    if not delays.size:
        raise InputError(f"No case of {name} has both of its dates. Name their columns with {option('roles')}.")
    unreported = np.isnan(report) & ~np.isnan(reference)
    report[unreported] = _with_others_delays(reference[unreported], np.sort(delays), np.nanmax(report))
    mention(np.isnan(report), "there is no date to use, so they are left out")
    return Entries(rows.assign(reference=reference, report=report).dropna(subset="report"), step, False, False)


def _last_real_report(report: Reals) -> float:
    """A case or two may follow all others after a gap, but not one that is far longer than any lately."""
    latest = np.sort(report[~np.isnan(report)])
    for strays in (2, 1) if len(latest) >= 20 else ():
        others = latest[:-strays]
        recent = others[min(np.searchsorted(others, others[-1] - 28), len(others) - 18) :]
        if latest[-strays] - others[-1] > 3 * np.diff(recent).max() + 2:
            return float(others[-1])
    return np.inf


def _with_others_delays(reference: Reals, delays: Reals, latest: float) -> Reals:
    possible = np.maximum(np.searchsorted(delays, latest - reference, side="right"), 1)
    chosen = (np.random.default_rng(0).random(len(reference)) * possible).astype(np.intp)
    return np.minimum(reference + delays[chosen], latest)


def from_counts(
    match: Match, name: str, rows: pd.DataFrame, step: int, told: bool | None, claim: str | None
) -> Entries:
    """`told` says whether each count is all that was known by its report, and not what that report added."""
    table, is_wide = match.table, "delays" in match or "releases" in match
    longest = int((rows["report"] - rows["reference"]).max()) if "delays" in match else None
    rows, empty = rows.dropna(subset="count"), rows[rows["count"].isna()]
    if (lost := rows["report"].isna() & (rows["count"] != 0)).any():
        table.warn(f"{name}: {rows['count'][lost].sum():,.0f} cases without a time of report are left out.")
    rows = rows.dropna(subset="report")
    is_ahead = rows["reference"] > rows["report"] + step - 1
    rows = rows[~(is_ahead & (rows["count"] == 0))]
    if not rows["count"].any():
        raise InputError(f"{name} has no cases. Name the column of counts with {option('count')}.")
    present = max(rows["report"][rows["count"] != 0].max(), rows["reference"].max())
    if rows["report"].max() - present > present - rows["reference"].max():  # zeros stand for what is still to come
        rows = rows[rows["report"] <= present]
    key = ["part", "reference", "report"]
    distinct = rows.drop_duplicates()
    are_releases = "releases" in match or _are_cumulative(distinct.sort_values(key)) if told is None else told
    if are_releases:
        table.note("each count is all that was known at its release")
        if distinct.duplicated(key).any():
            raise InputError(
                f"{name} has different counts for one day in one release. Choose among its rows with "
                f"{option('where')}, or name the column that splits them with {setting('roles', 'place=COLUMN')}."
            )
        return releases(table, name, distinct, step, claim, longest)
    table.note("each count is what its report added")
    if holes := int((empty["report"] < rows["report"].max()).sum()):
        table.warn(f"{name} has no count in {counted(holes, 'cell')} before its last report. They are taken as 0.")
    if (is_ahead := rows["reference"] > rows["report"] + step - 1).any():
        table.note(f"{rows['count'][is_ahead].sum():,.0f} cases reported before they happened count from that day")
        rows = rows.assign(report=np.where(is_ahead, rows["reference"], rows["report"]))
    return Entries(rows, step, False, is_wide or bool((rows["count"] == 0).mean() > 0.01), longest)


def _are_cumulative(rows: pd.DataFrame) -> bool:
    """Counts so far stay near their greatest value, and go on being listed; additions fall away."""
    part, reference, report, count = (
        rows.dropna(subset="reference")[["part", "reference", "report", "count"]].to_numpy().T
    )
    goes_on = (np.diff(part) == 0) & (np.diff(reference) == 0)
    if not goes_on.any():
        return False
    firsts = np.flatnonzero(np.append(True, ~goes_on))
    lasts, steps = np.append(firsts[1:], len(count)) - 1, np.diff(count)[goes_on]
    sizes, place = lasts - firsts + 1, np.unique(report, return_inverse=True)[1]
    is_long = sizes >= np.median(sizes[sizes > 1])
    is_listed = (
        len(steps) > 0.9 * (place[lasts] - place[firsts]).sum() or (steps < 0).mean() < 0.1 < (steps > 0).mean() - 0.3
    )
    return bool(is_listed and count[lasts][is_long].sum() > 0.85 * np.maximum.reduceat(count, firsts)[is_long].sum())


def releases(table: Table, name: str, rows: pd.DataFrame, step: int, claim: str | None, longest: int | None) -> Entries:
    """The differences between releases. A day that a release leaves out keeps its count."""
    values = ["count", "imported"]
    if undated := rows["count"][rows["reference"].isna() & (rows["report"] == rows["report"].max())].sum():
        table.warn(f"{name}: {undated:,.0f} cases of the last release have no date, and are left out.")
    rows = rows.dropna(subset="reference").sort_values(["part", "reference", "report"])
    if rows["report"].nunique() < 2:
        raise InputError(f"{name} holds one release only. It takes several to see how counts are revised.")
    latest = rows[rows["report"] == rows["report"].max()].groupby("reference")["count"].sum().to_numpy()
    looks_so = resemble_totals(latest) if claim in ("totals", "perhaps totals") else are_likely_totals(latest)
    if looks_so and claim != "new" and (np.diff(latest[-4:]) >= 0).all():
        table.warn(f"The counts of {name} hardly ever fall from day to day, and are read as running totals.")
        rows = rows.assign(**rows.groupby(["part", "report"])[values].diff()).dropna(subset="count")
    first = rows[rows["report"] == rows["report"].min()]
    added = rows.groupby(["part", "reference"])[values].diff()
    # A release may reach further back than the first did. Those days were not reported late.
    is_older = added["count"].isna() & (rows["reference"] < first["reference"].min())
    report = np.where(is_older, first["report"].iloc[0], np.maximum(rows["report"], rows["reference"] - step + 1))
    return Entries(rows.assign(report=report, **added.fillna(rows[values])), step, True, True, longest)
