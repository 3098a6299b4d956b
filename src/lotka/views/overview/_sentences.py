"""Plain sentences about runs and their outcomes, computed from the results."""

import math

import numpy as np

from lotka._wording import counted, listing, number, percent
from lotka.compiler._countable import only_an_ode
from lotka.model._model import network_of
from lotka.model._network import Network
from lotka.ode._curve import Curve
from lotka.simulation._runs import Runs, about_rate_rules
from lotka.views._quantities import averaged, intervals
from lotka.views.overview._outcomes import Outcomes
from lotka.views.overview._questions import Questions


def runs_label(runs: Runs) -> str:
    return counted(runs.runs, "exact run" if runs.method == "exact" else "leaping run")


def about_the_method(runs: Runs) -> str:
    return " ".join([f"Simulated: {runs_label(runs)}, seed {runs.seed}.", *about_rate_rules([runs])])


def leading_species(questions: Questions) -> str:
    return ([key for key in questions.species if questions.is_infected(key)] or [questions.species[0]])[-1]


def about_the_curve(curve: Curve, key: str) -> str:
    network, values = network_of(curve.model), curve[key]
    has_peak = key in network.index or key in curve._totals
    time, peak = curve.peak(key) if has_peak else (curve.time[values.argmax()], values.max())
    start, end = network.initial[key], float(values[-1])
    if peak - curve[key].min() <= 1e-6 * abs(peak):
        return f"On the curve, {key} stays at {number(start, 4)}."
    if peak - max(start, end) > 0.02 * abs(max(start, end)):
        return f"On the curve, {key} peaks at {number(peak, 4)} at time {number(time, 3)}."
    return f"On the curve, {key} goes from {number(start, 4)} to {number(end, 4)} by time {number(curve.until)}."


def about_the_runs(runs: Runs, curve: Curve | None, key: str) -> str:
    """How wide the runs spread, and whether their mean differs from the curve by more than chance."""
    mean, sd = runs.mean[key], np.nan_to_num(runs.sd[key])
    widest = int(sd.argmax())
    low, high = np.quantile(runs[key][:, widest], [0.05, 0.95], method="inverted_cdf")
    spread = (
        f"The runs differ most at time {number(runs.time[widest], 3)}, when nine in ten have {key} between "
        f"{number(low)} and {number(high)}."
    )
    parts = [spread if sd.any() else f"At the times shown, all runs have the same {key}."]
    if runs.stopped:
        parts.append(about_stopping(runs).strip())
    if curve is None:
        return " ".join(parts)
    line = np.interp(runs.time, curve.time, curve[key])
    # Among 200 times, four standard errors are rarely passed by chance. A rare event adds to no run's spread.
    excess = np.abs(mean - line) - 4 * sd / math.sqrt(runs.runs) - 0.01 * np.abs(line).max() - 3 / runs.runs
    if excess.max() > 0:
        k = int(excess.argmax())
        parts.append(
            f"Their mean is not the curve: at time {number(runs.time[k], 3)} it is {number(mean[k], 3)}, "
            f"against {number(line[k], 3)}."
        )
    else:
        parts.append("Their mean shows no clear difference from the curve.")
    return " ".join([about_the_curve(curve, key), *parts])


def about_stopping(runs: Runs) -> str:
    """A sentence with a leading space, or nothing."""
    early = f" {percent(runs.stopped)} of the runs end early, at {runs.stop}, and keep their last counts."
    return early * bool(runs.stopped)


def about_outcomes(outcomes: Outcomes, moment: str) -> str:
    """`moment` opens the sentence, as "At time 20" does."""
    key, mean = outcomes.species, number(outcomes.mean, 4)
    if groups := outcomes.groups():
        low, high = groups
        return (
            f"{moment}, the outcomes fall into two groups. In {percent(low.probabilities.sum())} of them, {key} is "
            f"low, {number(low.mean, 3)} on average; in the others it is {number(high.mean, 3)} on average. "
            f"The overall mean is {mean}."
        )
    span = f"{number(outcomes.quantile(0.05))} and {number(outcomes.quantile(0.95))}"
    none = f" It is 0 in {percent(outcomes.zero)} of them." if outcomes.zero >= 0.001 else ""
    return (
        f"{moment}, {key} has mean {mean} and median {number(outcomes.quantile(0.5))}, and lies between {span} "
        f"in nine outcomes of ten.{none}"
    )


def about_means(network: Network) -> str:
    """A sentence with a leading space, or nothing."""
    means = averaged(network)
    return f" The ODE draws nothing: it uses the mean of {listing(means)}." if means else ""


def about_incidence(result: Runs | Curve, key: str) -> str:
    is_random = isinstance(result, Runs)
    edges, counts = intervals(result.time, result[key].mean(axis=0) if is_random else result[key])
    k = int(np.nan_to_num(counts, nan=-math.inf).argmax())
    adds_up = network_of(result.model).formula_for(key).names.isdisjoint(network_of(result.model).variables)
    return (
        f"{'On average' if is_random else 'On the curve'}, {key} is highest from time {number(edges[k], 4)} to "
        f"{number(edges[k + 1], 4)}, at {number(counts[k], 4)}."
    ) + (f" Over the whole span it adds up to {number(counts.sum(), 4)}." if adds_up else "")


def why_no_runs(network: Network) -> str | None:
    """A page makes exact runs or adaptive leaps, and chooses no fixed step."""
    if reason := only_an_ode(network):
        return f"Only the ODE can run this model, because {reason}."
    if network.noises:
        return (
            "The model has gamma_noise, which is drawn once in each step, so its runs need a step of your choice: "
            "use lotka simulate with --method euler and --dt."
        )
    return None
