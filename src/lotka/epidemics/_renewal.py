"""R by the date of infection, from the renewal model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from lotka._errors import InputError, SimulationError, warn
from lotka._wording import counted, listing, option
from lotka.epidemics._cases import Cases
from lotka.epidemics._completion import Completion
from lotka.epidemics._delay import MAX_DAYS as MAX_REACH
from lotka.epidemics._renewal_fit import Fit, fit
from lotka.epidemics._renewal_model import Counts, RenewalModel
from lotka.numerics._arrays import Reals

MAX_DAYS = 5000
_KEPT = 0.999  # of a distribution's probability
_LEAST_REPORTS, _LONGEST_SUM = 5, 31
_NEVER_ZERO = 10  # cases a day, at which a day without any is a day without a report
# The model judges clustering by the scatter of single days, but a cluster's cases are spread over a generation, and
# the more sharply the days are seen, the less of it the model allows. So this variance of infectiousness is added.
_UNSEEN_CLUSTERS = 1.5
_LEAST_PRESSURE, _FEW_CASES = 1.0, 11  # in a week


@dataclass(frozen=True)
class Renewal:
    """For each count: `values` are the posterior's median, bounds and deviation."""

    values: Reals
    few_cases: NDArray[np.bool_]
    provisional: NDArray[np.bool_]
    assumptions: tuple[str, ...]


def estimate(cases: Cases, generations: list[Reals], delay: Reals, level: float, final: Completion | None) -> Renewal:
    """Any `generations` after the first lie one deviation from it, in pairs. `final` is the nowcast in `cases`."""
    if (cases.count < 0).any():
        raise InputError(f"The renewal method cannot use negative counts. Choose another {option('negative')}.")
    if len(cases) * cases.step > MAX_DAYS:
        raise InputError(f"The renewal method takes up to {MAX_DAYS:,} days. Choose them with --from and --to.")
    generations, delay = [_trimmed(each) for each in generations], _trimmed(delay)
    first, last, count, notes = _reports(cases, is_by_onset=final is not None)
    if len(count) < _LEAST_REPORTS or np.count_nonzero(count) < 2:
        raise InputError(
            f"The renewal method needs {_LEAST_REPORTS} counts from the first local case on, and cases in two of them, "
            f"which {cases.name} lacks."
        )
    start, step = int(first[0]), cases.step
    changes = np.zeros((len(count), 1)) if final is None else (final.since(0)[:, last] - cases.count[last]).T
    extra = changes.var(axis=1) / np.maximum(count, 1) ** 2
    imported = np.repeat(cases.imported / step, step)
    # Cases that were imported before the first local one are infectious after it.
    opening = min(start, int(np.argmax(np.append(cases.imported, 1) > 0)))
    counts = Counts((first - opening) * step, (last + 1 - opening) * step - 1, count, extra, imported[opening * step :])
    models = [RenewalModel(counts, each, delay, max(map(len, generations))) for each in generations]
    try:
        found = fit(models[0])
        variances = found.variances + _from_generation_time(found, models[1:])
    except np.linalg.LinAlgError:
        found = None
    if found is None or not found.mode.is_found:
        raise SimulationError(
            f"The renewal model could not be fitted to {cases.name}. Look for a mistyped count, or choose a steadier "
            "stretch with --from and --to."
        )
    hidden = _UNSEEN_CLUSTERS * models[0].concentration.mean() ** 0.75 * max(1 - found.best.clustering / 4, 0)
    variances = variances + hidden * models[0].response_to_clusters(found.mode, found.best.clustering, found.level)
    if final is not None:
        variances = variances + models[0].response(found.mode, changes).var(axis=1)
    days = models[0].lead + np.arange(1, len(cases) - opening + 1) * step - 1
    values = _summarised(found.weights, found.means[:, days], variances[:, days], level)
    infections = np.exp(found.mode.log_infections)
    pressure, weekly = (7 * uniform_filter1d(each, 7)[days] for each in (models[0].pressure(infections), infections))
    is_known = (pressure >= _LEAST_PRESSURE) & (np.arange(len(days)) + opening >= start)
    seen = np.cumsum(delay)[np.clip(models[0].lead + counts.last[-1] - days, 0, len(delay) - 1)]
    if found.best.dispersion > 0.5 and np.median(count) > _NEVER_ZERO:
        warn(f"The counts of {cases.name} are so erratic that they say little about R. Weekly sums may say more.")
    return Renewal(
        np.pad(np.where(is_known, values, np.nan), ((0, 0), (opening, 0)), constant_values=np.nan),
        np.pad(is_known & (weekly < _FEW_CASES), (opening, 0)),
        np.pad((seen < 0.5) | (days > models[0].lead + counts.last[-1]), (opening, 0)),
        notes,
    )


