"""How a day's count grows with the delay: the chain ladder, for the present and for each day before it.

The estimate is of reverse-time hazards (Lawless 1994): the share of a count that was added at its latest delay.
That is bounded, also where nothing had been reported before. Removals have hazards of their own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lotka.epidemics._triangle import Triangle
from lotka.numerics._arrays import Reals

# How many cases it takes for an estimate to outweigh the coarser one that it is shrunk towards.
_FOR_A_DELAY, _FOR_A_WEEKDAY, _FOR_BOTH, _FOR_A_COHORT = 1.0, 3.0, 10.0, 20.0
_FOR_A_HIGH_HAZARD, _MOST_FOR_A_DAY = 10.0, 1.0
_MOST_REMOVED, _ALL_ORIGINS = 0.9, 14


@dataclass(frozen=True)
class Vintages:
    """A triangle as it stood on each of its last days. Arrays run over these origins, horizons, and delays.

    Attributes:
        origins: Their rows. The last is the present.
        rows: For each origin and horizon, the row of the triangle; negative before its start.
        added: For each cell of the triangle, what was added.
        removed: What was removed.
        exposed: The count before that removal and after that addition.
    """

    triangle: Triangle
    origins: NDArray[np.int64]
    rows: NDArray[np.int64]
    added: Reals
    removed: Reals
    exposed: Reals

    @property
    def period(self) -> int:
        return 7 if self.triangle.step == 1 else 1

    @cached_property
    def lag(self) -> NDArray[np.int64]:
        """For each horizon and delay, how long before the origin the cell was reported; negative if after it."""
        return np.arange(self.rows.shape[1])[:, None] - np.arange(self.triangle.max_delay + 1)

    @property
    def is_in_series(self) -> NDArray[np.bool_]:
        return (self.rows >= 0) & (self.rows < self.triangle.rows)

    def of(self, cells: Reals) -> Reals:
        """The cells of each origin's rows, with those that came after it."""
        return np.asarray(np.vstack([cells, np.zeros(cells.shape[1])])[np.maximum(self.rows, -1)])


def vintages(triangle: Triangle, origins: int, horizons: int) -> Vintages:
    size = len(triangle.counts)
    earliest = min(max(size - origins, triangle.first_report + 1), size - 1)
    rows = np.arange(earliest, size)
    has_few_releases = triangle.releases is not None and 2 * len(triangle.releases) < size
    # Neighbouring origins make much the same errors, so of the older ones every second will do.
    rows = rows[(size - rows <= _ALL_ORIGINS) | ((size - rows) % 2 == 0) | (triangle.step > 1) | has_few_releases]
    times = np.arange(size)[:, None] + np.arange(triangle.max_delay + 1)
    is_usable = (times >= triangle.first_report) & (times < size)
    added, removed = (np.maximum(sign * triangle.counts, 0) * is_usable for sign in (1, -1))
    exposed = np.maximum(np.cumsum(triangle.counts, axis=1) + removed, added + removed) * is_usable
    return Vintages(triangle, rows, rows[:, None] - np.arange(horizons), added, removed, exposed)


@dataclass(frozen=True)
class Development:
    """For each origin and horizon, as shares of the final count.

    Attributes:
        reported: What is in at the origin.
        to_come: The additions, and the removals, that follow it.
        by_now: The part of them that the present has seen.
        variance: The relative variance of `to_come` that comes of estimating the hazards from few cases.
    """

    reported: Reals
    to_come: Reals
    by_now: Reals
    variance: Reals


def development(past: Vintages, half_life: float, cohort: float) -> Development:
    """Reports count half for each `half_life` of age. With `cohort`, days that have been slow or quick stay so."""
    (adding, seen_added), (removing, seen_removed) = (
        _hazards(past, flow, half_life) for flow in (past.added, past.removed)
    )
    if cohort:
        adding = _with_odds_times(adding, _cohort_effect(past, adding, cohort)[..., None])
    removing = np.minimum(removing, _MOST_REMOVED)
    reported = np.ones(adding.shape)
    reported[..., :-1] = np.cumprod(((1 - adding) / (1 - removing))[..., :0:-1], axis=-1)[..., ::-1]
    flows = reported / (1 - removing) * np.array([adding, removing]) * (past.lag < 0)
    horizons = np.arange(past.rows.shape[1])
    delays = np.minimum(horizons, past.triangle.max_delay)
    later = np.array([seen_added, seen_removed]) @ (past.lag < 0).T
    return Development(
        reported[:, horizons, delays],
        flows.sum(axis=-1),
        np.einsum("kohd,ohd->koh", flows, -past.lag <= (past.origins[-1] - past.origins)[:, None, None]),
        1 / (later + 0.5),
    )


