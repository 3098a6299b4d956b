"""From dated values to an evenly spaced series of new cases: gaps, totals, corrections and weeks."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka._wording import counted, listing, option
from lotka.epidemics._cases import Cases, interpolated
from lotka.epidemics._observations import MAX_DAYS, NEGATIVE, Observations, Treatment
from lotka.numerics._arrays import Reals
from lotka.tables._running_totals import are_likely_totals, could_be_totals, resemble_totals, restarts, without_dropouts

_SPREAD_OVER = 28
_MOST_LISTED = 8
_LONGEST_USUAL_GAP = 16
_NEVER_ZERO = 10  # if reports typically hold as many cases, the days between them cannot have had none
_EITHER = f"Say whether they are running totals with {option('cumulative')} or --no-cumulative."


class TotalsInDoubtError(InputError):
    """It holds for the whole column, and so for every place in it."""


def as_cases(seen: Observations, treatment: Treatment) -> Cases:
    step, days, (values, imported) = _on_a_grid(seen)
    cumulative, has_parts = _is_cumulative(seen, values, treatment.cumulative), seen.part.any()
    if cumulative and (np.isnan(cleaned := without_dropouts(values)) != np.isnan(values)).any():
        seen.table.note("a total of 0 between larger ones is a day without a report")
        values = cleaned
    reports = np.flatnonzero(~np.isnan(values))
    if step == 1 and treatment.missing == "skip" and len(reports) > 3 and not (np.diff(reports) % 7).any():
        weekly = slice(reports[0] % 7, None, 7)
        step, days, values, imported = 7, days[weekly], values[weekly], imported[weekly]
    treatment = replace(treatment, missing=_filling(seen, days, values, cumulative, treatment.missing))
    if has_parts and treatment.missing != "skip" and np.isnan(values).any():
        seen.table.note(f"missing counts are filled part by part ({treatment.missing})")
        _, all_days, filled = _on_a_grid(seen, _fill(treatment.missing, cumulative))
        values, imported = (each[np.isin(all_days, days)] for each in filled)
    if cumulative:
        _report_late_starts(seen)
        values = _continued(seen, days, values)
    as_reported = dict(zip(days[~np.isnan(values)].tolist(), values[~np.isnan(values)].tolist(), strict=True))
    if cumulative:
        values, imported = (_differences(totals, treatment.missing) for totals in (values, imported))
    elif treatment.missing == "spread":
        values, imported = _spread(values), _spread(np.where(np.isnan(values), np.nan, np.nan_to_num(imported)))
    if step == 1 and (weekday := _only_weekday(values)) is not None:
        step, days, values, imported = 7, days[weekday::7], values[weekday::7], imported[weekday::7]
    if step == 7:
        seen.table.note("the counts are weekly")
    first, last = _span(seen, days, values, treatment)
    before = max(float(np.nan_to_num(values[first - 1])), 0.0) if first else 0.0
    days, values, imported = days[first : last + 1], values[first : last + 1].copy(), imported[first : last + 1]
    _report_gaps(seen, days[np.isnan(values)], step, treatment.missing, cumulative)
    _treat_corrections(seen, days, values, treatment.negative)
    if np.isnan(values).all():
        raise InputError(f"{seen.name} has no usable count. Is it the right column?")
    sums = _sums(as_reported, days, step, cumulative) if cumulative or treatment.missing == "spread" else ()
    guessed = np.flatnonzero(np.isnan(values)).tolist() if treatment.missing == "interpolate" else []
    if treatment.missing in ("zero", "interpolate"):
        values = np.nan_to_num(values) if treatment.missing == "zero" else interpolated(values)
    if step == 1:
        _report_weekly_stretch(seen, days, values)
    imported = np.nan_to_num(imported)
    if (excess := (imported > np.maximum(values, 0) + 1e-9) | (imported < 0)).any():
        raise InputError(
            f"{seen.name}: on {seen.when(days[excess][0])}, the imported cases are not between 0 and all cases. They "
            "must be new cases if the counts are, and running totals if those are."
        )
    dates = days.astype("datetime64[D]") if seen.dated else np.full(len(days), "NaT", dtype="datetime64[D]")
    for array in (values, imported, dates):
        array.flags.writeable = False
    cases = Cases(seen.name, days - days[0], dates, values, imported, step, tuple(seen.table.notes), before)
    return replace(cases, _sums=sums, _interpolated=tuple(guessed), _origin=int(days[0]))


def _sums(
    reports: dict[int, float], days: NDArray[np.int64], step: int, cumulative: bool
) -> tuple[tuple[int, int, float], ...]:
    """The reports that cover several of `days`."""
    start, end = int(days[0]), int(days[-1])
    return tuple(
        ((before - start) // step + 1, (day - start) // step, reports[day] - reports[before] * cumulative)
        for before, day in pairwise(reports)
        if day - before > step and before + step >= start and day <= end
    )


def _span(seen: Observations, days: NDArray[np.int64], values: Reals, treatment: Treatment) -> tuple[int, int]:
    """The places of the first and the last count to use."""
    inside = (days >= (days[0] if treatment.first is None else treatment.first)) & ~np.isnan(values)
    inside &= days <= (days[-1] if treatment.last is None else treatment.last)
    if not inside.any():
        raise InputError(
            f"{seen.name} has no counts in the chosen span. It runs from {seen.when(days[0])} to {seen.when(days[-1])}."
        )
    first, last = np.flatnonzero(inside)[[0, -1]]
    if first and treatment.first is None:
        seen.table.note(f"the first day with a known count is {seen.when(days[first])}")
    if last < len(days) - 1 and treatment.last is None:
        ending = f"the last day with a known count is {seen.when(days[last])}"
        seen.table.note(ending)
        if seen.part.any():
            seen.table.warn(
                f"{seen.name}: {ending}, as a part stops reporting. If it had no cases since, give "
                f"{option('missing')} zero."
            )
    return first, last


def _on_a_grid(
    seen: Observations, fill: Callable[[Reals], Reals] | None = None
) -> tuple[int, NDArray[np.int64], list[Reals]]:
    """The step, the days, and the values and imported cases summed over the parts."""
    distinct = np.unique(seen.days)
    gaps = np.diff(distinct)
    step = 7 if gaps.size and not (gaps % 7).any() else 1
    if distinct[-1] - distinct[0] > MAX_DAYS:
        raise InputError(f"{seen.name} spans over {MAX_DAYS:,} days. Look for a mistyped date.")
    days = np.arange(distinct[0], distinct[-1] + 1, step)
    totals = np.zeros((2, len(days)))
    for rows in pd.Series(seen.part).groupby(seen.part).indices.values():
        # A part counts from its first report on. After that, a day without one is missing.
        places, own = (seen.days[rows] - days[0]) // step, np.full_like(totals, np.nan)
        own[:, : places.min()], own[:, places] = 0, [seen.values[rows], seen.imported[rows]]
        totals += own if fill is None else [row if np.isnan(row).all() else fill(row) for row in own]
    return step, days, list(totals)


def _is_cumulative(seen: Observations, values: Reals, told: bool | None) -> bool:
    if told is not None:
        return told
    if seen.claim in ("totals", "perhaps totals") and could_be_totals(values):
        seen.table.note("the counts are running totals")
        return True
    if seen.claim == "totals":
        raise InputError(f"The counts of {seen.name} are headed as running totals, but often fall. {_EITHER}")
    reports = np.flatnonzero(~np.isnan(values))
    is_sparse = len(reports) > 2 and np.median(np.diff(reports)) > 1 and bool((np.diff(reports) % 7).any())
    is_likely = are_likely_totals(values) or (is_sparse and resemble_totals(values))
    if is_likely and seen.claim != "new" and any(seen.table.headings):
        raise TotalsInDoubtError(
            f"The counts of {seen.name} hardly ever fall, as running totals do, but their heading does not say so. "
            f"Give {option('cumulative')} if they are running totals, or --no-cumulative if each is new cases."
        )
    if are_likely_totals(values) if seen.claim == "new" else resemble_totals(values):
        seen.table.warn(f"The counts of {seen.name} hardly ever fall, but were read as new cases. {_EITHER}")
    return False


def _filling(seen: Observations, days: NDArray[np.int64], values: Reals, cumulative: bool, asked: str) -> str:
    """How to fill missing days. Where most days have no report, each report covers the days since the last."""
    step, rows = int(np.diff(days[:2]).sum()), np.unique(seen.days)
    reports = days[~np.isnan(values)] if asked == "skip" and not seen.part.any() else rows
    usual = float(np.median(np.diff(reports))) if len(reports) > 2 else 0.0
    if usual <= step:
        return asked
    apart = f"The counts of {seen.name} are typically {usual:g} days apart"
    if usual > _LONGEST_USUAL_GAP:
        raise InputError(
            f"{apart}, but must be daily or weekly, or {_LONGEST_USUAL_GAP} days apart at most. If day and month were "
            f"mixed up, give {option('date_order')}."
        )
    if asked == "interpolate" and not cumulative:
        seen.table.warn(
            f"{apart}. Interpolating adds cases for the days between; if each count covers them already, give "
            f"{option('missing')} spread instead."
        )
    if asked != "skip":
        return asked
    if not cumulative and np.median(seen.values[~np.isnan(seen.values)]) < _NEVER_ZERO:
        raise InputError(
            f"{apart}. If each count covers the days since the one before, give {option('missing')} spread; if the "
            f"days between had no cases, give {option('missing')} zero."
        )
    seen.table.warn(
        f"{apart}, and up to {np.diff(reports).max():,}. The cases of each report are spread evenly over the days "
        "since the one before, so changes within that time cannot be seen."
    )
    return "spread"


def _fill(missing: str, cumulative: bool) -> Callable[[Reals], Reals]:
    if missing == "zero":
        return _carried_on if cumulative else np.nan_to_num
    if missing == "interpolate":
        return interpolated
    return _between_reports if cumulative else _spread


def _carried_on(totals: Reals) -> Reals:
    return np.asarray(pd.Series(totals).ffill())


def _between_reports(totals: Reals) -> Reals:
    return np.asarray(pd.Series(totals).interpolate(limit_area="inside"))


def _spread(counts: Reals) -> Reals:
    """Each count shared out over the missing days before it. If most have some, the first one's span is unknown."""
    reports = np.flatnonzero(~np.isnan(counts))
    if len(reports) < 2:
        return counts
    spans, shared = np.diff(reports), counts.copy()
    shared[reports[0] + 1 : reports[-1] + 1] = np.repeat(counts[reports[1:]] / spans, spans)
    if np.median(spans) > 1:
        shared[reports[0]] = np.nan
    return shared


