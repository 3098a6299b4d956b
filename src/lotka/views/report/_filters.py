"""The section on a filter: the hidden counts, and how well each row was predicted."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from lotka._wording import counted, number, with_error
from lotka.inference._filter_result import Filter
from lotka.model._group_tables import without_elements
from lotka.model._model import network_of
from lotka.views.plots._filters import hidden_panels
from lotka.views.plots._request import Request
from lotka.views.report._blocks import Section
from lotka.views.report._equations import add_model
from lotka.views.report._pictures import add_figure, picture

_MOST_HIDDEN = 6


def filtered(section: Section, result: Filter) -> str:
    section.heading = "The likelihood and the hidden counts"
    section.finding = f"The log-likelihood is {with_error(result.log_likelihood, result.standard_error)}."
    section.add_summary(result)
    _add_rows(section, result)
    add_hidden_counts(section, result)
    add_model(section, result.model)
    return f"{result.model.name}, filtered through counts"


def _add_rows(section: Section, result: Filter) -> None:
    observed, ahead, how = result._observed, result._ahead, f"By {result._how()}."
    counts, percent = observed.data.counts, f"{result.level * 100:g}%"
    low, high = (np.column_stack(list(ends.values())) for ends in (ahead.lower, ahead.upper))
    sentence = (
        f"Of the {counted(int(np.isfinite(counts).sum()), 'value')}, "
        f"{((low <= counts) & (counts <= high)).sum():,} lie "
        f"within the band that the rows before give {percent}."
    )
    add_figure(section, result, sentence, how, kind="observed")
    worst = f"The row that fits worst is {observed.describe(result.worst_row)}."
    add_figure(section, result, worst, "Large counts have small probabilities even where they fit.", kind="likelihood")


def add_hidden_counts(section: Section, result: Filter) -> None:
    percent = f"{result.level * 100:g}%"
    for key in without_elements(network_of(result.model).strata, result.mean)[:_MOST_HIDDEN]:
        sentence = (
            f"At the last row, {key} is {number(result.mean[key][-1], 4)} on average, and with probability {percent} "
            f"from {number(result.lower[key][-1])} to {number(result.upper[key][-1])}."
        )
        method = "Each time uses only the rows up to it, and takes the model's values as known."
        section.blocks.append(picture(partial(_draw_hidden, result, key), sentence, method))


def _draw_hidden(result: Filter, key: str, ax: Axes) -> None:
    hidden_panels(result, Request(ax, "hidden", [key], False, None, True))[0](ax, "")
