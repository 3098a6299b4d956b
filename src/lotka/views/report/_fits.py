"""The sections on a fitted model and its forecast."""

import numpy as np

from lotka._wording import counted, listing, number
from lotka.inference._result import Fit, Prediction
from lotka.views.report._blocks import Section
from lotka.views.report._equations import add_model
from lotka.views.report._pictures import add_figure, add_result

_BAND = "The band is simulated with seed {}, and carries both chance and the uncertainty of the estimates."


def fit(section: Section, result: Fit) -> str:
    section.heading = "The fit"
    estimates = (
        f"{name} = {number(value, 4)} ({' to '.join(number(end, 3) for end in result.intervals[name])})"
        for name, value in result.estimates.items()
    )
    section.finding = f"The best values, with their {result.level * 100:g}% intervals, are {listing(estimates)}."
    section.add_summary(result)
    expected, counts = result.predict(seed=0), result._data.counts
    low, high = (np.column_stack(list(ends.values())) for ends in (expected.lower, expected.upper))
    sentence = (
        f"Of the {counted(int(np.isfinite(counts).sum()), 'count')}, {((low <= counts) & (counts <= high)).sum():,} "
        f"lie within the band that the fitted model gives {result.level * 100:g}% of its counts."
    )
    add_figure(section, expected, sentence, _BAND.format(expected.seed))
    add_model(section, result.model)
    return f"{result.model.name}, fitted to counts"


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