def _continued(seen: Observations, days: NDArray[np.int64], totals: Reals) -> Reals:
    """Totals that are begun anew, with all that came before added on."""
    places, continued = restarts(totals), totals.copy()
    for place in places:
        continued[place:] += _carried_on(totals[:place])[-1]
    if places.size:
        seen.table.warn(
            f"The totals of {seen.name} are taken to start again from 0 on {listing(map(seen.when, days[places]))}."
        )
    return continued


def _differences(totals: Reals, missing: str) -> Reals:
    """The first total is new cases only if it is zero. A filling keeps the later totals right."""
    known = np.flatnonzero(~np.isnan(totals))
    if known.size and missing != "skip":
        inner = slice(known[0], known[-1] + 1)
        totals = totals.copy()
        totals[inner] = _fill(missing, True)(totals[inner])
    return np.diff(totals, prepend=0.0 if totals[0] == 0 else np.nan)


def _only_weekday(values: Reals) -> int | None:
    """Some agencies list every day, but report once a week."""
    reporting = np.flatnonzero(np.nan_to_num(values))
    weekly = len(reporting) >= 4 and not (np.diff(reporting) % 7).any() and np.median(np.diff(reporting)) == 7
    return int(reporting[0] % 7) if weekly else None


def _report_late_starts(seen: Observations) -> None:
    """A part's first total counts as new cases, which is wrong if it had been counting for long."""
    rows = pd.DataFrame({"part": seen.part, "day": seen.days, "total": seen.values}).dropna().sort_values("day")
    parts = (
        rows.groupby("part")
        .head(2)
        .groupby("part")
        .agg(day=("day", "min"), first=("total", "first"), then=("total", "last"))
    )
    late = parts[(parts["day"] > parts["day"].min()) & (parts["first"] > 20 * (1 + parts["then"] - parts["first"]))]
    if len(late):
        seen.table.warn(
            f"{seen.name}: a part first reports on {listing(map(seen.when, late['day']))}, and its whole total counts "
            "as that day's new cases. If they came earlier, start after that day with --from."
        )


