"""The parameters of a model's `observe` lines in given states, and observations drawn from them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from lotka._errors import ModelError
from lotka.model._draws import FAMILIES, Draw
from lotka.model._evaluate import evaluate_all
from lotka.model._formula import CLOCK
from lotka.model._network import Network
from lotka.numerics._arrays import Reals
from lotka.simulation._drawn_values import SAMPLERS, generator
from lotka.simulation._task import Record, Task

# With a mean of 0, these give 0, whatever their second parameter is.
ZERO_AT_ZERO = ("poisson", "negative_binomial", "lognormal", "gamma", "exponential")


class InvalidObservationError(ModelError):
    """The parameters of an `observe` line are outside their range."""


def observation_parameters(
    network: Network, value_of: Callable[[str], Any], where: str, are_counts: bool = True
) -> Iterator[tuple[str, str, list[Any]]]:
    """Each line's column, family and parameters. Unless the states `are_counts`, a binomial's n may be a fraction."""
    for column, draw in expanded_observations(network):
        values = {key: value_of(key) for key in draw.names}
        yield column, draw.family, line_parameters(network, column, draw, values, where, are_counts)


def line_parameters(
    network: Network, column: str, draw: Draw, values: Mapping[str, Any], where: str, are_counts: bool = True
) -> list[Any]:
    """Those of one of the `expanded_observations`, given the `values` of its names."""
    args = evaluate_all(draw.args, values)
    checked = [np.floor(args[0]), args[1]] if draw.family == "binomial" and not are_counts else args
    valid = np.isfinite(sum(args[1:], args[0])) & FAMILIES[draw.family].allows(*checked)
    if np.count_nonzero(valid) < valid.size:
        valid = valid | ((args[0] == 0) & (draw.family in ZERO_AT_ZERO))
        if not valid.all():
            faulty = [float(np.broadcast_to(arg, np.shape(valid)).flat[np.argmin(valid)]) for arg in args]
            written = dict(network.observations)[column]
            raise InvalidObservationError(
                f"{network.name}: {written.describe_invalid(f'observe {column}', faulty, where)}"
            )
    return args


def expanded_observations(network: Network) -> list[tuple[str, Draw]]:
    memo = network.structure.memo
    if "observations" not in memo:
        memo["observations"] = [(key, draw.with_formulas(network.expand)) for key, draw in network.observations]
    found: list[tuple[str, Draw]] = memo["observations"]
    return found


def drawn_observations(family: str, args: list[Any], shape: tuple[int, ...], random: np.random.Generator) -> Reals:
    first, *others = (np.broadcast_to(np.asarray(arg, dtype=float), shape) for arg in args)
    is_zero = (first == 0) & (family in ZERO_AT_ZERO)
    drawn = SAMPLERS[family](random, *(np.where(is_zero, 1.0, arg) for arg in (first, *others)))
    return np.where(is_zero, 0.0, np.maximum(drawn, 0.0) if family == "rounded_normal" else drawn)


def counts_events(network: Network) -> list[bool]:
    """For each line, whether it reads `count(...)`."""
    return [not draw.names.isdisjoint(network.counters) for _, draw in expanded_observations(network)]


def observations_of(task: Task, record: Record) -> Reals:
    """Runs × times × lines. At time 0, what counts events is NaN, since it has no span."""
    network, shape = task.network, record.counts.shape[:2]

    def value_of(key: str) -> Any:
        return task.times if key == CLOCK else record.over_time(task, key).astype(float)

    lines = observation_parameters(network, value_of, "")
    drawn = [
        drawn_observations(family, args, shape, generator(task.seed, "observe", key)) for key, family, args in lines
    ]
    return np.where((task.times == 0)[:, None] & counts_events(network), np.nan, np.stack(drawn, axis=-1))
