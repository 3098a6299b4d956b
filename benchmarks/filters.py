"""One pass of the particle filter beside pypomp's: `make bench`.

lotka moves the particles of the school and of Consett by exact events, and pypomp by binomial steps. Both take London
in daily steps. The process is held to one core, where the system allows it. Timings are the processor time of all its
threads, warm, and alternate between the two; the best of each counts.
"""

import json
import os
import sys
import time
import warnings
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from timing import best_of, prepared, print_table, without_avx512

import lotka
from lotka.compiler._jit import has_wide_registers
from lotka.inference._particle_filter import particle_filter, task_for
from lotka.simulation._resumable import ResumableRuns

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data" / "inference"
DAY, CHECKED_PASSES, ROUNDS = 1 / 365.25, 4, 12


class Case(NamedTuple):
    """`ours` and `theirs` are the log-likelihood that each side should give, and the sd of one pass."""

    model: lotka.Model
    data: pd.DataFrame
    particles: int
    dt: float | None
    peer: object
    ours: tuple[float, float]
    theirs: tuple[float, float]


def sir_in_pypomp(cases, values, start, population, steps, log_density):
    """In the form of pypomp's own measles model: all particles at once, from one call for uniform numbers."""
    import jax
    import jax.numpy as jnp
    import pypomp
    from pypomp.core.model_mechanics import vectorized
    from pypomp.models.measles._samplers import binom

    def rinit(theta_, key, covars, t0):
        return {"S": start, "I": 1.0, "C": 0.0}

    @vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        S, I = X_["S"], X_["I"]
        u = jax.random.uniform(key, (2, len(S)))
        infected = binom(u[0], S, -jnp.expm1(-theta_["beta"] * I / population * dt))
        recovered = binom(u[1], I, -jnp.expm1(-theta_["mu"] * dt))
        return {"S": S - infected, "I": I + infected - recovered, "C": X_["C"] + recovered}

    def dmeas(Y_, X_, theta_, covars, t):
        return log_density(Y_["cases"], X_, theta_)

    ys = pd.DataFrame({"cases": cases.to_numpy(float)}, index=np.arange(1.0, len(cases) + 1))
    theta = pypomp.PompParameters(values)
    return pypomp.Pomp(ys, theta, ["S", "I", "C"], 0.0, rinit, rproc, dmeas=dmeas, nstep=steps, accumvars=["C"])


def school_in_pypomp(data):
    from jax.scipy.stats import poisson

    def log_density(count, state, theta):
        return poisson.logpmf(count, theta["rho"] * state["I"])

    return sir_in_pypomp(data["in_bed"], {"beta": 1.8, "mu": 0.48, "rho": 0.95}, 762.0, 763, 12, log_density)


def consett_in_pypomp(data):
    from jax.scipy.stats import nbinom

    def log_density(count, state, theta):
        return nbinom.logpmf(count, theta["k"], theta["k"] / (theta["k"] + theta["rho"] * state["C"]))

    return sir_in_pypomp(data["cases"], {"beta": 26.0, "mu": 0.6, "rho": 0.5, "k": 3.0}, 1400.0, 38000, 7, log_density)


def london_in_pypomp(data, values):
    """Its built-in model of He, Ionides and King. Years count from 1950, since it computes in single precision."""
    import pypomp
    from pypomp.models.measles import model_001 as measles

    ys = pd.DataFrame({"cases": data["cases"].to_numpy(float)}, index=data["time"].to_numpy() - 1950)
    covariates = pd.read_csv(DATA / "london_covariates.csv", index_col="time").rename(index=lambda year: year - 1950)
    return pypomp.Pomp(
        ys,
        pypomp.PompParameters(values),
        measles.statenames,
        ys.index[0] - 7 * DAY,
        measles.rinit,
        measles.rproc,
        dmeas=measles.dmeas,
        nstep=7,
        accumvars=measles.accumvars,
        covars=covariates,
    )


