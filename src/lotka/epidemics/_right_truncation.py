"""Notice a series whose last counts fall off as they do when reports are still to come."""

import numpy as np

from lotka._errors import warn
from lotka._wording import setting
from lotka.epidemics._cases import Cases
from lotka.numerics._arrays import Reals

_SHORTFALL, _LEAST_Z = {1: np.log(0.65), 7: np.log(0.75)}, {1: 3.4, 7: 2.3}
_LASTING_GROWTH = 0.15  # a week; anything faster is expected to slow, as every outbreak peaks
_LONGEST = {1: 14, 7: 3}


def first_incomplete(cases: Cases) -> int:
    """The place of the first count that seems incomplete, with a warning; past the end if none does."""
    start = len(cases) - _incomplete(np.where(cases.count >= 0, cases.count, np.nan), cases.step)
    if start < len(cases):
        warn(
            f"The counts of {cases.name} fall off from {cases._when(start)} on, as they do when reports are still to "
            "come. If so, all that rests on them is too low. Give the dates of report "
            f"({setting('roles', 'report=COLUMN')}) to correct them, or end earlier with --to."
        )
    return start


def _incomplete(counts: Reals, step: int) -> int:
    """Each count is set against that of a week before, and that change against the changes just before it."""
    lag = 7 // step
    if len(counts) < lag + (7 if step == 1 else 3):
        return _incomplete_of_few(counts) if step == 1 else 0
    now, before = counts[lag:][-42:], counts[:-lag][-42:]
    changes = np.log((now + 0.5) / (before + 0.5))
    steps = np.abs(np.diff(changes))[: -1 if step == 7 else -3]
    steps = steps[~np.isnan(steps)]
    noise = np.quantile(steps, 0.6) / 1.19 if steps.size else 0.0
    for last in (1, 2, 3) if step == 1 else (1,):
        earlier = changes[-last - 9 : -last - 2] if step == 1 else changes[-3:-1]
        if np.isnan(earlier).all() or np.isnan(changes[-last:]).any():
            continue
        usual = min(float(np.nanmedian(earlier)), _LASTING_GROWTH)
        change = np.log((now[-last:].sum() + 0.5) / (before[-last:].sum() + 0.5))
        expected = before[-last:].sum() * np.exp(usual) + 0.5
        variance = noise**2 * (1 / last + 0.2) + 1 / expected + 1 / (before[-last:].sum() + 0.5)
        # Poisson noise is even on the scale of square roots, and erratic reporting almost on that of logarithms.
        power = 0.15 + 0.5 / expected / variance
        is_sure = np.expm1(power * (change - usual)) / power < -_LEAST_Z[step] * np.sqrt(variance)
        is_deep = change - usual < _SHORTFALL[step] and changes[-1] - usual < _SHORTFALL[step] / 2
        if is_sure and is_deep and change < -0.15:
            return max(last, _extent(changes, noise, step))
    return 0


def _extent(changes: Reals, noise: float, step: int) -> int:
    """Go back for as long as the changes lie below those before the fall."""
    longest = min(_LONGEST[step], len(changes) - 1)
    earlier = changes[-longest - 7 // step : -max(longest // 2, 1)]
    if np.isnan(earlier).all():
        return 1
    is_usual = changes[::-1][:longest] > min(np.nanmedian(earlier), 2 * _LASTING_GROWTH) - max(0.03, noise / 2)
    return int(np.argmax(np.append(is_usual, True)))


def _incomplete_of_few(counts: Reals) -> int:
    """Without a week to compare with, only a fall far beyond any weekend's is telling."""
    if len(counts) < 6 or np.isnan(counts[-6:]).any():
        return 0
    usual = counts[-6:-3].mean()
    is_falling = counts[-1] < 0.2 * usual and counts[-1] < counts[-2] < counts[-3] and usual >= 20
    return int(np.argmax(np.append(counts[::-1][:5] >= 0.9 * usual, True))) if is_falling else 0