def _report_weekly_stretch(seen: Observations, days: NDArray[np.int64], values: Reals) -> None:
    reporting = np.flatnonzero(np.nan_to_num(values))
    weekly = (np.diff(reporting) == 7) & (values[reporting[1:]] >= 10)
    runs = np.flatnonzero(weekly[:-2] & weekly[1:-1] & weekly[2:])
    if len(runs):
        start = seen.when(days[reporting[runs[0]]])
        seen.table.warn(
            f"From {start}, {seen.name} reports once a week, which misleads daily estimates. Split it there "
            "with --from or --to."
        )


def _report_gaps(seen: Observations, days: NDArray[np.int64], step: int, missing: str, cumulative: bool) -> None:
    if days.size and missing in ("skip", "spread"):
        advice = (
            f"{option('missing')} spread shares the next total's increase among them"
            if cumulative
            else f"give {option('missing')} zero if they had no cases, spread if their cases are in the next count, "
            "or interpolate if their counts were lost"
        )
        seen.table.warn(
            f"{seen.name} has no count for {_stretches(seen, days, step)}. Their cases are left out, and windows "
            f"that touch them get no estimate, which {option('method')} renewal avoids; {advice}."
        )
    elif days.size:
        seen.table.note(f"{counted(days.size, 'missing count')} filled ({missing})")
    elif missing == "spread":
        seen.table.note("each report is spread over the days since the one before")


def _stretches(seen: Observations, days: NDArray[np.int64], step: int) -> str:
    """Of many, the last ones, which matter most."""
    runs = np.split(days, np.flatnonzero(np.diff(days) > step) + 1)
    texts = [
        ", ".join(map(seen.when, run)) if len(run) < 3 else f"{seen.when(run[0])} to {seen.when(run[-1])}"
        for run in runs[-_MOST_LISTED:]
    ]
    earlier = sum(map(len, runs[:-_MOST_LISTED]))
    return ", ".join(texts) + (f" and {earlier:,} earlier ones" if earlier else "")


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
    others = listing(choice for choice in NEGATIVE if choice not in (negative, "keep"))
    seen.table.warn(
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
