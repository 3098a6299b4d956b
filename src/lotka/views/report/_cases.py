"""The sections on case counts: a nowcast, R, hidden infections and a forecast."""

from dataclasses import replace

import numpy as np

from lotka._wording import counted, listing, number
from lotka.epidemics import Backtest, Forecast, HiddenInfections, Nowcast, Reproduction, ReproductionByPlace
from lotka.views.report._blocks import Section
from lotka.views.report._pictures import add_result

_METHODS = {
    "cori": "The mean of the posterior of Cori et al. (2013)",
    "renewal": "The median under a renewal model with a smooth log R, by Laplace's approximation",
    "rki": "The ratio of cases one generation apart, as the Robert Koch Institute took it",
    "harris": "The Harris estimator of a branching process",
}


def reproduction(section: Section, result: Reproduction) -> str:
    section.heading = f"{_quantity(result)} over time ({result._label()})"
    k = _latest(result)
    verdict = {1: "cases were growing", -1: "cases were falling", 0: "the data do not tell growth from decline"}
    sentence = (
        f"{_quantity(result)} was last {number(result.r[k], 3)} ({result.level * 100:g}% interval "
        f"{number(result.lower[k], 3)} to {number(result.upper[k], 3)}), on {result._row(k)[0]}, so "
        f"{'nothing can be said yet of growth or decline' if _is_biased(result) else verdict[_direction(result)]}."
    )
    if result.few_cases[k]:
        sentence += " That window has too few cases to be trusted."
    if result.incomplete[k]:
        sentence += " But the last counts seem incomplete, and if they are, this is too low."
    if result.early[k]:
        sentence += " That is too high if there were cases before the series."
    if result.provisional[k]:
        sentence += " That is provisional, as reports are still to come."
    add_result(section, result, sentence, f"{_METHODS[result.method]}, with a {result.interval} interval.")
    return f"Growth of the cases: {result.cases.name}"


def places(section: Section, result: ReproductionByPlace) -> str:
    first = next(iter(result.values()))
    section.heading = f"{_quantity(first)} by place"
    growing, falling = ([place for place, each in result.items() if _direction(each) == sign] for sign in (1, -1))
    sentence = (
        f"By the latest intervals, cases were growing in {len(growing):,} of {counted(len(result), 'place')}"
        f"{f' ({listing(growing, most=6)})' if growing else ''} and falling in {len(falling):,}."
    )
    add_result(section, result, sentence, f"{_METHODS[first.method]}, with a {first.interval} interval.")
    return f"Growth of the cases in {counted(len(result), 'place')}"


def hidden(section: Section, result: HiddenInfections) -> str:
    section.heading = "Hidden infections"
    peak, *cautions = result._summary()
    add_result(section, result, f"{peak} {cautions[-1]}", " ".join(cautions[:-1]), summary=False)
    return f"Hidden infections: {result.cases.name}"


def forecast(section: Section, result: Forecast) -> str:
    section.heading = "Forecast"
    sentence = (
        f"As recent growth fades, the count {counted(int(result.day[-1] - result.cases.day[-1]), 'day')} after the "
        f"last will be about {number(round(result.median[-1]))} ({result.level * 100:g}% band "
        f"{number(result.lower[-1])} to {number(result.upper[-1])})."
    )
    add_result(section, result, sentence, "The band covers the noise, and the usual changes in growth.")
    return f"Forecast: {result.cases.name}"


def nowcast(section: Section, result: Nowcast) -> str:
    section.heading = f"Nowcast as of {result._as_of}"
    method = "A chain ladder with weekdays and drifting delays, whose spread is that of its own past errors."
    add_result(section, replace(result, backtest=None), result._finding(), method)
    return f"Nowcast: {result.cases.name}"


def backtest(section: Section, result: Backtest) -> str:
    section.heading = "Backtest"
    sentence = (
        f"In {counted(len(result.day), 'past nowcast')}, {result.coverage:.0%} of the {result.level * 100:g}% "
        "intervals "
        f"held the final count. The weighted interval score was {number(result.wis, 3)}, against "
        f"{number(result.wis_uncorrected, 3)} for the counts as they stood."
    )
    add_result(section, result, sentence, "Each nowcast used only what had been reported by its day.")
    return f"Backtest: {result.cases.name}"


def _quantity(result: Reproduction) -> str:
    return "R" if result.unit == "per generation" else "The daily growth factor"


def _latest(result: Reproduction) -> int:
    return int(np.flatnonzero(~np.isnan(result.r))[-1])


def _direction(result: Reproduction) -> int:
    k = _latest(result)
    return 0 if _is_biased(result) else int(result.lower[k] > 1) - int(result.upper[k] < 1)


def _is_biased(result: Reproduction) -> bool:
    """Whether the latest estimate errs towards its own verdict."""
    k = _latest(result)
    return bool(result.incomplete[k] if result.r[k] < 1 else result.early[k])
