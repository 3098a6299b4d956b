"""The negative binomial law, by its mean and dispersion."""

from typing import Any

import numpy as np
from scipy import special


def log_negative_binomial(count: Any, mean: Any, dispersion: Any) -> Any:
    """ln P(count), where the variance is mean + mean²/dispersion. An infinite dispersion gives the Poisson law."""
    if np.isinf(dispersion).all():
        return special.xlogy(count, mean) - mean - special.gammaln(count + 1)
    some = np.maximum(count, 1)
    ways = np.where(count > 0, -np.log(some) - special.betaln(some, dispersion), 0.0)
    return ways + special.xlogy(count, mean / (mean + dispersion)) - dispersion * np.log1p(mean / dispersion)
