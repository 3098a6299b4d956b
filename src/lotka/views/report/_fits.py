"""The sections on a fitted model, its posterior and its forecast."""

from functools import partial

import numpy as np

from lotka._wording import counted, listing, number
from lotka.inference._posterior_result import Posterior
from lotka.inference._result import Fit, Prediction
from lotka.views.plots._data_sets import DataSets
from lotka.views.plots._parameters import closest_pair, draw_marginal, draw_pair, draw_profile, draw_trace
from lotka.views.report._blocks import Section
from lotka.views.report._equations import add_model
from lotka.views.report._filters import add_hidden_counts
from lotka.views.report._pictures import add_figure, add_result, picture

_BAND = "The band is simulated with seed {}, and carries both chance and the uncertainty of the estimates."


def fit(section: Section, result: Fit) -> str:
    section.heading = "The fit"
    estimates = (
        f"{name} = {number(value, 4)} ({' to '.join(number(end, 3) for end in result.intervals[name])})"
        for name, value in result.estimates.items()
    )
    section.finding = (
        _means(result.posterior)
        if result.posterior is not None
        else f"The best values, with their {result.level * 100:g}% intervals, are {listing(estimates)}."
    )
    section.add_summary(result)
    expected, counts = result._expected, result._data.counts
    low, high = (np.column_stack(list(ends.values())) for ends in (expected.lower, expected.upper))
    sentence = (
        f"Of the {counted(int(np.isfinite(counts).sum()), 'count')}, {((low <= counts) & (counts <= high)).sum():,} "
        f"lie within the band that the fitted model gives {result.level * 100:g}% of its counts."
    )
    add_figure(section, expected, sentence, _BAND.format(expected.seed))
    if result._outcome is not None:
        _add_what_is_unseen(section, result)
    add_model(section, result.model)
    return f"{result.model.name}, fitted to counts"


def _add_what_is_unseen(section: Section, result: Fit) -> None:
    if result._filter is not None:
        add_hidden_counts(section, result._filter)
        with section.attempt("the predictive check"):
            sets, at = DataSets.of(result, 0), "the estimates" if result.posterior is None else "posterior draws"
            method = f"The sets are simulated at {at}, with seed 0. Unlike the band above, they never see the data."
            section.blocks.append(picture(sets.draw, sets.sentence(), method))
    else:
        sentence = "The hidden counts are the solution of the ODE at the estimates."
        add_figure(section, result, sentence, "It allows for no chance in the events.", kind="hidden")
    if result.posterior is not None:
        _add_draws(section, result.posterior)
        return
    method = "At each point the other parameters take their best values."
    method += " A bar is two Monte Carlo errors each way." * (result.method == "particle")
    for name, (low, high) in result.intervals.items():
        sentence = f"The data support values of {name} from {number(low, 4)} to {number(high, 4)}."
        section.blocks.append(picture(partial(draw_profile, result, name, False), sentence, method))


def posterior(section: Section, result: Posterior) -> str:
    section.heading, section.finding = "The posterior", _means(result)
    section.add_summary(result)
    _add_draws(section, result)
    return f"{result._priors.problem.model.name}: posterior"


def _means(result: Posterior) -> str:
    means = (
        f"{name} = {number(each['mean'], 4)} ({number(each['lower'], 3)} to {number(each['upper'], 3)})"
        for name, each in result.summary.items()
    )
    return f"The posterior means, with their {result.level * 100:g}% intervals, are {listing(means)}."


def _add_draws(section: Section, result: Posterior) -> None:
    for name, each in result.summary.items():
        sentence = (
            f"With probability {result.level * 100:g}%, {name} lies from {number(each['lower'], 4)} to "
            f"{number(each['upper'], 4)}."
        )
        method = f"Its prior is {result._priors.draws[name]}."
        section.blocks.append(picture(partial(draw_marginal, result, name, False), sentence, method))
    if len(result.draws) > 1:
        names, correlation = closest_pair(result)
        sentence = f"The closest tie is between {' and '.join(names)}, with a rank correlation of {correlation:.2f}."
        section.blocks.append(picture(partial(draw_pair, result, names, False), sentence))
    worst = min(result.summary, key=lambda name: result.summary[name]["ess"])
    sentence, method = f"The chains mix slowest in {worst}.", "Chains that have mixed overlap, and have no trend."
    section.blocks.append(picture(partial(draw_trace, result, worst, False), sentence, method))


def prediction(section: Section, result: Prediction) -> str:
    section.heading = "What the fitted model predicts"
    counts = (
        f"{number(median[-1], 4)} for {name} "
        f"({number(result.lower[name][-1], 4)} to {number(result.upper[name][-1], 4)})"
        for name, median in result.median.items()
    )
    data = result._fit._data
    when = data.when(result.time[-1] + result._fit._origin * data.dated)
    sentence = f"At {when}, the median count is {listing(counts)}, with {result.level * 100:g}% bands."
    add_result(section, result, sentence, _BAND.format(result.seed), summary=False)
    return f"{result._fit.model.name}: prediction"
