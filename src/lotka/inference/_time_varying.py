"""Transition probabilities under rates that vary with time: the master equations of all transitions, as one ODE."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from lotka.model._formula import CLOCK, apply, name, number
from lotka.model._model import Model, network_of
from lotka.numerics._arrays import Reals

LEAST = math.log(1e-12)  # below this, the solver's absolute error shows
MOST_SWITCHES = 2000
_MOST_STEPS = 400
_CLEAR = 1e-12  # of the time: how far the rates are read from a switch


def log_transitions(
    rates: Callable[[Reals], Reals], times: Reals, targets: list[Any], ends: list[int], switches: list[float]
) -> Reals:
    """`rates` takes a time for each state, and is smooth between `switches`. The rest is as for `log_transition`,
    with an entry for each transition."""
    if len(switches) > MOST_SWITCHES:
        return np.full(len(ends), math.nan)
    sizes = np.array([len(each) for each in targets])
    firsts, size = np.cumsum(sizes) - sizes, int(sizes.sum())
    onto = np.concatenate([np.where(to < len(to), to + first, size) for to, first in zip(targets, firsts, strict=True)])
    # Each transition is cut at its switches. All take their k-th stretch together, and one that has run out waits.
    cuts = [[start, *(at for at in switches if start < at < end), end] for start, end in pairwise(times)]
    edges = np.array([each + each[-1:] * (max(map(len, cuts)) - len(each)) for each in cuts])

    def slopes(opens: Reals, gaps: Reals, share: float, law: Reals) -> Reals:
        clear = np.minimum(_CLEAR * (opens + gaps), gaps / 2)
        now = rates(opens + np.clip(share * gaps, clear, gaps - clear))
        if not ((now >= 0) & (now * gaps[:, None] < 4 * _MOST_STEPS)).all():
            raise OverflowError
        flows = now * (gaps * law)[:, None]
        return np.asarray(np.bincount(onto.ravel(), flows.ravel(), size + 1)[:size] - flows.sum(axis=1))

    law = np.bincount(firsts, minlength=size).astype(float)
    for opens, closes in pairwise(edges.T):
        stretch = partial(slopes, np.repeat(opens, sizes), np.repeat(closes - opens, sizes))
        try:
            solver = DOP853(stretch, 0, law, 1, 0.1, rtol=1e-8, atol=1e-16)
            for _ in range(_MOST_STEPS):
                solver.step()
                if solver.status != "running":
                    break
        except OverflowError:
            return np.full(len(ends), math.nan)
        if solver.status != "finished":
            return np.full(len(ends), math.nan)
        law = solver.y
    return np.where(np.array(ends) < 0, -math.inf, np.log(np.maximum(law[firsts + ends], 1e-16)))


def from_time(model: Model, time: float) -> Model:
    """The model whose rates at time 0 are those of this one at `time`."""
    later = {CLOCK: apply("add", name(CLOCK), number(time))}
    pairs = zip(model.reactions, network_of(model).rates, strict=True)
    return replace(model, reactions=tuple(replace(each, rate=rate.substitute(later)) for each, rate in pairs))
