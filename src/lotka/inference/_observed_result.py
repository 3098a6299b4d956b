"""The `Fit` of a model with `observe` lines: its search, and its posterior if that is wanted."""

import math

import numpy as np

from lotka._checks import whole
from lotka._errors import collected_warnings
from lotka.inference._jobs import Jobs
from lotka.inference._observed import Observed
from lotka.inference._observed_fit import Settings, observed_fit
from lotka.inference._posterior import sample_posterior
from lotka.inference._result import Fit
from lotka.model._model import Model, network_of


def fit_with_observe_lines(
    model: Model, observed: Observed, names: list[str], settings: Settings, sampling: dict[str, int], jobs: Jobs
) -> Fit:
    for key, count in sampling.items():  # before the search, and not after it
        whole(count, key, 1 if key == "chains" else 10, 10_000_000)
    found = observed_fit(model, observed, names, settings, jobs)
    problem, best, filtered, seed, sampled = found.problem, found.optimum, found.filtered, found.seed, None
    if settings.wants_posterior:
        jobs.stage(1.0)
        with collected_warnings():  # they are among its problems
            sampled = sample_posterior(
                problem,
                best.point,
                best.covariance,
                level=settings.level,
                seed=seed,
                workers=jobs.workers,
                particles=settings.particles,
                progress=jobs.watcher(1.0),
                **sampling,
            )
    estimates = dict(zip(names, problem.values(best.point).tolist(), strict=True))
    errors = best.errors * np.exp(problem.scale.log_slopes(best.point))
    families = dict.fromkeys(draw.family.replace("_", "-") for _, draw in network_of(model).observations)
    return Fit(
        model=model.with_values(estimates),
        method=problem.method,
        noise=" and ".join(families) if filtered is None else None,
        estimates=estimates,
        standard_errors=dict(zip(names, errors.tolist(), strict=True)),
        noise_parameters={},
        log_likelihood=best.value,
        aic=best.aic,
        error=math.nan if filtered is None else filtered.standard_error if found.particles else filtered.error,
        converged=best.converged,
        level=settings.level,
        assumptions=(*observed.data.notes, *(sampled.assumptions if sampled else ())),
        problems=(*found.problems, *(sampled.problems if sampled else ())),
        _optimum=best,
        _data=observed.data,
        _origin=observed.origin,
        _freedom=None,
        posterior=sampled,
        particles=found.particles or None,
        replicates=None if filtered is None else filtered.replicates,
        dt=problem.dt,
        seed=sampled.seed if sampled else seed,
        _known_intervals=found.intervals,
        _outcome=found,
        _threads=jobs.workers.count,
    )._checked()
