"""Profile-likelihood intervals."""

from collections.abc import Callable

from scipy import special
from scipy.optimize import brentq


def profile_interval(
    profile: Callable[[float], float], best: float, ends: tuple[float, float], level: float
) -> tuple[float, float]:
    """Where the `profile` log-likelihood has fallen from its value at `best` by half the chi-square quantile.

    It must fall steadily towards each of `ends`. An end that the data do not rule out is returned as it is.
    """
    threshold = profile(best) - special.chdtri(1, 1 - level) / 2
    low, high = (
        end if profile(end) >= threshold else brentq(lambda x: profile(x) - threshold, best, end, xtol=1e-12)
        for end in ends
    )
    return float(low), float(high)
