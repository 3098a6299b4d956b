"""Share out what is to be shown among panels: totals, counts of reactions, and groups."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lotka._errors import InputError
from lotka._wording import listing, option
from lotka.model._model import Model, network_of
from lotka.model._network import Network
from lotka.model._strata import subscripts_of
from lotka.views._groups import MOST_LINES, Groups, groups_in, groups_of_total, leading_groups, spelled
from lotka.views._quantities import is_incidence, usual_incidence, usual_species

_MOST_PANELS = 8


@dataclass(frozen=True)
class Panel:
    """`lines` are names or formulas, by their labels. They may be the `groups` of one quantity."""

    lines: dict[str, str]
    groups: Groups | None = None

    @staticmethod
    def of(groups: Groups) -> "Panel":
        return Panel(groups.by_caption, groups)

    @property
    def heat_map(self) -> Groups | None:
        """The groups, if they are too many for lines."""
        return None if self.groups is None or self.groups.are_few else self.groups

    def title(self, of_figure: str, is_first: bool) -> str:
        own = "" if self.groups is None else self.groups.title
        return "\n".join(filter(None, [of_figure if is_first else "", own]))


def panels_for(
    model: Model,
    kind: str | None,
    species: Sequence[str] | None,
    has_figure: bool,
    with_incidence: bool = True,
    leaders: Callable[[], Sequence[str]] | None = None,
) -> list[Panel]:
    """Without a figure to itself, a plot has one panel.

    Args:
        kind: "groups" for those alone, "time" for just what is named, or None to add a panel by group to that.
        with_incidence: Whether the result can count reactions.
        leaders: Gives the totals that are the first choice for a panel by group. The default is the infected.
    """
    network = network_of(model)
    usual = usual_species(network)
    counts = usual_incidence(network)[:MOST_LINES] if with_incidence else []
    named = [*usual[:MOST_LINES], *counts] if species is None else list(species)
    if not named:
        raise InputError(f"A plot needs some species, and has none. Name them with {option('species')}.")
    found = [(key, groups_in(network, key)) for key in named]
    grouped = [groups for _, groups in found if groups]
    plain = [spelled(network, key) for key, groups in found if not groups]
    for key in [*plain, *(groups.keys[0] for groups in grouped)]:
        if is_incidence(network, key) and not with_incidence:
            raise InputError(f"{key} counts reactions between output times. Plot it from runs or from the ODE.")
    if kind == "groups" and species is not None:
        grouped, plain = [groups or _required(network, key) for key, groups in found], []
    elif (kind == "groups" or (kind is None and has_figure and not grouped)) and network.strata.arrays:
        totals = plain if species is not None else [*dict.fromkeys(subscripts_of(key)[0] for key in usual), *counts]
        grouped = list(filter(None, [leading_groups(network, totals, leaders() if leaders else _infected(model))]))
    if kind == "groups":
        grouped, plain = grouped or [_required(network, named[0])], []
    by_nature = ([key for key in plain if is_incidence(network, key) == nature] for nature in (False, True))
    panels = [*(Panel({key: key for key in keys}) for keys in by_nature if keys), *map(Panel.of, grouped)]
    if len(panels) > _MOST_PANELS:
        raise InputError(f"A plot has up to {_MOST_PANELS} panels, not {len(panels)}. Name fewer {option('species')}.")
    return panels if has_figure or len(panels) == 1 else [_merged(panels)]


def _infected(model: Model) -> Sequence[str]:
    from lotka.model._roles import infected_species  # SciPy is slow to load

    return infected_species(model)


def _required(network: Network, key: str) -> Groups:
    if groups := groups_of_total(network, key):
        return groups
    indexed = [each for each in network.reported if each in network.strata.arrays]
    advice = (
        f"Name one of {listing(indexed)} with {option('species')}" if indexed else f"Choose another {option('kind')}"
    )
    raise InputError(f"'{key}' has no index, so it has no groups. {advice}.")


def _merged(panels: list[Panel]) -> Panel:
    if many := next((panel.heat_map for panel in panels if panel.heat_map), None):
        raise InputError(f"{many.title} is a heat map, which needs an Axes to itself. Plot it alone, or leave out ax=.")
    return Panel({label: key for panel in panels for label, key in panel.lines.items()})
