"""From dated values to an evenly spaced series of new cases: gaps, totals, corrections and weeks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._errors import InputError, warn
from lotka._wording import counted, listing, option
from lotka.epidemics._cases import Cases, Reals, interpolated

MISSING = ("skip", "zero", "interpolate")
NEGATIVE = ("missing", "zero", "spread", "keep")
MAX_DAYS = 2_000_000
_SPREAD_OVER = 28


@dataclass(frozen=True)
class Observations:
    """Values on days, for each part of a place. `note` records an assumption."""

    name: str
    days: NDArray[np.int64]
    part: NDArray[np.intp]
    values: Reals
    imported: Reals
    dated: bool
    note: Callable[[str], None]

    def when(self, day: int) -> str:
        return str(np.datetime64(int(day), "D")) if self.dated else f"day {day}"


@dataclass(frozen=True)
class Treatment:
    first: int | None
    last: int | None
    cumulative: bool | None
    missing: str
    negative: str


def as_cases(seen: Observations, treatment: Treatment, called_cumulative: bool, notes: list[str]) -> Cases:
    step, days, (values, imported) = _on_a_grid(seen)
    cumulative, has_parts = _is_cumulative(seen, values, treatment.cumulative, called_cumulative), seen.part.any()
    if has_parts and treatment.missing != "skip" and np.isnan(values).any():
        seen.note(f"missing counts are filled part by part ({treatment.missing})")
        fill = interpolated if treatment.missing == "interpolate" else _carried_on if cumulative else np.nan_to_num
        values, imported = _on_a_grid(seen, fill)[2]
    if cumulative:
        values, imported = (_differences(totals, treatment.missing) for totals in (values, imported))
    if step == 1 and (weekday := _only_weekday(values)) is not None:
        step, days, values, imported = 7, days[weekday::7], values[weekday::7], imported[weekday::7]
    if step == 7:
        seen.note("the counts are weekly")
    inside = (days >= (days[0] if treatment.first is None else treatment.first)) & ~np.isnan(values)
    inside &= days <= (days[-1] if treatment.last is None else treatment.last)
    if not inside.any():
        raise InputError(
            f"{seen.name} has no counts in the chosen span. It runs from {seen.when(days[0])} to {seen.when(days[-1])}."
        )
    first, last = np.flatnonzero(inside)[[0, -1]]
    if first and treatment.first is None:
        seen.note(f"the first day with a known count is {seen.when(days[first])}")
    if last < len(days) - 1 and treatment.last is None:
        ending = f"the last day with a known count is {seen.when(days[last])}"
        seen.note(ending)
        if has_parts:
            warn(f"{seen.name}: {ending}, as a part stops reporting. {option('missing')} zero goes on without it.")
    before = max(float(np.nan_to_num(values[first - 1])), 0.0) if first else 0.0
    days, values, imported = days[first : last + 1], values[first : last + 1].copy(), imported[first : last + 1]
    _report_gaps(seen, days[np.isnan(values)], treatment.missing)
    _treat_corrections(seen, days, values, treatment.negative)
    if np.isnan(values).all():
        raise InputError(f"{seen.name} has no usable count. Is it the right column?")
    if treatment.missing != "skip":
        values = np.nan_to_num(values) if treatment.missing == "zero" else interpolated(values)
    if step == 1:
        _report_weekly_stretch(seen, days, values)
    imported = np.nan_to_num(imported)
    if (excess := (imported > np.maximum(values, 0)) | (imported < 0)).any():
        raise InputError(
            f"{seen.name}: on {seen.when(days[excess][0])}, the imported cases are not between 0 and all cases."
        )
    dates = days.astype("datetime64[D]") if seen.dated else np.full(len(days), "NaT", dtype="datetime64[D]")
    for array in (values, imported, dates):
        array.flags.writeable = False
    return Cases(seen.name, days - days[0], dates, values, imported, step, tuple(notes), before)


def _on_a_grid(
    seen: Observations, fill: Callable[[Reals], Reals] | None = None
) -> tuple[int, NDArray[np.int64], list[Reals]]:
    """The step, the days, and the values and imported cases summed over the parts."""
    rows = pd.DataFrame({"part": seen.part, "day": seen.days, "value": seen.values, "imported": seen.imported})
    if len(unique := rows.drop_duplicates()) < len(rows):
        seen.note(f"{counted(len(rows) - len(unique), 'repeated row')} left out")
    if (clash := unique.duplicated(["part", "day"])).any():
        raise InputError(
            f"{seen.name} has different counts for {seen.when(unique['day'][clash].iloc[0])}. Remove one, or choose "
            f"between them with {option('where')}."
        )
    distinct = np.unique(unique["day"])
    gaps = np.diff(distinct)
    step = 7 if gaps.size and not (gaps % 7).any() else 1
    if gaps.size > 1 and np.median(gaps) > step:
        raise InputError(
            f"The counts of {seen.name} are typically {np.median(gaps):g} days apart, but must be daily or weekly. "
            "If the days between had no cases, add them as 0; if day and month were mixed up, give "
            f"{option('date_order')}."
        )
    if distinct[-1] - distinct[0] > MAX_DAYS:
        raise InputError(f"{seen.name} spans over {MAX_DAYS:,} days. Look for a mistyped date.")
    days = np.arange(distinct[0], distinct[-1] + 1, step)
    totals = np.zeros((2, len(days)))
    for _, part in unique.groupby("part"):
        # A part counts from its first report on. After that, a day without one is missing.
        places, own = (part["day"].to_numpy() - days[0]) // step, np.full_like(totals, np.nan)
        own[:, : places.min()], own[:, places] = 0, part[["value", "imported"]].to_numpy().T
        totals += own if fill is None else [row if np.isnan(row).all() else fill(row) for row in own]
    return step, days, list(totals)


def _carried_on(totals: Reals) -> Reals:
    return np.asarray(pd.Series(totals).ffill())


def _is_cumulative(seen: Observations, values: Reals, told: bool | None, called_so: bool) -> bool:
    if told is not None:
        return told
    changes = np.diff(values[~np.isnan(values)])
    if called_so and (changes < 0).sum() <= 0.1 * len(changes):
        seen.note("the counts are running totals")
        return True
    if len(changes) >= 20 and (changes < 0).sum() <= 0.01 * len(changes) and (changes > 0).mean() > 0.3:
        warn(
            f"The counts of {seen.name} hardly ever fall, but were read as new cases. Say whether they are running "
            f"totals with {option('cumulative')} or --no-cumulative."
        )
    return False


def _differences(totals: Reals, missing: str) -> Reals:
    """The first total is new cases only if it is zero. A filling keeps the later totals right."""
    known = np.flatnonzero(~np.isnan(totals))
    if known.size and missing != "skip":
        inner = slice(known[0], known[-1] + 1)
        totals = totals.copy()
        totals[inner] = interpolated(totals[inner]) if missing == "interpolate" else _carried_on(totals[inner])
    return np.diff(totals, prepend=0.0 if totals[0] == 0 else np.nan)


def _only_weekday(values: Reals) -> int | None:
    """Some agencies list every day, but report once a week."""
    reporting = np.flatnonzero(np.nan_to_num(values))
    weekly = len(reporting) >= 4 and not (np.diff(reporting) % 7).any() and np.median(np.diff(reporting)) == 7
    return int(reporting[0] % 7) if weekly else None


def _report_weekly_stretch(seen: Observations, days: NDArray[np.int64], values: Reals) -> None:
    reporting = np.flatnonzero(np.nan_to_num(values))
    weekly = (np.diff(reporting) == 7) & (values[reporting[1:]] >= 10)
    runs = np.flatnonzero(weekly[:-2] & weekly[1:-1] & weekly[2:])
    if len(runs):
        start = seen.when(days[reporting[runs[0]]])
        warn(
            f"From {start}, {seen.name} reports once a week, which misleads daily estimates. Split it there "
            "with --from or --to."
        )


def _report_gaps(seen: Observations, days: NDArray[np.int64], missing: str) -> None:
    if days.size and missing == "skip":
        warn(
            f"{seen.name} has no count for {listing(map(seen.when, days[:1000]), most=10)}. Windows that "
            f"touch these get no estimate; {option('missing')} zero or interpolate fills them."
        )
    elif days.size:
        seen.note(f"{counted(days.size, 'missing count')} filled ({missing})")


def _treat_corrections(seen: Observations, days: NDArray[np.int64], values: Reals, negative: str) -> None:
    places = np.flatnonzero(values < 0)
    if not places.size:
        return
    done = {
        "missing": "They are treated as missing",
        "zero": "They are set to 0",
        "spread": "They are taken from the days before",
        "keep": "They are kept",
    }
    others = listing(choice for choice in NEGATIVE if choice != negative)
    warn(
        f"{seen.name} has negative counts on {listing(map(seen.when, days[places[:1000]]), most=20)}. "
        f"{done[negative]}; {option('negative')} can also be {others}."
    )
    for place in places if negative == "spread" else ():
        recent = values[max(0, place - _SPREAD_OVER) : place]
        earlier = recent if np.nansum(recent) >= -2 * values[place] else values[:place]
        earlier *= max(1 + values[place] / max(np.nansum(earlier), 1e-300), 0.0)
        values[place] = 0
    if negative in ("missing", "zero"):
        values[places] = np.nan if negative == "missing" else 0
