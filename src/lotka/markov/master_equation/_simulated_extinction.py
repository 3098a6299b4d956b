"""Extinction by simulation, where the states are too many, within a bounded amount of work."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lotka._errors import SimulationError
from lotka.model._model import Model, network_of
from lotka.numerics._arrays import Reals
from lotka.numerics._binomial import share_interval
from lotka.ode._span import turnover
from lotka.simulation._faults import BudgetError
from lotka.simulation._rate_rules import RateRuleError
from lotka.simulation._runs import Runs
from lotka.simulation._simulate import simulate

DEFAULT_RUNS = 10_000
_PILOT_RUNS, _LEAST_RUNS = 64, 256
_EXACT_BUDGET, _LEAP_BUDGET = 1.5e9, 2e7  # steps in all: some seconds
_LEAPING_FROM = 200_000  # individuals


@dataclass(frozen=True)
class Sample:
    runs: Runs

    @property
    def times(self) -> Reals:
        """The stop times of the runs that stopped."""
        return np.sort(self.runs.stop_time[self.runs.outcome == "stopped"])

    def share_interval(self, surely: int, possibly: int) -> tuple[float, float]:
        """The 95% interval, for a count that is known to lie between two."""
        return float(share_interval(surely, self.runs.runs)[0]), float(share_interval(possibly, self.runs.runs)[1])


def sample(
    model: Model, when: str, by: float | None, runs: int | None, seed: int | None, effort: float, leaps: bool
) -> Sample:
    """Lengthen the span until a pilot's runs have all ended, or the whole would cost over `effort` budgets."""
    network = network_of(model)
    leaps = leaps or sum(network.initial[key] for key in network.counted) >= _LEAPING_FROM
    budget = effort * (_LEAP_BUDGET if leaps else _EXACT_BUDGET / max(1.0, min(len(model.reactions), 200) / 8))

    last = 1e15 if network.data_end is None else network.data_end.time

    def attempt(until: float, count: int, limit: float) -> Runs:
        method = "leap" if leaps else "exact"
        return simulate(
            model,
            times=[until if network.data_end is None else min(until, last)],
            runs=count,
            seed=seed,
            stop=when,
            method=method,
            max_events=int(limit),
        )

    until = by or 1 / (turnover(model) or 1.0)
    pilot = attempt(until, _PILOT_RUNS, 1e8)
    seed = pilot.seed
    while pilot.censored and until < last:
        try:
            longer = attempt(2 * until, _PILOT_RUNS, budget / _PILOT_RUNS)
        except SimulationError as error:
            if not isinstance(error, BudgetError | RateRuleError) and "largest count" not in str(error):
                raise
            break
        if longer._cost * (runs or 4 * _LEAST_RUNS) > budget:
            break
        pilot, until = longer, 2 * until
    count = runs or int(min(max(budget / pilot._cost, _LEAST_RUNS), DEFAULT_RUNS))
    # If the pilot's runs all ended, leave room for the rare longer ones among many more.
    if not pilot.censored:
        with suppress(RateRuleError):
            return Sample(attempt(8 * until, count, 1e9))
    return Sample(attempt(until, count, 1e9))
