"""The delay from infection to the day by which a case is counted."""

from typing import Any

import numpy as np

from lotka._checks import at_least_zero
from lotka._errors import InputError
from lotka._wording import option
from lotka.epidemics._serial_interval import discretised_gamma, from_table
from lotka.numerics._arrays import Reals

MAX_DAYS = 200


def given_delay(delay: Any) -> Reals:
    """The probabilities from day 0 on, from a mean and a standard deviation or from a table."""
    if delay is None:
        return np.ones(1)
    if isinstance(delay, str) and not set(delay) - set("0123456789.,+- "):
        try:
            delay = tuple(map(float, delay.split(",")))
        except ValueError:
            delay = ()
    is_pair = isinstance(delay, list | np.ndarray) and np.shape(delay) == (2,) and abs(sum(delay) - 1) > 0.01
    if (np.isscalar(delay) and not isinstance(delay, str)) or (isinstance(delay, tuple) and len(delay) < 2):
        raise InputError(
            f"{option('delay')} takes a mean and a standard deviation in days, such as 11,5, or a table of "
            "probabilities from day 0 on."
        )
    if not (is_pair or (isinstance(delay, tuple) and len(delay) == 2)):
        return from_table(delay, "delay")
    mean, sd = (at_least_zero(value, "delay") for value in delay)
    if mean + 4 * sd > MAX_DAYS or sd > 3 * mean:
        raise InputError(f"A delay of {mean:g} ± {sd:g} days is out of range. Give both in days.")
    return discretised_gamma(mean, max(sd, 1e-3 * mean)) if mean else np.ones(1)
