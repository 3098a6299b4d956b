"""A network in the plain terms that other programs read: identifiers for elements and stages, branches for series."""

import re
from dataclasses import replace

from lotka._errors import ModelError, warn
from lotka._wording import listing
from lotka.model._counters import counted_by, counter
from lotka.model._draws import Draw
from lotka.model._formula import CLOCK, MAX_SIZE, TIME, Formula, apply, chain, name, number
from lotka.model._network import Network
from lotka.model._strata import PLAIN, families

_MOST_EXPORTED_ROWS = MAX_SIZE // 20


def plain_network(network: Network) -> Network:
    """`S[30-34]` becomes `S_30_34`, and the second stage of `E` becomes `E_stage2`."""
    named = [*filter(None, [*(each.name for each in network.reactions), *(each.name for each in network.events)])]
    named += [key for key, _ in network.observations + network.priors]
    keys = [key for key in dict.fromkeys([*network.initial, *named]) if key != CLOCK and key not in network.counters]
    if all(map(str.isidentifier, keys)) and not network.counters and not _has_series(network):
        return network
    ids = _identifiers(keys)
    formulas = {key: name(identifier) for key, identifier in ids.items()}
    for key in network.counters:
        parts = (ids[r.name] for r in network.reactions if r.name and counted_by(key) in families(r.name))
        formulas[key] = chain("add", [name(counter(part)) for part in parts])

    def plain(formula: Formula) -> Formula:
        return formula.substitute(formulas).rewrite(_as_branches)

    def statements(written: tuple[tuple[str, Formula], ...]) -> tuple[tuple[str, Formula], ...]:
        return tuple((ids[key], plain(formula)) for key, formula in written)

    def distributions(written: tuple[tuple[str, Draw], ...]) -> tuple[tuple[str, Draw], ...]:
        return tuple((ids[key], draw.with_formulas(plain)) for key, draw in written)

    reactions = tuple(
        replace(
            each,
            name=each.name and ids[each.name],
            reactants=tuple((ids[key], count) for key, count in each.reactants),
            products=tuple((ids[key], count) for key, count in each.products),
            rate=plain(each.rate),
        )
        for each in network.reactions
    )
    events = tuple(
        replace(
            each,
            name=each.name and ids[each.name],
            assignments=tuple((ids[key], formula) for key, formula in each.assignments),
            draws=tuple((ids[key], draw) for key, draw in each.draws),
        ).with_formulas(plain)
        for each in network.events
    )
    return replace(
        network,
        species=tuple(ids[key] for key in network.species),
        reactions=reactions,
        events=events,
        fixed=frozenset(ids[key] for key in network.fixed),
        values=statements(network.values),
        definitions=statements(network.definitions),
        rate_rules=statements(network.rate_rules),
        noises=statements(network.noises),
        draws=distributions(network.draws),
        observations=distributions(network.observations),
        priors=distributions(tuple((network.settable.get(key, key), prior) for key, prior in network.priors)),
        strata=PLAIN,
    )


def _has_series(network: Network) -> bool:
    return network.data_end is not None or any(n.op == "lookup" for _, value in network.values for n in value.walk())


def _identifiers(keys: list[str]) -> dict[str, str]:
    """Names that are identifiers keep their spelling."""
    ids = {key: key for key in keys if key.isidentifier() or not re.search(r"[\]}]$|#", key)}
    taken = set(ids)
    for key in (key for key in keys if key not in ids):
        identifier = re.sub(r"\W+", "_", key.replace("{", "_stage").replace("+", "plus")).rstrip("_")
        while identifier in taken:
            identifier += "_"
        ids[key] = identifier
        taken.add(identifier)
    return ids


def _as_branches(node: Formula) -> Formula | None:
    """After the last row no branch applies, so the value is undefined, as it is in lotka."""
    if node.op != "lookup":
        return None
    times, values = node.args[0].args[0].value.values, node.value.values
    if len(times) > _MOST_EXPORTED_ROWS:
        raise ModelError(
            f"A series of {len(times):,} rows cannot be written out: the limit is {_MOST_EXPORTED_ROWS:,}."
        )
    ends = [*(apply("lt", TIME, number(time)) for time in times[1:]), apply("le", TIME, number(times[-1]))]
    return apply("piecewise", *(part for value, end in zip(values, ends, strict=True) for part in (number(value), end)))


def _random_parts(network: Network) -> list[str]:
    parts = [f"draws {listing(network.drawn, 4)}"] if network.drawn else []
    return parts + (["has gamma_noise"] if network.noises else [])


def warn_unless_antimony(network: Network) -> None:
    others = {"count(...)": network.counters, "observe lines": network.observations, "priors": network.priors}
    if parts := _random_parts(network) + [f"has {what}" for what, used in others.items() if used]:
        warn(f"{network.name} {' and '.join(parts)}, which Antimony lacks, so only lotka can read the text.")


def network_for_sbml(network: Network) -> Network:
    if parts := _random_parts(network):
        raise ModelError(
            f"{network.name} {' and '.join(parts)}, which SBML cannot express. Set a drawn value to a number, take "
            "the rest out of the text, or write model text (.ant)."
        )
    if network.observations or network.priors:
        warn(f"SBML has no observe lines or priors, so the export of {network.name} leaves them out.")
        network = replace(network, observations=(), priors=())
    if network.incidence:
        warn(f"SBML has no count(...), so the export of {network.name} leaves out {listing(network.incidence, 4)}.")
        kept = tuple((key, formula) for key, formula in network.definitions if key not in network.incidence)
        network = replace(network, definitions=kept)
    return plain_network(network)
