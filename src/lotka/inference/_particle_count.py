"""How many particles a chain needs.

It mixes best for its cost where the log-likelihood has a variance of about 1 (Doucet, Pitt, Deligiannidis and Kohn
2015), and that variance falls as 1/particles.
"""

import math

import numpy as np

from lotka.numerics._arrays import Reals

FIRST_PARTICLES, MOST_PARTICLES = 500, 50_000
_FREE = 200  # a filter has a fixed cost, beside which so many more particles are cheap
_VARIANCE = 0.7  # below 1, since the noise is greater in the tails of the posterior, where a chain then sticks


def noise_variance(logs: Reals) -> float:
    """From points × repeated log-likelihoods. Filters that lose all their particles add to it."""
    alive = np.isfinite(logs)
    rows = [row[kept] for row, kept in zip(logs, alive, strict=True) if kept.sum() > 1]
    if not rows:
        return math.inf
    variance = np.average([row.var(ddof=1) for row in rows], weights=[len(row) - 1 for row in rows])
    return float(variance - 2 * math.log(alive.mean()))


def particles_for(variance: float, particles: int) -> int:
    """`variance` was found with `particles`. A large one falls faster than 1/particles, so its effect is bounded."""
    wanted = _FREE + particles * min(variance / _VARIANCE, 5.0)
    return min(int(float(f"{wanted:.2g}")), MOST_PARTICLES)
