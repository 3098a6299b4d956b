"""The same model in a larger world."""

from dataclasses import replace

from lotka._errors import ModelError
from lotka.model._draws import Draw
from lotka.model._formula import Formula, apply, name, negative, number
from lotka.model._model import Model, network_of
from lotka.model._network import Network
from lotka.model._parts import Event
from lotka.model._strata import families, without_stage

# A sum of n independent draws is of the same family, with these of its parameters n times as large.
_ADDITIVE = {"poisson": (0,), "binomial": (0,), "negative_binomial": (0, 1), "exactly": (0,)}


def enlarged(model: Model, factor: int) -> Model:
    """With `factor` times the individuals in `factor` times the room (Kurtz's system size).

    A rate f(X) becomes factor·f(X/factor), so the ODE is the old one times `factor`, and runs stray
    from it by 1/sqrt(factor) of what they did. The factor is a new parameter, so that other factors
    need no new machine code.

    A drawn count becomes the sum of `factor` such draws. Series, drawn parameters and `gamma_noise` act on all
    individuals alike, so they stay as they are, and so does the spread that they cause. The text, the `observe`
    lines and the priors describe the original population, and are dropped.

    Raises:
        ModelError: A count is drawn from a family that sums leave, or a total has fixed elements.
    """
    if factor == 1:
        return model
    network = network_of(model)
    _check_totals(network)
    label = "size"
    while label in network.initial or label in network.strata.arrays:
        label += "_"
    world = _World(network, name(label))
    values = [
        (key, world.value(key, formula))
        if key in network.random
        else (key, number(network.initial[key] * (factor if key in network.index else 1)))
        for key, formula in network.values
    ]
    return replace(
        model,
        reactions=tuple(replace(reaction, rate=world.extensive(reaction.rate)) for reaction in model.reactions),
        events=tuple(map(world.event, model.events)),
        _rate_rules=tuple((key, world.intensive(slope)) for key, slope in network.rate_rules),
        _values=(*values, (label, number(factor))),
        _noises=tuple((key, world.intensive(sigma)) for key, sigma in network.noises),
        _draws=tuple((key, world.draw(key, draw)) for key, draw in network.draws),
        _observations=(),
        _priors=(),
        _source=None,
    )


def _check_totals(network: Network) -> None:
    counted = {families(key)[-1] for key in network.counted}
    uncounted = (
        key for key in network.shown if "[" in key and not (key in network.index or key in network.strata.stages)
    )
    if key := next((key for key in uncounted if families(key)[-1] in counted), None):
        raise ModelError(
            f"The population of {network.name} cannot be multiplied: reactions leave {key} alone, so it would stay as "
            f"it is, and the total '{families(key)[-1]}' would mix two sizes."
        )


class _World:
    """Rewrites the formulas of a network for a world of `size` times the room."""

    def __init__(self, network: Network, size: Formula) -> None:
        self.network, self.size = network, size
        self.densities = {key: apply("div", name(key), size) for key in network.counted}

    def intensive(self, formula: Formula) -> Formula:
        return self.network.expand(formula).substitute(self.densities)

    def extensive(self, formula: Formula) -> Formula:
        return apply("mul", self.size, self.intensive(formula))

    def count(self, formula: Formula) -> Formula:
        """As `extensive`, but a count that is only added or subtracted is not divided, so that it stays whole."""
        formula = self.network.expand(formula)
        if formula.op == "add":
            return apply("add", *map(self.count, formula.args))
        if formula.op == "neg":
            return negative(self.count(formula.args[0]))
        return formula if formula.op == "name" and formula.value in self.densities else self.extensive(formula)

    def value(self, key: str, formula: Formula) -> Formula:
        return self.count(formula) if key in self.densities else self.intensive(formula)

    def draw(self, key: str, draw: Draw) -> Draw:
        if key not in self.densities:
            return draw.with_formulas(self.intensive)
        if draw.family not in _ADDITIVE:
            raise ModelError(
                f"The population of {self.network.name} cannot be multiplied: the count {without_stage(key)} is drawn "
                f"from {draw.family}, and a sum of such draws is not. Use poisson, binomial or negative_binomial."
            )
        args = [(self.count if k in _ADDITIVE[draw.family] else self.intensive)(arg) for k, arg in enumerate(draw.args)]
        if draw.family == "binomial" and not set(self.densities.values()).isdisjoint(args[0].walk()):
            args[0] = apply("floor", apply("add", args[0], number(0.5)))  # the division may leave a rounding error
        return Draw(draw.family, tuple(args))

    def event(self, event: Event) -> Event:
        return replace(
            event,
            trigger=self.intensive(event.trigger),
            priority=event.priority and self.intensive(event.priority),
            assignments=tuple((key, self.value(key, value)) for key, value in event.assignments),
            draws=tuple((key, self.draw(key, draw)) for key, draw in event.draws),
        )
