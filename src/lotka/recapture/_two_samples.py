"""Petersen's estimate and its variants."""

import math
from bisect import bisect_left

import numpy as np

from lotka._errors import InputError
from lotka.recapture._result import CLOSED, Estimate, Quantity
from lotka.recapture._study import Study

_LARGEST = 2**62


def two_sample(study: Study, method: str, level: float) -> Estimate:
    if len(study.caught) != 2:
        raise InputError(f"{method} is for two samples, and this study has {len(study.caught)}. Use schnabel or mt.")
    a, n, r = int(study.released[0]), int(study.caught[1]), int(study.recaptured[1])
    if not a * n:
        raise InputError("Both samples need at least one animal. Check the numbers marked and caught.")
    if method == "petersen":
        size, variance = (a * n / r, a * a * n * (n - r) / r**3) if r else (math.inf, math.nan)
    elif method == "bailey":
        size, variance = a * (n + 1) / (r + 1), a * a * (n + 1) * (n - r) / ((r + 1) ** 2 * (r + 2))
    else:
        size = (a + 1) * (n + 1) / (r + 1) - 1
        variance = (a + 1) * (n + 1) * (a - r) * (n - r) / ((r + 1) ** 2 * (r + 2))
    ends = _interval(a, n, r, (1 - level) / 2)
    quantities = {"size": Quantity(size, math.sqrt(variance), *ends)}
    if method == "petersen":
        quantities["most_likely_size"] = Quantity(float(a * n // r) if r else math.inf, math.nan, *ends)
    unbounded = (
        "Without recaptures, petersen is unbounded. bailey and chapman are finite, but trust only the lower limit."
    )
    problems = () if r else (unbounded,)
    assumptions = (CLOSED, "marked and unmarked animals are caught alike")
    return Estimate(method, quantities, level, "exact, hypergeometric", assumptions, problems=problems)


def _interval(a: int, n: int, r: int, tail: float) -> tuple[float, float]:
    """The sizes at which neither so few nor so many recaptures have a probability below `tail`."""

    def tails(size: int) -> tuple[float, float]:
        reach = 100 + 20 * math.isqrt(r)  # what lies further from r cannot move a tail across its threshold
        k = np.arange(max(0, a + n - size, r - reach), min(a, n, r + reach) + 1, dtype=float)
        ratios = (a - k[:-1]) * (n - k[:-1]) / (k[1:] * (float(size - a - n) + k[1:]))
        logs = np.cumsum(np.append(0, np.log(ratios)))
        weights = np.exp(logs - logs.max())
        return weights[k <= r].sum() / weights.sum(), weights[k >= r].sum() / weights.sum()

    sizes = range(a + n - r, _LARGEST)
    lower = sizes.start + bisect_left(sizes, True, key=lambda size: tails(size)[0] > tail)
    beyond = bisect_left(sizes, True, key=lambda size: tails(size)[1] <= tail)
    return float(lower), math.inf if beyond == len(sizes) else float(sizes.start + beyond - 1)