def _trimmed(probabilities: Reals) -> Reals:
    kept = probabilities[: np.searchsorted(np.cumsum(probabilities), _KEPT) + 1]
    if len(kept) > MAX_REACH:
        raise InputError(f"For the renewal method, the generation time and the delay must end within {MAX_REACH} days.")
    return np.asarray(kept / kept.sum())


def _reports(cases: Cases, is_by_onset: bool) -> tuple[NDArray[np.int64], NDArray[np.int64], Reals, tuple[str, ...]]:
    """The first and the last count that each report covers, and its local cases, from the first such case on."""
    count, notes = cases.count - cases.imported, []
    count[list(cases._interpolated)] = np.nan
    first = np.arange(len(count))
    for start, end, total in cases._sums:
        local = total - cases.imported[start : end + 1].sum()
        count[start:end], first[end] = np.nan, start
        count[end] = local if local >= 0 and (end - start) * cases.step < _LONGEST_SUM else np.nan
    if not is_by_onset and cases.step == 1 and (pooled := _pool_zeros(count, first)):
        notes.append(f"{counted(pooled, 'day')} with no case amid many had no report, and the next one holds them")
    last = np.flatnonzero(~np.isnan(count))
    last = last[np.cumsum(count[last]) > 0]
    if (is_backlog := _backlogs(count[last] / (last - first[last] + 1))).any():
        warn(
            f"The counts of {cases.name} on {listing(map(cases._when, last[is_backlog]))} are far above all those "
            "around them, as when a backlog is added. The renewal method leaves them out."
        )
        last = last[~is_backlog]
    return first[last], last, count[last], tuple(notes)


def _pool_zeros(count: Reals, first: NDArray[np.int64]) -> int:
    """Join each run of zeros amid many cases to the report after it, in place. Returns how many days that took."""
    edges, pooled = np.flatnonzero(np.diff(np.pad(count == 0, 1).astype(int))), 0
    known = np.nan_to_num(count)
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        before, after = known[max(start - 7, 0) : start], known[end : end + 7]
        is_last = end == len(count)
        sides = [before] if is_last else [before, after]
        if end - start <= (6 if is_last else 13) and all(side.size and side.mean() >= _NEVER_ZERO for side in sides):
            count[start:end], pooled = np.nan, pooled + end - start
            if not is_last and first[end] == end:
                first[end] = first[start]
    return int(pooled)


def _backlogs(daily: Reals) -> NDArray[np.bool_]:
    if len(daily) < 15:
        return np.zeros(len(daily), dtype=bool)
    week = maximum_filter1d(np.pad(daily, 8), 7, mode="constant")
    return np.asarray(daily > 4 * np.maximum(week[4:-12], week[12:-4]) + 30)


def _from_generation_time(found: Fit, others: list[RenewalModel]) -> Reals | float:
    """The variance of log R that comes of not knowing it."""
    shifts = [each.mode(found.best, found.level, found.mode.unknowns).log_r - found.mode.log_r for each in others]
    return sum((shift**2 / 2 for shift in shifts), 0.0)


def _summarised(weights: Reals, means: Reals, variances: Reals, level: float) -> Reals:
    sds, shares = np.sqrt(variances), np.array([[0.5], [(1 - level) / 2], [(1 + level) / 2]])
    low, high = (np.tile(each, (3, 1)) for each in ((means - 9 * sds).min(axis=0), (means + 9 * sds).max(axis=0)))
    for _ in range(32):
        middle = (low + high) / 2
        is_low = np.tensordot(weights, special.ndtr((middle - means[:, None]) / sds[:, None]), 1) < shares
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    first, second = (weights @ np.exp(np.minimum(k * means + k**2 * variances / 2, 300)) for k in (1, 2))
    return np.vstack([np.exp(low), np.sqrt(np.maximum(second - first**2, 0))])
