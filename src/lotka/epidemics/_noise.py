"""How noisy a series of counts is, around steady growth and a weekday pattern.

The logarithm of a count is a trend, plus a weekday effect, plus two kinds of noise. *Passing* noise
touches one day, as overdispersed reporting does. *Lasting* noise stays in the level, as a cluster's
descendants do. A ratio of two overlapping sums reacts to the two quite differently, so both are
estimated: by restricted likelihood on a grid of their mixtures, and averaged over that grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from lotka.epidemics._cases import interpolated
from lotka.numerics._arrays import Reals

_LEAST_COUNTS = 6
_LEAST_FOR_WEEKDAYS = 21
# The share of the variance that lasts; and of the passing part, the share that falls as counts rise.
_LASTING, _POISSON_LIKE = (
    grid.ravel() for grid in np.meshgrid([0, 0.01, 0.04, 0.12, 0.3, 0.55, 0.8, 1], [0, 0.6, 0.9, 1])
)
_PRIOR = np.where((_LASTING == 0) | (_LASTING == 1), 10.0, 1.0)


def smooth_level(counts: Reals, step: int) -> Reals:
    """A rough local mean, which sets the size of the noise."""
    filled = np.maximum(interpolated(counts), 0)
    return np.asarray(np.maximum(uniform_filter1d(filled, 7 if step == 1 else 3, mode="nearest"), 0) + 0.5)


@dataclass(frozen=True)
class Noise:
    """A fit to one stretch of counts. Variances are those of logarithms, at a given level."""

    weekday: Reals  # the effect for each place in the stretch, modulo 7
    weeks: float  # how many counts each of those effects rests on; infinite if there are none
    freedom: int
    passing_fixed: float
    passing_scaled: float  # to be divided by the level
    lasting_scaled: float

    def passing(self, level: Reals) -> Reals:
        return self.passing_fixed + self.passing_scaled / level

    def lasting(self, level: Reals) -> Reals:
        return self.lasting_scaled / level


def fit_noise(counts: Reals, level: Reals, daily: bool, floor: float) -> Noise | None:
    """None if the counts are too few. A count is taken as at least `floor` times the level."""
    known = np.flatnonzero(counts >= 0)
    if len(known) < _LEAST_COUNTS:
        return None
    days = np.arange(len(level))
    weekdays = daily and len(known) >= _LEAST_FOR_WEEKDAYS and len(set(known % 7)) == 7
    levels = days[:, None] % 7 == np.arange(7) if weekdays else np.ones((len(days), 1))
    design = np.column_stack([levels, days / len(days)])
    typical = float(np.exp(np.log(level[known]).mean()))
    scaled = typical / level
    own = (1 - _LASTING[:, None]) * (np.outer(_POISSON_LIKE, scaled) + (1 - _POISSON_LIKE[:, None])) + 1e-9
    walk = np.cumsum(scaled)[np.minimum.outer(days, days)]
    covariance = _LASTING[:, None, None] * walk + own[:, :, None] * np.eye(len(days))

    inner = covariance[:, known][:, :, known]
    x, y, freedom = (
        design[known],
        np.log(np.maximum(counts[known] + 0.5, floor * level[known])),
        len(known) - design.shape[1],
    )
    solved = np.linalg.solve(inner, np.broadcast_to(np.column_stack([x, y]), (len(inner), len(y), x.shape[1] + 1)))
    information = x.T @ solved[..., :-1]
    effects = np.linalg.solve(information, x.T @ solved[..., -1:])
    weighted = solved[..., -1:] - solved[..., :-1] @ effects
    variance = np.maximum(weighted[..., 0] @ y / freedom, 1e-12)
    deviance = np.linalg.slogdet(inner)[1] + np.linalg.slogdet(information)[1] + freedom * np.log(variance)
    weights = _PRIOR * np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()
    # A series that is far steadier than Poisson counts has been smoothed, and its cases were not.
    poisson = (typical - 0.5) / (typical + 0.5) ** 2
    variance = variance if weights @ variance > poisson / 2 else np.maximum(variance, poisson)

    passing = weights * variance * (1 - _LASTING)
    pattern = weights @ effects[:, :7, 0] if weekdays else np.zeros(7)
    return Noise(
        weekday=pattern - pattern.mean(),
        weeks=len(known) / 7 if weekdays else np.inf,
        freedom=freedom,
        passing_fixed=float(passing @ (1 - _POISSON_LIKE)),
        passing_scaled=float(passing @ _POISSON_LIKE) * typical,
        lasting_scaled=float(weights * variance @ _LASTING) * typical,
    )
