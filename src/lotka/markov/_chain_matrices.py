"""Check, build and exponentiate the matrices of finite chains."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lotka._checks import positive
from lotka._errors import InputError, warn
from lotka._wording import listing, option
from lotka.markov.master_equation._distribution import checked_max_states
from lotka.markov.master_equation._state_space import StateSpace, TooLargeError
from lotka.markov.master_equation._truncation import require_constant
from lotka.markov.master_equation._uniformization import poisson_weights
from lotka.model._load import as_model
from lotka.model._model import network_of
from lotka.model._reversible import warn_of_net_rates
from lotka.numerics._arrays import Reals
from lotka.simulation._rounding import rounded_if
from lotka.tables._matrix import (
    ENTRIES,
    LABEL,
    SQUARE,
    TRANSPOSED,
    Matrix,
    from_to_layout,
    if_transposed,
    matrix_in_memory,
    read_square,
    resolve_matrix,
)
from lotka.tables._request import request
from lotka.tables._roles import Evidence, Layout
from lotka.tables._table import Reading, read_table
from lotka.tables._where import Where

_ROUNDING, _TYPED_ROUNDING, _MOST_TYPED_ROUNDING = 1e-9, 0.0051, 0.0301
_LAYOUTS = (
    from_to_layout(rows_are_from=True),
    Layout(SQUARE, (LABEL, ENTRIES), lambda match: read_square(match, is_chain=True)),
    Layout(
        TRANSPOSED, (LABEL, ENTRIES), lambda match: read_square(match, is_chain=True), weigh=lambda _: Evidence.NONE
    ),
)


def read(source: Any, where: Where, reading: Reading) -> Matrix:
    found = matrix_in_memory(source, reading, where)
    return found or resolve_matrix(request(read_table(source, reading), where), _LAYOUTS, "a matrix")


def off_diagonal(matrix: Any) -> Any:
    moves = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    moves.eliminate_zeros()
    return moves


def checked(given: Matrix, states: Sequence[Any], rates: bool, normalize: bool) -> Any:
    """A transition matrix whose rows sum to 1, or a generator whose rows sum to 0."""
    matrix, name, total = given.entries, given.name, 0.0 if rates else 1.0
    stays = matrix.sum(axis=1) == 0 if normalize else np.isin(np.arange(len(states)), given.rowless)
    if stays.any() and not rates:
        matrix = sparse.csr_array(matrix + sparse.diags_array(stays.astype(float)))
        warn(
            f"{name} gives no way out of {listing(str(states[k]) for k in np.flatnonzero(stays).tolist())}, so "
            "the chain "
            "stays there."
        )
    moves = off_diagonal(matrix)
    entries = (moves if rates else matrix).tocoo()
    if (entries.data < 0).any():
        k = int(entries.data.argmin())
        hint = "" if rates or (moves.data < 0).any() else f" If this is a generator, give {option('rates')}."
        raise InputError(
            f"In {name}, the entry from {states[entries.row[k]]} to {states[entries.col[k]]} is negative.{hint}"
        )
    if normalize:
        if rates:
            raise InputError(f"{option('normalize')} is for counts of transitions, not for rates.")
        return _stochastic(matrix)
    scale = np.maximum(abs(matrix).sum(axis=1) / 2, 1e-300) if rates else 1.0
    off = np.abs(matrix.sum(axis=1) - total) / scale * (matrix.diagonal().any() or not rates)
    if off.max() > _ROUNDING:
        row, columns_off = int(off.argmax()), np.abs(matrix.sum(axis=0) - total) / np.max(scale)
        problem = f"In {name}, the row of state {states[row]} sums to {matrix[[row]].sum():.10g}, not {total:g}."
        if columns_off.max() < off.max() / 2 and (columns_off <= _allowance(matrix.T, rates)).all():
            raise InputError(
                f"The columns of {name} sum to {total:g}, not its rows, which are the state left. Give "
                f"{if_transposed()}."
            )
        if (off > _allowance(matrix, rates)).any():
            raise InputError(f"{problem} {_advice(matrix, rates)}")
        warn(f"{problem} Such rows were {'balanced' if rates else 'rescaled'}. Fractions such as 1/3 are exact.")
    if rates:
        return sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=1)))
    return _stochastic(matrix)


def _stochastic(matrix: Any) -> Any:
    return sparse.csr_array(sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix)


def _allowance(matrix: Any, rates: bool) -> Any:
    """How far each row may miss its sum. An entry with two decimals is off by up to 0.005."""
    hundredths = 100 * matrix.data
    if rates or np.abs(hundredths - np.round(hundredths)).max(initial=0) > 1e-6:
        return _TYPED_ROUNDING
    return np.clip(0.005 * (matrix != 0).sum(axis=1) + 1e-9, _TYPED_ROUNDING, _MOST_TYPED_ROUNDING)


def _advice(matrix: Any, rates: bool) -> str:
    sums = matrix.sum(axis=1)
    if rates:
        is_stochastic = np.allclose(sums, 1, atol=_MOST_TYPED_ROUNDING)
        return f"For probabilities, leave out {option('rates')}." if is_stochastic else "Correct it."
    ways = ["Correct it."]
    if sums.max() > 2:
        ways.append(f"If the entries count transitions, or are percentages, give {option('normalize')}.")
    if not matrix.diagonal().any():
        ways.append(f"If they are rates in continuous time, give {option('rates')}.")
    return " ".join(ways)


def of_model(source: Any, stop: str | None, max_states: int, round: bool) -> tuple[Any, list[Any]]:
    """The rates between all the states that a model can reach, in order, and their labels."""
    model = rounded_if(round, as_model(source))
    network = network_of(model)
    require_constant(network, "A chain")
    warn_of_net_rates(network)
    space = StateSpace(
        network,
        None if stop is None else network.condition(stop, "the stop condition"),
        checked_max_states(max_states),
    )
    space.caps[:] = np.iinfo(np.int64).max
    try:
        whole = space.truncation()
    except TooLargeError:
        raise TooLargeError(
            f"{model.name} can reach more than {max_states:,} states. Bound it with {option('stop')}, such as "
            f"'{network.counted[0]} >= 100', or use distribution and extinction, which need no bound."
        ) from None
    order = np.lexsort(whole.states.T[::-1])
    labels = [counts[0] if len(counts) == 1 else tuple(counts) for counts in whole.states[order].tolist()]
    return whole.rates[order][:, order], labels


def first_order_step(moves: Any, dt: float, states: Sequence[Any]) -> Any:
    dt, leaving = positive(dt, "dt"), moves.sum(axis=1)
    if dt * leaving.max() > 1 + 1e-12:
        raise InputError(
            f"With dt = {dt:g}, the chance to stay in state {states[int(leaving.argmax())]} would be negative. "
            f"The largest valid {option('dt')} is {1 / leaving.max():.12g}."
        )
    return dt * moves + sparse.diags_array(np.maximum(1 - dt * leaving, 0))


def _rescaled(matrix: Reals) -> Reals:
    """Keeps rounding from building up over many squarings."""
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


def power(matrix: Reals, steps: int) -> Reals:
    result = np.eye(len(matrix))
    while steps:
        result = _rescaled(result @ matrix) if steps & 1 else result
        steps >>= 1
        matrix = _rescaled(matrix @ matrix) if steps else matrix
    return result


def exponential(moves: Any, time: float) -> Reals:
    """exp(Q·time) by uniformisation over a short time and squaring, so that no entry is a difference."""
    leaving = moves.sum(axis=1)
    pace, term = 2 * float(leaving.max()), np.eye(len(leaving))
    if pace * time == 0:
        return term
    halvings = max(0, math.ceil(math.log2(pace) + math.log2(time)))
    step, result = moves / pace + sparse.diags_array(1 - leaving / pace), np.zeros_like(term)
    for weight in poisson_weights(pace * math.ldexp(time, -halvings), 1e-30)[0]:
        result, term = result + weight * term, step @ term
    return power(_rescaled(result), 1 << halvings)