def _hazards(past: Vintages, flow: Reals, half_life: float) -> tuple[Reals, Reals]:
    """For each origin, horizon and delay; and for each origin and delay, the cases that they rest on."""
    delays = np.arange(flow.shape[1])
    if not flow[:, 1:].any():
        return np.zeros((*past.rows.shape, len(delays))), np.zeros((len(past.origins), len(delays)))
    events, exposure = (_by_weekday_of_report(past, cells, half_life) for cells in (flow, past.exposed))
    all_events, all_exposure = events.sum(axis=1), exposure.sum(axis=1)
    days_seen = (past.origins + 1 - past.triangle.first_report)[:, None, None]
    near = np.exp(-0.5 * (np.subtract.outer(np.log1p(delays), np.log1p(delays)) / 0.2) ** 2)
    smooth = (all_events @ near) / (all_exposure @ near + 1e-9) * (all_exposure > 0)
    by_delay = _shrunk(all_events, all_exposure, smooth, _FOR_A_DELAY)[:, None]
    observed, expected = (each[..., 1:].sum(axis=-1, keepdims=True) for each in (events, exposure * by_delay))
    by_weekday = _with_odds_times(by_delay, (observed + _FOR_A_WEEKDAY) / (expected + _FOR_A_WEEKDAY))
    hazards = _shrunk(events, exposure, by_weekday, _FOR_BOTH)
    # A few cases, or one batch of them, would else multiply the count by thousands. Even delays have this hazard.
    even, cases = 1 / (1 + delays), np.minimum(all_exposure[:, None], _MOST_FOR_A_DAY * days_seen**2)
    hazards = np.minimum(hazards, (cases * hazards + _FOR_A_HIGH_HAZARD * even) / (cases + _FOR_A_HIGH_HAZARD))
    weekdays = (past.rows[..., None] + delays) % past.period
    return hazards[np.arange(len(past.origins))[:, None, None], weekdays, delays], all_events


def _by_weekday_of_report(past: Vintages, cells: Reals, half_life: float) -> Reals:
    """For each origin, weekday and delay, the weighted sum of the cells reported by then."""
    size, width = cells.shape
    days = np.arange(max(past.origins[0] - int(10 * half_life), 0), size)
    rows = days[:, None] - np.arange(width)
    by_report = cells[np.maximum(rows, 0), np.arange(width)] * (rows >= 0)
    age = past.origins[:, None] - days
    weights = np.where(age >= 0, 0.5 ** (np.abs(age) / half_life), 0)
    chosen = [days % past.period == weekday for weekday in range(past.period)]
    return np.stack([weights[:, each] @ by_report[each] for each in chosen], axis=1)


def _shrunk(events: Reals, exposure: Reals, prior: Reals, cases: float) -> Reals:
    """The posterior mean under a beta prior that is as sure as `cases` cases of the rarer kind."""
    spread = np.maximum(prior * (1 - prior), 1e-12)
    return np.asarray((events * spread + cases * prior) / (exposure * spread + cases))


def _with_odds_times(share: Reals, factor: Reals) -> Reals:
    return share * factor / (1 - share + share * factor)


def _cohort_effect(past: Vintages, hazards: Reals, reach: float) -> Reals:
    """The odds ratio of the recent additions to a day and to its neighbours, against those expected."""
    weights = np.where(past.lag >= 0, 0.5 ** (np.abs(past.lag) / reach), 0)
    weights[:, 0] = 0
    expected = past.of(past.exposed) * hazards
    surprise, information = (
        np.einsum("ohd,hd->oh", each, weights) for each in (past.of(past.added) - expected, expected * (1 - hazards))
    )
    horizons = np.arange(past.rows.shape[1])
    near = np.exp(-np.abs(horizons[:, None] - horizons) / reach)
    return np.asarray(np.clip(1 + (surprise @ near) / (information @ near + _FOR_A_COHORT), 0.25, 4))
