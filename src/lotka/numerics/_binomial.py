"""The interval for a share of runs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv


def share_interval(count: ArrayLike, runs: int) -> tuple[Any, Any]:
    """Clopper and Pearson's 95% interval, for `count` among `runs`."""
    k = np.asarray(count)
    lower, upper = betaincinv(k, runs - k + 1, 0.025), betaincinv(k + 1, runs - k, 0.975)
    return np.where(k > 0, lower, 0.0)[()], np.where(k < runs, upper, 1.0)[()]
