"""Whole data sets that a model with `observe` lines makes from its start, for a predictive check."""

from collections.abc import Sequence

import numpy as np

from lotka._checks import given
from lotka.inference._observed_ode import ode_lines
from lotka.inference._particle_filter import sub_seed
from lotka.model._model import Model
from lotka.numerics._arrays import Reals
from lotka.simulation._observing import drawn_observations
from lotka.simulation._simulate import simulate


def data_sets(models: Sequence[Model], times: Reals, each: int, seed: int, method: str, dt: float | None) -> Reals:
    """Sets × times × columns: `each` from every model, by a `method` of `simulate` or around the "ode" solution."""
    found = []
    for k, model in enumerate(models):
        if method == "ode":
            random, shape = np.random.default_rng(sub_seed(seed, k)), (each, len(times))
            columns = [drawn_observations(family, args, shape, random) for _, family, args in ode_lines(model, times)]
        else:
            how = given(method=method, dt=dt, seed=sub_seed(seed, k))
            columns = list(simulate(model, times=times, runs=each, observe=True, **how).observations.values())
        found.append(np.stack(columns, axis=2))
    return np.concatenate(found)
