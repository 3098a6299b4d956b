"""Dates of onset for the cases that lack one, from the delays of those reported at about the same time."""

from dataclasses import replace

import numpy as np

from lotka.epidemics._triangle import Reports
from lotka.numerics._arrays import Reals

_ENOUGH_DONORS = 50
_SAME_WEEKDAY = 3.0  # the weight of a donor that was reported on the same weekday
_LONGEST = 365


def imputations(reports: Reports, how_many: int, random: np.random.Generator) -> list[Reports]:
    """Each resamples the donors first (the Bayesian bootstrap), so that the spread includes the delays' own error."""
    dated, lacking = reports.is_dated, ~reports.is_dated & (reports.count > 0)
    delays = np.clip(reports.report[dated] - reports.reference[dated], 0, _LONGEST).astype(np.intp)
    days, row = np.unique(reports.report[dated], return_inverse=True)
    donors = np.zeros((len(days), delays.max() + 1))
    np.add.at(donors, (row, delays), np.maximum(reports.count[dated], 0))
    report, missing = reports.report[lacking], np.rint(reports.count[lacking]).astype(np.int64)
    weights = _weights(report[:, None] - days, donors.sum(axis=1))
    onsets = np.maximum(report[:, None] - np.arange(donors.shape[1]), reports.first)
    onsets -= (onsets - reports.first) % reports.step
    found = []
    for _ in range(how_many):
        pooled = weights @ random.gamma(donors) + 1e-300
        drawn = random.multinomial(missing, pooled / pooled.sum(axis=1, keepdims=True))
        entry, delay = np.nonzero(drawn)
        found.append(
            replace(
                reports,
                reference=np.append(reports.reference[dated], onsets[entry, delay]),
                report=np.append(reports.report[dated], report[entry]),
                count=np.append(reports.count[dated], drawn[entry, delay]),
            )
        )
    return found


def _weights(gaps: np.ndarray, donors: Reals) -> Reals:
    """For each day that needs donors, a kernel just wide enough to hold some."""
    weights, is_short = np.zeros(gaps.shape), np.ones(len(gaps), dtype=bool)
    for half_life in 2.0 ** np.arange(1, 12):
        weights[is_short] = 0.5 ** (np.abs(gaps[is_short]) / half_life)
        is_short &= weights @ donors < _ENOUGH_DONORS
    return weights * np.where(gaps % 7, 1, _SAME_WEEKDAY)
