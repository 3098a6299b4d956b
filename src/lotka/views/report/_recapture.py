"""The sections on capture and recapture."""

import math

import numpy as np

from lotka._wording import counted, number
from lotka.recapture import Comparison, Estimate, Quantity
from lotka.views.report._blocks import Section
from lotka.views.report._pictures import add_figure, add_result

_TITLE = "Capture and recapture"


def estimate(section: Section, result: Estimate) -> str:
    section.heading = f"Estimates by {result.method}"
    (name, first), *others = result.quantities.items()
    add_result(section, result, _about(name, first, result.level), f"Intervals: {result.interval}.")
    for name, quantity in others:
        if np.ndim(quantity.estimate) and np.isfinite(quantity.estimate).any():
            add_figure(section, result, _about(name, quantity, result.level), kind=name)
    return _TITLE


def comparison(section: Section, result: Comparison) -> str:
    section.heading = "The methods side by side"
    sizes = [each.estimate for each in result.estimates.values() if not math.isnan(each.estimate)]
    sentence = (
        f"By {counted(len(sizes), 'method')}, the size is between {number(min(sizes), 4)} and {number(max(sizes), 4)}."
    )
    if fitted := [each for each in result.estimates.values() if math.isfinite(each.aic)]:
        best = min(fitted, key=lambda each: each.aic)
        sentence += (
            f" Of those with a likelihood, {best.method} has the least AIC, and gives {number(best.estimate, 4)}."
        )
    add_result(section, result, sentence, "Each method makes its own assumption about who is caught.")
    return _TITLE


def _about(name: str, quantity: Quantity, level: float) -> str:
    label, values = name.replace("_", " "), np.asarray(quantity.estimate, dtype=float)
    if np.isnan(values).all():
        return f"These data give no estimate of {label}."
    if values.ndim:
        least, most = int(np.nanargmin(values)), int(np.nanargmax(values))
        return (
            f"The estimates of {label} range from {number(values[least], 4)} on occasion {least + 1} to "
            f"{number(values[most], 4)} on occasion {most + 1}."
        )
    opening, share = f"The estimate of {label} is {number(quantity.estimate, 4)}", f"{level * 100:g}% interval"
    if math.isnan(quantity.lower):
        return f"{opening}, without an interval."
    if math.isinf(quantity.upper):
        return f"{opening}. Its {share} starts at {number(quantity.lower, 4)}, and the data set no upper limit."
    return f"{opening}, with a {share} of {number(quantity.lower, 4)} to {number(quantity.upper, 4)}."
