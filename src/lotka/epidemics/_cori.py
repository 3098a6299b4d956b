"""The renewal-equation posterior of Cori, Ferguson, Fraser and Cauchemez (2013)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.interpolate import PchipInterpolator

from lotka._errors import InputError
from lotka._wording import option
from lotka.epidemics._cases import Cases, interpolated, window_sums
from lotka.epidemics._overdispersion import overdispersion
from lotka.numerics._arrays import Reals

_WANTED_VARIATION = 0.3
_MOST_UNKNOWN = 0.01  # of the serial interval's weight, on missing days
# The cases that a window would hold at R = 1, below which it says nothing: without cases in it, and with some.
_LEAST_PRESSURE = (1.0, 0.05)


@dataclass(frozen=True)
class Posterior:
    """A gamma distribution for the window that ends at each count."""

    shape: Reals
    scale: Reals
    few_cases: NDArray[np.bool_]

    def values(self, level: float, dispersion: Reals | float = 1.0, freedom: Reals | float = np.inf) -> Reals:
        """The mean, the bounds and the deviation, if counts vary `dispersion` times as much as Poisson counts."""
        tail, mean = (1 - level) / 2, self.shape * self.scale
        own = np.array([special.gammaincinv(self.shape, share) * self.scale for share in (tail, 1 - tail)])
        wider = dispersion * (special.stdtrit(np.minimum(freedom, 1e9), tail) / special.ndtri(tail)) ** 2
        low, high = (special.gammaincinv(self.shape / wider, share) * self.scale * wider for share in (tail, 1 - tail))
        bounds = np.minimum(low, own[0]), np.maximum(high, own[1])
        return np.array([mean, *bounds, np.sqrt(self.shape * dispersion) * self.scale])


def posterior(cases: Cases, interval: Reals, window: int, prior_mean: float, prior_sd: float) -> Posterior:
    if (cases.count < 0).any():
        raise InputError(f"The cori method cannot use negative counts. Choose another {option('negative')}.")
    missing = np.repeat(np.isnan(cases.count), cases.step).astype(float)
    everyone, imported = (_daily(interpolated(values), cases.step) for values in (cases.count, cases.imported))
    local, pressure = window_sums(everyone - imported, window), window_sums(_passed_on(everyone, interval), window)
    prior_shape, prior_rate = (prior_mean / prior_sd) ** 2, prior_mean / prior_sd**2
    days = np.arange(len(everyone))
    # The first day's cases have no known source, and a window must end after one mean interval.
    usable = (days >= window) & (days + 1 > interval @ np.arange(len(interval)))
    usable &= pressure >= np.where(local < 0.5, *_LEAST_PRESSURE)
    usable &= (window_sums(missing, window) == 0) & (
        window_sums(_passed_on(missing, interval), window) <= _MOST_UNKNOWN * window
    )
    few = (prior_shape + local < 1 / _WANTED_VARIATION**2) | (pressure < prior_rate)
    ends = slice(cases.step - 1, None, cases.step)
    return Posterior(
        np.where(usable, prior_shape + local, np.nan)[ends], 1 / (prior_rate + pressure[ends]), (few & usable)[ends]
    )


def early_bias(cases: Cases, interval: Reals, window: int) -> Reals:
    """For each window, the share by which R is too high if cases went on before the series as they open it."""
    known, unknown = _pressures(cases, interval)
    known, unknown = (window_sums(each, window // cases.step) for each in (known, unknown))
    return unknown / np.maximum(known, 1e-9)


def dispersion(cases: Cases, interval: Reals, window: int, found: Posterior) -> tuple[Reals, Reals]:
    """That of `overdispersion`, from the counts whose sources are mostly known.

    The estimate weighs a window's days by their cases. Where both they and R change, that differs from the plain mean
    of R, by an amount that large counts would resolve; so it is added as an error.
    """
    known, unknown = _pressures(cases, interval)
    local = np.where(known > unknown, cases.count - cases.imported, np.nan)
    local[0] = np.nan
    ratio, freedom = overdispersion(local, known + unknown, interval, window // cases.step, cases.step)
    change, growth = (
        np.diff(np.log(each), prepend=np.nan) / cases.step for each in (found.shape * found.scale, 1 / found.scale)
    )
    uneven = np.clip(change, -0.03, 0.03) * np.clip(growth, -0.1, 0.1) * (min(window, 14) ** 2 - 1) / 12
    return ratio + np.nan_to_num(found.shape * uneven**2) * np.isfinite(freedom), freedom


def opening_level(cases: Cases) -> float:
    """The local cases a day just before the series, if the growth of its first two weeks had held then."""
    local = np.maximum(_daily(interpolated(cases.count - cases.imported), cases.step), 0)
    first, second = local[:7], local[7:14]
    growth = np.log((second.mean() + 0.1) / (first.mean() + 0.1)) / 7 if second.size else 0.0
    from_week = first.mean() * np.exp(-4 * np.clip(growth, -0.1, 0.3))
    return float(min(from_week, 1.2 * np.median(local[:3])))


def _pressures(cases: Cases, interval: Reals) -> tuple[Reals, Reals]:
    """On each count, from the cases in the series and from those before it."""
    everyone = _daily(interpolated(cases.count), cases.step)
    unknown = opening_level(cases) * np.maximum(1 - _passed_on(np.ones(len(everyone)), interval), 0)
    known, unknown = (each.reshape(-1, cases.step).sum(axis=1) for each in (_passed_on(everyone, interval), unknown))
    return known, unknown


def _passed_on(values: Reals, interval: Reals) -> Reals:
    return np.convolve(values, interval)[: len(values)]


def _daily(counts: Reals, step: int) -> Reals:
    """Weekly counts spread over their days, along a smooth curve that keeps each week's total."""
    if step == 1:
        return counts
    totals = PchipInterpolator(np.arange(len(counts) + 1) * step, np.append(0, np.cumsum(counts)))
    return np.asarray(np.maximum(np.diff(totals(np.arange(len(counts) * step + 1))), 0))
