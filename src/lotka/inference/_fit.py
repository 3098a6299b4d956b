"""`fit`: choose the likelihood and the parameters, and search."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from lotka._checks import checked_seed, choice, confidence, given, whole
from lotka._errors import InputError, LotkaError, warn
from lotka._wording import counted, listing, number, option, setting
from lotka.inference import _ode_likelihood
from lotka.inference._clocks import compare_clocks
from lotka.inference._data import Data, own_origin, read_data, states_of
from lotka.inference._estimated import estimated_names
from lotka.inference._jobs import Jobs
from lotka.inference._markov_likelihood import ExactLikelihood, obstacle
from lotka.inference._observed import read_observed
from lotka.inference._observed_fit import Settings
from lotka.inference._observed_result import fit_with_observe_lines
from lotka.inference._result import Fit
from lotka.markov.master_equation._finite_state_projection import varies_with_time
from lotka.model._load import as_model, with_origin
from lotka.model._model import Model, network_of
from lotka.numerics._arrays import Reals
from lotka.numerics._likelihood import Optimum, maximise
from lotka.simulation._cluster import workers_for
from lotka.tables._table import Reading
from lotka.tables._where import Where

_PROBES_A_START = 8
_SETTLED = 1e-6
_WithGradient = Callable[[Model, Reals], tuple[float, Reals]]


def fit(
    model: Model | str | os.PathLike[str],
    data: Any,
    *,
    estimate: str | Sequence[str] | None = None,
    method: str | None = None,
    observe: Mapping[str, str] | None = None,
    noise: str | None = None,
    origin: Any = None,
    time: str | None = None,
    where: Where = None,
    starts: int = 3,
    level: float = 0.95,
    posterior: bool = False,
    chains: int | None = None,
    draws: int | None = None,
    particles: int | None = None,
    replicates: int | None = None,
    dt: float | None = None,
    seed: int | None = None,
    max_states: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    **reading: Any,
) -> Fit:
    """Estimate a model's values from counts over time, by maximum likelihood.

    A model's `observe` lines say how the data arise, under every method. Estimates stay within the range of their
    `prior` line, and are otherwise positive. The arguments from `posterior` to `max_states`, but for `seed`, need
    `observe` lines.

    Args:
        model: A `Model`, or anything that `load` takes. Its values start the search.
        data: A file or a table, with times or dates, and a column for each `observe` line; without those, columns
            named after species or reactions.
        estimate: The parameters and start values. The default is the parameters in the rates, events and `observe`
            lines and those with a prior, but not what sets a start value.
        method: With `observe` lines: "forward", which is exact and the default where it is affordable, "particle" or
            "ode". Without: "exact" for the Markov likelihood, or "ode" for the curve with noise; the default is "exact"
            where the counts allow it and the rates do not vary with time.
        observe: The column for each `observe` line; without those, for each species, or for each reaction whose events
            since the row before are counted.
        noise: For "ode" without `observe` lines: "poisson", "negative-binomial", "normal" or "lognormal".
        origin: The time or date in the data at which the model starts. Not for "exact".
        time: The column of times, if in doubt.
        where: The rows to use.
        starts: How many searches to make: from the model's values, and from points around them.
        level: The coverage of intervals and bands.
        posterior: Also draw from the posterior, by Markov chain Monte Carlo.
        chains: For the posterior, how many (default 4).
        draws: How many each chain keeps. By default they go on until they are good.
        particles: How many in each filter. By default their number follows from the noise.
        replicates: How many filters give the final log-likelihood and its error (default 10).
        dt: Move the particles by binomial steps of this length, and not by exact events.
        seed: The same seed gives the same answer on any number of threads. If one is needed, it is drawn and reported.
        max_states: The most states for "forward".
        threads: How many threads to use. The default is one for each core.
        executor: A Dask client or a `concurrent.futures` executor for the starts, profiles and chains.
        scheduler: The address of a Dask scheduler to join.
        progress: Called now and then with a rising guess at the share of the work that is done.
        **reading: How to read the file: `roles`, `layout`, `decimal`, `date_order`, `encoding`, `sheet`.

    Returns:
        A `Fit`, with the estimates, their errors and intervals, and the fitted model.

    Example:
        >>> model = lotka.parse("X -> ; d*X; X = 100; d = 0.3; observe seen ~ binomial(X, 0.8)")
        >>> round(lotka.fit(model, {"time": [1, 2, 3], "seen": [50, 28, 19]}).estimates["d"], 2)
        0.49
    """
    model, level, starts = with_origin(as_model(model), origin), confidence(level), whole(starts, "starts", 1, 1000)
    names, seed = estimated_names(model, estimate), None if seed is None else checked_seed(seed)
    sampling = given(chains=chains, draws=draws)
    if sampling and not posterior:
        raise InputError(f"{option(next(iter(sampling)))} is for a posterior. Ask for one with {option('posterior')}.")
    if network_of(model).observations:
        if noise is not None:
            raise InputError(
                f"The observe lines of {model.name} already say how the counts arise. Leave out {option('noise')}, and "
                f"write the distribution there, as in 'negative_binomial(mean, k)'. For the curve, use "
                f"{setting('method', 'ode')}."
            )
        observed = read_observed(data, model, observe, origin, time, where, Reading.of(reading))
        settings = Settings(method, starts, level, particles, replicates, dt, seed, max_states, bool(posterior))
        with workers_for(threads, executor, scheduler) as workers:
            result = fit_with_observe_lines(model, observed, names, settings, sampling, Jobs(workers, progress))
    else:
        wanted = given(posterior=posterior or None, particles=particles, replicates=replicates, dt=dt)
        _refuse_filters(model, method, [*wanted, *given(max_states=max_states)])
        _require_positive(model, names)
        is_normal = str(noise).lower() == "normal"
        counts = read_data(data, model, observe, time, where, Reading.of(reading), may_be_negative=is_normal)
        result = replace(_to_counts(_Search(model, names, starts), counts, method, noise, origin, level), seed=seed)
    for problem in result.problems:
        warn(problem)
    if progress is not None:
        progress(1.0)
    return result


def _refuse_filters(model: Model, method: str | None, options: list[str]) -> None:
    wanted = [setting("method", str(method))] if str(method).lower() in ("forward", "particle") else []
    if wanted := wanted + [option(key) for key in options]:
        wholes = network_of(model).wholes
        raise InputError(
            f"{wanted[0]} needs a model that says how the data arise. Add a line for each column to {model.name}, such "
            f"as 'observe cases ~ poisson({wholes[-1] if wholes else 'X'})'."
        )


def _require_positive(model: Model, names: list[str]) -> None:
    if unfit := [name for name in names if network_of(model).initial[name] <= 0]:
        raise InputError(f"To be estimated, '{unfit[0]}' needs a positive value to start from. Give one with --set.")


def _to_counts(
    search: "_Search", counts: Data, method: str | None, noise: str | None, origin: Any, level: float
) -> Fit:
    """For a model without `observe` lines."""
    model, names = search.model, search.names
    network = network_of(model)
    reason = obstacle(network, counts)
    if noise is not None or origin is not None:
        reason = f"{'noise' if noise else 'an origin'} is given"
    if origin is None and model._origin is not None and varies_with_time(network):
        reason = "the model has an origin, and its rates vary with time"
    if not set(network.species).isdisjoint(names):
        reason = "a start value is to be estimated"
    if method is None and reason is None and varies_with_time(network):
        reason = "the rates vary with time, which makes exact slow"
    if method is None and reason:
        counts.notes.append(f"the method is ode because {reason}")
    method = choice(("ode" if reason else "exact") if method is None else method, "method", ("exact", "ode"))
    if method == "exact" and reason:
        raise InputError(f"An exact fit is not possible: {reason}. Use {option('method')} ode.")
    found = _exactly(search, counts) if method == "exact" else _as_a_curve(search, counts, noise, origin)
    best, size = found.best, len(names)
    values = np.exp(best.point)
    widening = 1.0 if found.freedom is None else math.sqrt(found.freedom[0] / found.freedom[1])
    problems = (*best.problems([*names, "the dispersion"][: len(values)]), *found.problems)
    estimates = dict(zip(names, values[:size].tolist(), strict=True))
    return Fit(
        model=found.model.with_values(estimates),
        method=method,
        noise=found.noise,
        estimates=estimates,
        standard_errors=dict(zip(names, (widening * values * best.errors)[:size].tolist(), strict=True)),
        noise_parameters=found.noise_parameters,
        log_likelihood=best.value,
        aic=best.aic + 2 * len(found.noise_parameters) * (found.freedom is not None),
        error=found.error,
        converged=best.converged,
        level=level,
        assumptions=tuple(counts.notes),
        problems=problems,
        _optimum=best,
        _data=found.data,
        _origin=found.origin,
        _freedom=found.freedom,
    )._checked()


@dataclass(frozen=True)
class _Search:
    model: Model
    names: list[str]
    starts: int

    def at(self, point: Reals) -> Model:
        return self.model.with_values(dict(zip(self.names, np.exp(point).tolist(), strict=False)))

    def run(
        self,
        log_likelihood: Callable[[Model, Reals], float],
        extra: Sequence[float] = (),
        with_gradient: _WithGradient | None = None,
    ) -> Optimum:
        """The search is over logarithms. `extra` starts those of further parameters.

        A `Fit` keeps the likelihood for its intervals, so that must be a function that can be pickled.
        """
        function = partial(self._value, log_likelihood)
        first = np.log([*(network_of(self.model).initial[name] for name in self.names), *extra])
        probes = first + np.random.default_rng(0).normal(0, 0.7, ((self.starts - 1) * _PROBES_A_START, len(first)))
        with np.errstate(all="ignore"):
            order = np.argsort([-function(probe) for probe in probes])
        return maximise(
            function, [first, *probes[order[: self.starts - 1]]], with_gradient and partial(self._both, with_gradient)
        )

    def _both(self, with_gradient: _WithGradient, point: Reals) -> tuple[float, Reals]:
        try:
            return with_gradient(self.at(point), point)
        except LotkaError:
            return -math.inf, 0 * point

    def _value(self, log_likelihood: Callable[[Model, Reals], float], point: Reals) -> float:
        try:
            return log_likelihood(self.at(point), point)
        except LotkaError:
            return -math.inf


@dataclass(frozen=True)
class _Found:
    best: Optimum
    model: Model
    data: Data
    origin: float
    error: float = math.nan
    noise: str | None = None
    noise_parameters: dict[str, float] = field(default_factory=dict)
    freedom: tuple[int, int] | None = None
    problems: tuple[str, ...] = ()


def _of_transitions(likelihood: ExactLikelihood, trial: Model, point: Reals) -> float:
    return float(likelihood.terms(network_of(trial)).sum())


def _of_noise(noise: str, data: Data, times: Reals, trial: Model, point: Reals) -> float:
    means = _ode_likelihood.curve(network_of(trial), data.names, times)
    if not np.isfinite(means).all():
        return -math.inf
    return _ode_likelihood.log_likelihood(noise, data.counts, means, math.exp(point[-1]))


def _of_noise_with_gradient(
    noise: str, data: Data, times: Reals, names: list[str], trial: Model, point: Reals
) -> tuple[float, Reals]:
    means, slopes = _ode_likelihood.curve_with_slopes(network_of(trial), data.names, times, names)
    observed = noise, data.counts, means, math.exp(point[-1])
    by_mean, by_size = _ode_likelihood.scores(*observed)
    gradient = np.append(np.einsum("tpn,tn->p", slopes, by_mean), by_size)
    return _ode_likelihood.log_likelihood(*observed), gradient[: len(point)]


def _exactly(search: _Search, data: Data) -> _Found:
    complete = ~np.isnan(data.counts).any(axis=1)
    if not complete.all():
        data.notes.append(f"{counted(int((~complete).sum()), 'row')} with a missing count left out")
    data.notes.append("the counts have no errors")
    data = data.rows(complete)
    if data.time[0] and varies_with_time(network_of(search.model)):
        data.notes.append(f"the model's time counts from {data.when(data.time[0])}")
    model = search.model.with_values(dict(zip(data.names, data.counts[0], strict=True)))
    search, margin, error = replace(search, model=model), 1.0, math.inf
    network = network_of(model)
    likelihood = ExactLikelihood(network, data, margin)
    likelihood.require_possible(network)
    while error > _SETTLED:
        best = search.run(partial(_of_transitions, likelihood))
        if likelihood.is_complete:
            error = 0.0
        else:
            search, margin = replace(search, model=search.at(best.point), starts=1), 2 * margin
            likelihood = ExactLikelihood(network, data, margin)
            likelihood.require_possible(network_of(search.model))
            error = abs(float(likelihood.terms(network_of(search.model)).sum()) - best.value)
    likelihood.require_possible(network_of(search.at(best.point)), is_best=True)
    return _Found(best, model, data, data.time[0], error)


def _as_a_curve(search: _Search, data: Data, noise: str | None, origin: Any) -> _Found:
    model, are_whole = search.model, not (data.counts % 1 > 0).any()
    if noise is None:
        noise = "poisson" if are_whole else "normal"
        data.notes.append(f"the noise is {noise}")
    noise = choice(noise, "noise", _ode_likelihood.NOISES)
    is_gaussian = noise in ("normal", "lognormal")
    if not (are_whole or is_gaussian) or (noise == "lognormal" and (data.counts == 0).any()):
        raise InputError(
            f"{noise} noise needs {'positive' if is_gaussian else 'whole'} counts. Choose another {option('noise')}."
        )
    start = data.origin(own_origin(model, data) if origin is None else origin)
    compare_clocks(model, data, start, is_guessed=False)
    if drawn := [key for key in network_of(model).drawn if key not in search.names]:
        data.notes.append(f"the ODE uses the mean of {listing(drawn)}")
    data = _with_known_spans(data.rows(data.time >= start), model, start)
    times, known = data.time - start, ~np.isnan(data.counts)
    freedom = int(known.sum()) - len(search.names)
    if freedom < 1 or not known.any(axis=0).all():
        raise InputError(
            f"{data.name} has too few counts for {counted(len(search.names), 'parameter')}. Estimate fewer."
        )
    search = replace(search, model=_ode_likelihood.with_counters(model, data.names))
    # A fault at the model's own values is for the user to see.
    _ode_likelihood.curve(network_of(search.model), data.names, times)

    best = search.run(
        partial(_of_noise, noise, data, times),
        [5.0] if noise == "negative-binomial" else [],
        partial(_of_noise_with_gradient, noise, data, times, search.names),
    )
    means = _ode_likelihood.curve(network_of(search.at(best.point)), data.names, times)
    found = _Found(best, model, data, start, noise=noise, problems=_far_starts(search, data, start, means))
    if is_gaussian:
        sizes = dict(zip(data.names, _ode_likelihood.spread(noise, data.counts, means).tolist(), strict=True))
        return replace(found, noise_parameters=sizes, freedom=(int(known.sum()), freedom))
    for row, column in np.argwhere((means <= 0) & (data.counts > 0))[:1]:
        message = f"The curve of {data.names[column]} is 0 where line {data.lines[row]} has a count. Check the start."
        found = replace(found, problems=(*found.problems, message))
    if noise == "negative-binomial":
        return replace(found, noise_parameters={"dispersion": math.exp(best.point[-1])})
    pearson = float(((data.counts - means) ** 2 / np.maximum(means, 1))[known].sum())
    message = (
        f"The counts vary {pearson / freedom:.3g} times as much as Poisson noise, so the intervals are too narrow. "
        f"Use {option('noise')} negative-binomial."
    )
    return replace(found, problems=found.problems + ((message,) if special.chdtrc(freedom, pearson) < 1e-3 else ()))


def _with_known_spans(data: Data, model: Model, start: float) -> Data:
    """The first row's events have no row before them, so they count only if the origin stands in for one."""
    states = states_of(network_of(model))
    events, gaps = np.array([name not in states for name in data.names]), np.diff(data.time)
    if events.any() and gaps.max() > 1.5 * np.median(gaps):
        data.notes.append("the rows are unevenly spaced, and each counts all events since the row before")
    if 0 < data.time[0] - start <= _ode_likelihood.longest_span(data.time) or np.isnan(data.counts[0, events]).all():
        return data
    data.notes.append("the events of the first row are left out, as their span is unknown")
    counts = data.counts.copy()
    counts[0, events] = np.nan
    return replace(data, counts=counts)


def _far_starts(search: _Search, data: Data, start: float, means: Reals) -> tuple[str, ...]:
    """The rates make up for a start value that is held far from its count."""
    firsts = zip(data.names, means[0], data.counts[0], strict=True) if data.time[0] == start else ()
    return tuple(
        f"The curve of {name} starts at the model's {number(mean)}, but the first count is {number(count)}. Add "
        f"{name} to {option('estimate')}, or set its start with --set."
        for name, mean, count in firsts
        if name not in search.names and abs(count - mean) > max(min(count, mean), 4 * math.sqrt(max(count, mean, 1)))
    )