def cases():
    expected = json.loads((DATA / "expected.json").read_text())
    school, consett, london = expected["boarding_school"]["poisson"], expected["consett"], expected["london"]

    def model(name):
        return lotka.load(SHARED / "models" / f"{name}.ant")

    def reference(entry):
        return entry["logmeanexp"], entry["sd"]

    data = pd.read_csv(SHARED / "data" / "epidemics" / "boarding_school_1978.csv")[["date", "in_bed"]]
    references = reference(school["particle_check"]), reference(school["pomp_euler_12_steps_a_day"])
    yield "School", Case(model("school_observed"), data, 10_000, None, partial(school_in_pypomp, data), *references)
    data = pd.read_csv(DATA / "consett_measles_1948.csv").head(42)
    references = reference(consett["continuous_time"]), reference(consett["pomp_euler_7_steps_a_week"])
    yield "Consett", Case(model("consett"), data, 10_000, None, partial(consett_in_pypomp, data), *references)
    data = pd.read_csv(DATA / "london_measles_1950_1963.csv")[["time", "cases"]]
    value, sd = reference(london["measured"]["pomp 6.4, 8 passes of 5,000 particles"])
    both, peer = (value, sd * np.sqrt(5000 / 2000)), partial(london_in_pypomp, data, london["parameters_per_year"])
    yield "London", Case(model("london"), data, 2000, DAY, peer, both, both)


def with_result(case, seed):
    return lotka.filter(case.model, case.data, particles=case.particles, dt=case.dt, replicates=1, threads=1, seed=seed)


def with_lotka(case):
    seeds = count(1)
    return lambda: with_result(case, next(seeds)).log_likelihood


def without_the_rest(case):
    """As fits and posteriors call it: on data that have been read, and with no bands."""
    seeds, observed = count(1), with_result(case, 0)._observed

    def one_pass():
        task = task_for(case.model, observed, case.dt, next(seeds))
        return particle_filter(ResumableRuns.start(task, case.particles), observed).log_likelihood

    return one_pass


def with_pypomp(case):
    import jax

    seeds, pomp = count(1), case.peer()

    def one_pass():
        pomp.pfilter(case.particles, key=jax.random.key(next(seeds)))
        return float(np.asarray(pomp.results_history[-1].logLiks).item())

    return one_pass


def checked_log_likelihood(name, one_pass, expected, sd):
    """A filter of another model would make its timing meaningless. These passes also warm it."""
    found = np.logaddexp.reduce([one_pass() for _ in range(CHECKED_PASSES)]) - np.log(CHECKED_PASSES)
    if not abs(found - expected) < 4 * sd:
        sys.exit(f"{name} gives a log-likelihood of {found:.2f}, but {expected:.2f} is expected.")
    return f"{found:.2f}"


def compared(name, case):
    passes = {"lotka": with_lotka(case), "pypomp": prepared("pypomp", with_pypomp, case)}
    passes["likelihood alone"] = without_the_rest(case)
    if has_wide_registers():
        passes["lotka, AVX2"] = without_avx512()(with_lotka(case))
    passes = {who: one_pass for who, one_pass in passes.items() if one_pass}
    logs = {
        who: checked_log_likelihood(f"{name}: {who}", one_pass, *(case.theirs if who == "pypomp" else case.ours))
        for who, one_pass in passes.items()
    }
    seconds = best_of({who: (one_pass, 1) for who, one_pass in passes.items()}, time.process_time, ROUNDS)
    cells = {f"{who}, ms": f"{1e3 * each:,.0f}" for who, each in seconds.items()}
    if theirs := seconds.pop("pypomp", None):
        cells |= {f"{who}, times as fast": f"{theirs / each:.1f}" for who, each in seconds.items()}
    return cells | {f"{who}, log-likelihood": logs[who] for who in ("lotka", "pypomp") if who in logs}


if __name__ == "__main__":
    if DATA.is_dir():
        if hasattr(os, "sched_setaffinity"):  # before JAX counts the cores
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        os.environ["JAX_PLATFORMS"] = "cpu"
        warnings.simplefilter("ignore", lotka.LotkaWarning)  # London has rows at which few of 2,000 particles count
        found = {name: compared(name, case) for name, case in cases()}
        print_table(
            "One pass", list(found), {key: [cells.get(key, "") for cells in found.values()] for key in found["School"]}
        )
    else:
        print(f"The benchmark of filters is skipped: it needs the models and data in {SHARED}.")
