"""A fitted model, and what it predicts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from lotka._checks import checked_seed, positive
from lotka._errors import InputError
from lotka._summary import Summarised
from lotka._wording import counted, number, table
from lotka.inference._data import Data
from lotka.inference._ode_likelihood import add_noise, curve, longest_span, with_counters
from lotka.inference._time_varying import from_time
from lotka.model._model import Model, network_of
from lotka.numerics._arrays import Reals
from lotka.numerics._likelihood import Optimum
from lotka.simulation._simulate import simulate
from lotka.tables._interpretation import FromTable, Interpretation

_DRAWS, _RUNS_A_DRAW, _MOST_POINTS = 400, 10, 500


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Summarised):
    """For each observed column, the `median` count at each `time` and a band that holds a share `level` of counts."""

    time: Reals
    median: dict[str, Reals]
    lower: dict[str, Reals]
    upper: dict[str, Reals]
    level: float
    seed: int
    _fit: Fit

    def to_frame(self) -> pd.DataFrame:
        """A row for each time and column. Times are days, with a `date` too, if the data had dates."""
        parts = [
            pd.DataFrame(
                {"time": self.time, "name": name} | {k: vars(self)[k][name] for k in ("median", "lower", "upper")}
            )
            for name in self.median
        ]
        frame = pd.concat(parts, ignore_index=True)
        return (
            frame.assign(date=pd.to_datetime(frame["time"] + self._fit._origin, unit="D"))
            if self._fit._data.dated
            else frame
        )

    def _summary(self) -> list[str]:
        rows = [
            [name, number(median[-1], 4), f"{number(self.lower[name][-1], 4)} to {number(self.upper[name][-1], 4)}"]
            for name, median in self.median.items()
        ]
        when = self._fit._data.when(self.time[-1] + self._fit._origin * self._fit._data.dated)
        return [table([f"At {when} (seed {self.seed})", "median", f"{self.level * 100:g}% band"], rows)]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised, FromTable):
    """The result of `fit`.

    Attributes:
        model: The model with the estimates as its values. After an exact fit, it starts from the first row.
        noise_parameters: The `dispersion` of negative binomial noise, or the standard deviation of each column.
        error: After an exact fit, how much the log-likelihood moved when more states were allowed.
        problems: The warnings that were given.
    """

    model: Model
    method: str
    noise: str | None
    estimates: dict[str, float]
    standard_errors: dict[str, float]
    noise_parameters: dict[str, float]
    log_likelihood: float
    aic: float
    error: float
    converged: bool
    level: float
    assumptions: tuple[str, ...]
    problems: tuple[str, ...]
    _optimum: Optimum
    _data: Data
    _origin: float
    _freedom: tuple[int, int] | None  # the counts, and those less the parameters, where the noise's size is unknown

    @property
    def _interpretation(self) -> Interpretation | None:  # type: ignore[override]
        return self._data.interpretation

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Profile-likelihood intervals, found on first use."""
        deviance = None
        if self._freedom is not None:
            counts, freedom = self._freedom
            deviance = counts * math.log1p(special.stdtrit(freedom, (1 + self.level) / 2) ** 2 / freedom)
        ends = [np.exp(self._optimum.interval(k, self.level, deviance)) for k in range(len(self.estimates))]
        return {name: (float(low), float(high)) for name, (low, high) in zip(self.estimates, ends, strict=True)}

    def predict(self, *, seed: int | None = None) -> Prediction:
        """What the model expects of the counts at the times of the data, from its start."""
        return self._predicted(self._data.time - self._origin, False, seed)

    def forecast(self, horizon: float, *, seed: int | None = None) -> Prediction:
        """The counts up to `horizon` after the last row, about as far apart as the rows.

        The band carries the uncertainty of the estimates, as a normal law of their logarithms.
        """
        horizon, gap = positive(horizon, "forecast"), float(np.median(np.diff(self._data.time)))
        steps = max(round(min(horizon / gap, 1e9)), 1)
        if steps > _MOST_POINTS:
            raise InputError(
                f"A forecast goes at most {_MOST_POINTS} rows ahead, which is {_MOST_POINTS * gap:g} here."
            )
        return self._predicted(self._data.time[-1] - self._origin + np.linspace(0, horizon, steps + 1), True, seed)

    def _predicted(self, times: Reals, onwards: bool, seed: int | None) -> Prediction:
        seed, best, names = checked_seed(seed), self._optimum, self._data.names
        random, model, paths = np.random.default_rng(seed), with_counters(self.model, names), []
        first, last = int(onwards and self.noise is not None), {}  # a first time may only open a span of events
        if onwards and self.method == "exact":
            model, last = from_time(model, times[0]), dict(zip(names, self._data.counts[-1], strict=True))
        elif not onwards and set(names) - set(network_of(self.model).moving) and times[0] > longest_span(times):
            first, times = 1, np.append(2 * times[0] - times[1], times)
        for shift in random.multivariate_normal(0 * best.point, best.covariance, _DRAWS, check_valid="ignore"):
            scale = 1.0 if self._freedom is None else math.sqrt(self._freedom[0] / random.chisquare(self._freedom[1]))
            values = np.exp(best.point + scale * shift)
            drawn = model.with_values(dict(zip(self.estimates, values, strict=False)))
            if last:  # a value that follows from the start, such as N = S + I + R, stays as it was fitted
                drawn = drawn.with_values(
                    {key: network_of(drawn).initial[key] for key, _ in network_of(drawn).values} | last
                )
            if self.noise is None:
                runs = simulate(
                    drawn, times=times - times[0], runs=_RUNS_A_DRAW, seed=int(random.integers(2**62)), threads=1
                )
                paths.append(np.stack([runs[name] for name in names], axis=2))
            else:
                means = np.tile(curve(network_of(drawn), names, times), (_RUNS_A_DRAW, 1, 1))
                size = values[-1] if self._freedom is None else scale * np.array([*self.noise_parameters.values()])
                paths.append(add_noise(self.noise, means, size, random))
        shares = [0.5, (1 - self.level) / 2, (1 + self.level) / 2]
        found = np.quantile(np.concatenate(paths)[:, first:], shares, axis=0)
        median, lower, upper = (dict(zip(names, each.T, strict=True)) for each in found)
        return Prediction(
            times[first:] + self._origin * (not self._data.dated), median, lower, upper, self.level, seed, self
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimate."""
        rows = [(key, value, self.standard_errors[key], *self.intervals[key]) for key, value in self.estimates.items()]
        return pd.DataFrame(rows, columns=["name", "estimate", "standard_error", "lower", "upper"])

    def _summary(self) -> list[str]:
        rows = [
            [name, number(value), number(error, 3), f"{number(low, 4)} to {number(high, 4)}"]
            for name, value, error, low, high in self.to_frame().itertuples(index=False)
        ]
        used = int((~np.isnan(self._data.counts)).any(axis=1).sum())
        how = "by its exact likelihood" if self.noise is None else f"as a curve with {self.noise} noise"
        sizes = "".join(
            f", {'sd of ' if self._freedom else ''}{k} {number(v, 4)}" for k, v in self.noise_parameters.items()
        )
        return [
            f"{self.model.name}, fitted to {counted(used, 'row')} {how}",
            "",
            table(["", "estimate", "standard error", f"{self.level * 100:g}% profile interval"], rows),
            "",
            f"Log-likelihood {self.log_likelihood:.4f}, AIC {self.aic:.4f}{sizes}",
            *self._read_as(),
        ]
