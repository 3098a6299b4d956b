"""What there is to show of a model: its totals, and the counts of its reactions."""

import numpy as np

from lotka._wording import number
from lotka.model._counters import is_counter
from lotka.model._network import Network
from lotka.model._strata import families
from lotka.numerics._arrays import Reals


def is_stratified(network: Network) -> bool:
    return bool(network.strata.arrays or network.strata.stages)


def usual_species(network: Network) -> list[str]:
    """Those that can change, each indexed one by its total. If nothing is counted, other values stand in."""
    free = {families(key)[-1] for key in _leaves(network) if key not in network.fixed or key in network.slopes}
    usual = [key for key in network.shown if key in free]
    if network.counted:
        return usual
    ruled = (key for key in network.slopes if key not in network.species)
    return [*usual, *ruled] or [*network.shown, *network.settings, *network.expanded]


def _leaves(network: Network) -> list[str]:
    return [key for key in network.shown if key not in network.strata.arrays]


def usual_incidence(network: Network) -> list[str]:
    """The `:=` names that count reactions, each indexed one by its total."""
    return [key for key in network.incidence if "[" not in key]


def is_incidence(network: Network, quantity: str) -> bool:
    """Whether it counts reactions, and so belongs to the interval before each output time."""
    return any(map(is_counter, network.formula_for(quantity).names))


def intervals(times: Reals, counts: Reals) -> tuple[Reals, Reals]:
    """The edges of the intervals, and the counts in them along the last axis. An output at time 0 ends none."""
    return (times, counts[..., 1:]) if times[0] == 0 else (np.append(0.0, times), counts)


def per_interval(times: Reals) -> str:
    """What a count of reactions refers to, in words."""
    lengths = np.diff(intervals(times, times)[0])
    if len(lengths) and np.allclose(lengths, lengths[0], rtol=1e-6, atol=0):
        return f"per interval of {number(lengths[0], 4)}"
    return "between output times"


def averaged(network: Network) -> list[str]:
    """What the ODE replaces by its mean."""
    drawn = dict.fromkeys(families(key)[-1] for key in network.drawn)
    return [*drawn, *(["gamma_noise"] if network.noises else [])]
