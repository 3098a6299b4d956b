"""What to say when compiled code meets an invalid rate or a loop of events, whichever solver called it."""

import math
from collections.abc import Iterable, Mapping

from lotka._wording import listing, state
from lotka.compiler.kernels._events import MAX_CASCADE
from lotka.model._formula import Formula
from lotka.model._network import Network


def describe_rate(network: Network, j: int, rate: float, where: str, variables: Mapping[str, float]) -> str:
    reaction = network.reactions[j]
    shown = {key: value for key, value in variables.items() if key in network.rates[j].names}
    detail = f" It uses {state(shown)}." if len(variables) > 12 and shown else ""
    if math.isfinite(rate):
        advice = "A rate cannot be negative: write gains and losses as separate reactions, or use max(0, ...)."
    else:
        advice = "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
    return f"The rate of '{reaction.label}', {reaction.rate}, is {rate:.6g} {where}.{detail} {advice}"


def describe_undecided(conditions: Iterable[Formula], where: str) -> str:
    return (
        f"It cannot be decided when {listing(f'({condition})' for condition in conditions)} next changes, {where}: "
        "two sides of a comparison move with time, and stay equal or nearly so. Write it so that time appears once."
    )


def describe_event_loop(network: Network, e: int, where: str) -> str:
    return (
        f"Events set each other off without end {where}: '{network.events[e].label}' was due again after "
        f"{MAX_CASCADE:,} firings at one instant. Change a trigger or an assignment to break the circle."
    )
