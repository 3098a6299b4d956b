"""The serial interval: the days from one case to those that it causes."""

from typing import Any

import numpy as np
from scipy import special

from lotka._checks import positive
from lotka._errors import InputError, warn
from lotka._wording import option
from lotka.epidemics._cases import Reals
from lotka.tables._layout import NUMBER
from lotka.tables._table import Reading, read_table

MAX_DAYS = 5000
TYPICAL = (
    "influenza about 2.6 and 1.5, COVID-19 in 2020 about 4.7 and 2.9, measles about 12 and 2.5, Ebola about 15 and 9"
)


def serial_interval(mean: float, sd: float) -> Reals:
    """The probabilities of 0, 1, 2, ... days, discretised as in EpiEstim.

    The interval is one day plus a gamma law, and each of its ends is uniform within its day.
    """
    mean, sd = positive(mean, "si_mean"), positive(sd, "si_sd")
    if mean <= 1:
        raise InputError(f"{option('si_mean')} must be over 1 day, because cases are counted by the day.")
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    longest = scale * special.gammainccinv(shape, 1e-13)
    if not (mean < MAX_DAYS and longest < MAX_DAYS and shape < 1e12):
        raise InputError(f"A serial interval of {mean:g} ± {sd:g} days is out of range. Give both in days.")
    x = np.arange(-2.0, int(longest) + 3)
    # The mean excess over x, whose second difference is the probability. It is small in the tail, so digits are kept.
    above = np.maximum(x, 0) / scale
    excess = shape * scale * special.gammaincc(shape + 1, above) - x * special.gammaincc(shape, above)
    return np.append(0.0, np.maximum(np.diff(excess, 2)[1:], 0))


def given_interval(mean: float | None, sd: float | None, table: Any) -> Reals | None:
    """From whichever arguments were given; None if none was."""
    if table is not None and (mean is not None or sd is not None):
        raise InputError(f"Give the serial interval as {option('si')} or by its mean and sd, not both.")
    if (mean is None) != (sd is None):
        raise InputError(f"Give both {option('si_mean')} and {option('si_sd')}, in days: {TYPICAL}.")
    if mean is not None and sd is not None:
        return serial_interval(mean, sd)
    return None if table is None else _from_table(table)


def _from_table(source: Any) -> Reals:
    table = read_table(source, Reading())
    columns = [table.numbers(column) for column in table.of_kind(NUMBER)]
    if len(columns) not in (1, 2) or not all((column >= 0).all() for column in columns):
        raise InputError(f"{table.name} must hold probabilities from day 0 on, or days and their probabilities.")
    if len(columns) == 2 and (columns[0] % 1).any():
        columns.reverse()
    days, weights = columns if len(columns) == 2 else (np.arange(len(table), dtype=float), columns[0])
    if (days % 1).any() or days.max() > MAX_DAYS or len(set(days)) < len(days) or not weights.any():
        raise InputError(f"{table.name} must list whole days up to {MAX_DAYS:,}, each once, with some probability.")
    probabilities = np.bincount(days.astype(np.intp), weights)
    if probabilities[0] > 0:
        raise InputError(
            f"In {table.name}, day 0 has a probability, but must have none. Start the table with a 0 for day 0."
        )
    if abs(probabilities.sum() - 1) > 0.01:
        warn(f"The serial interval in {table.name} sums to {probabilities.sum():.4g}, and was scaled to 1.")
    return np.asarray(probabilities / probabilities.sum(), dtype=float)
