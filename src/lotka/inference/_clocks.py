"""Where `time` in a model's formulas is not the time in its data."""

from collections.abc import Iterator

from lotka._errors import warn
from lotka._wording import option
from lotka.inference._data import Data
from lotka.inference._estimated import behind, driving_formulas
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, COMPARISONS
from lotka.model._model import Model, network_of
from lotka.model._network import Network

_YEARS = 1500, 2500


def compare_clocks(model: Model, data: Data, start: float, is_guessed: bool) -> None:
    """Notes what `time` is, and warns if the model may mean the data's own."""
    network = network_of(model)
    if not start or CLOCK not in behind(network, driving_formulas(network)):
        return
    clock, span = f"time in the model's formulas counts from {data.when(start)}", float(data.time[-1]) - start
    data.notes.append(clock)
    low, high = _YEARS if data.dated else (start, float(data.time[-1]) + span)
    if late := [moment for moment in _moments(network) if moment > span and low <= moment <= high]:
        instead = "a number of days" if data.dated else f"{late[0] - start:.10g} for {late[0]:.10g}"
        warn(
            f"The model compares time with {late[0]:.10g}, but {clock}, and is only {span:.10g} at the last row. If "
            f"that is a time of the data, write {instead}."
        )
    elif is_guessed and not data.dated:
        warn(
            f"The model depends on time, and nothing says when it starts. So {clock}, and the first row is at time "
            f"{data.time[0] - start:.10g}. Give the start with {option('origin')}."
        )


def _moments(network: Network) -> Iterator[float]:
    """The constants that time is compared with."""
    for node in (node for formula in driving_formulas(network) for node in network.expand(formula).walk()):
        if node.op in COMPARISONS and CLOCK in node.names:
            for side in node.args:
                if CLOCK not in side.names and side.names.isdisjoint(network.variables):
                    yield float(evaluate(side, network.initial))
