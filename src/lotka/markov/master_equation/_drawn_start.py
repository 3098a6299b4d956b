"""The states in which a model with a drawn start can begin, and the probability of each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotka._errors import ModelError
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.model._draws import FAMILIES, Draw
from lotka.model._evaluate import evaluate
from lotka.model._formula import Formula, chain
from lotka.model._network import Network
from lotka.model._strata import without_stage
from lotka.numerics._arrays import Reals

_TAIL = 1e-17
_NEGLIGIBLE = 1e-24
_ALWAYS_FROM_ZERO = 2000  # small starts are the ones that die out


class Start(NamedTuple):
    """`error` bounds the distance, in the sum of absolute differences, to the distribution without a cut."""

    states: NDArray[np.int64]
    weights: Reals
    error: float


class TooManyStartsError(Exception):
    pass


def obstacle_of_draws(network: Network, stop: Formula | None) -> str | None:
    """Only whole numbers that decide nothing but the start can be mixed over."""
    if network.noises:
        return "a rate has gamma_noise"
    if drawing := [event for event in network.events if event.draws]:
        return f"the event '{drawing[0].label}' draws a value"
    if not network.draws:
        return None
    formulas = [*network.rates, *filter(None, [stop]), *(network.expand(f) for e in network.events for f in e.formulas)]
    read = {key for formula in formulas for key in formula.names} | network.fixed | set(network.settings)
    if varying := sorted(read & network.random - network.index.keys()):
        return f"'{varying[0]}' is drawn, or follows from a drawn value, and does more than set the start"
    for key, draw in _behind_the_start(network):
        if not FAMILIES[draw.family].is_whole and draw.family != "exactly":
            return f"'{without_stage(key)}' is drawn from {draw.family}, which gives no whole numbers"
    return None


def _behind_the_start(network: Network) -> list[tuple[str, Draw]]:
    """The draws that the counted species depend on, each after those that it needs."""
    draws, formulas = dict(network.draws), dict(network.values + network.definitions)
    needs = formulas | {key: chain("add", list(draw.args)) for key, draw in draws.items()}
    order, needed = list(network.in_order(needs)), set(network.counted)
    for key in reversed(order):
        needed |= needs[key].names if key in needed else set()
    return [(key, draws[key]) for key in order if key in needed and key in draws]


def drawn_start(network: Network, most: int) -> Start:
    values: dict[str, Reals] = {}
    weights, lost = np.ones(1), 0.0
    for key, draw in _behind_the_start(network):
        initial = network.initial_given(values)
        args = np.column_stack([np.broadcast_to(evaluate(arg, initial), len(weights)) for arg in draw.args])
        distinct, inverse = np.unique(args, axis=0, return_inverse=True)
        options = [_outcomes(network, key, draw, row, most) for row in distinct]
        sizes = np.array([len(outcomes) for outcomes, _ in options])[inverse.ravel()]
        if sizes.sum() > most:
            raise TooManyStartsError
        values = {name: np.repeat(each, sizes) for name, each in values.items()}
        values[key], chances = (np.concatenate([options[k][part] for k in inverse.ravel()]) for part in (0, 1))
        weights = np.repeat(weights, sizes) * chances
        kept = weights > _NEGLIGIBLE
        lost += 2 * _TAIL + float(weights[~kept].sum())
        values, weights = {name: each[kept] for name, each in values.items()}, weights[kept]
    initial = network.initial_given(values)
    states = np.column_stack([np.broadcast_to(initial[key], len(weights)) for key in network.counted])
    wrong = ~((states >= 0) & (states <= MAX_COUNT) & (states % 1 == 0))
    impossible = float(weights[wrong.any(axis=1)].sum())
    if impossible > 1e-13:  # as in S = N - I, for the far tail of I
        row, i = np.argwhere(wrong)[weights[wrong.nonzero()[0]].argmax()]
        raise ModelError(
            f"{network.name}: with probability {impossible:.2g} a start is no count, such as "
            f"{without_stage(network.counted[i])} = {states[row, i]:.10g}. Use round(...) and max(0, ...)."
        )
    possible = ~wrong.any(axis=1)
    distinct, inverse = np.unique(states[possible].astype(np.int64), axis=0, return_inverse=True)
    merged = np.bincount(inverse.ravel(), weights[possible])
    return Start(distinct, merged / merged.sum(), 2 * (lost + impossible))


def _outcomes(network: Network, key: str, draw: Draw, args: Reals, most: int) -> tuple[Reals, Reals]:
    """The values that hold all but `_TAIL` on either side, and their probabilities."""
    from scipy import stats

    if not (np.isfinite(args).all() and FAMILIES[draw.family].allows(*args)):
        raise ModelError(f"{network.name}: {draw.describe_invalid(without_stage(key), list(args), ' at times')}")
    if draw.family == "exactly" or (draw.family == "rounded_normal" and args[1] == 0):
        return (args[:1] if draw.family == "exactly" else np.floor(args[:1] + 0.5)), np.ones(1)
    frozen: Any = {
        "poisson": stats.poisson,
        "binomial": stats.binom,
        "negative_binomial": lambda mean, k: stats.nbinom(k, k / (k + mean)),
        "rounded_normal": stats.norm,
    }[draw.family](*args)
    centre, reach = np.floor(frozen.mean()), np.ceil(4 * frozen.std()) + 4
    while frozen.sf(centre + reach) > _TAIL or frozen.cdf(centre - reach - 0.5) > _TAIL:
        reach = np.ceil(1.3 * reach)
    if reach > most:
        raise TooManyStartsError
    outcomes = np.arange(min(centre - reach, 0 if centre < _ALWAYS_FROM_ZERO else centre), centre + reach + 1)
    if draw.family != "rounded_normal":
        return outcomes[outcomes >= 0], frozen.pmf(outcomes[outcomes >= 0])
    below, above = (np.diff(tail(np.append(outcomes, outcomes[-1] + 1) - 0.5)) for tail in (frozen.cdf, frozen.sf))
    return np.maximum(outcomes, 0) if key in network.index else outcomes, np.where(outcomes < centre, below, -above)
