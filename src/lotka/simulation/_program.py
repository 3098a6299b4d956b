"""Lower a model to the form that machine code is generated from.

Every part of a formula that cannot change during a run becomes a named constant, computed in Python
and handed over as an argument. A `Program` therefore holds no numbers from the model, and serves
every model of the same structure.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from lotka._errors import ModelError
from lotka.model._formula import CLOCK, Formula, chain, factors, name, quotient
from lotka.model._model import Model
from lotka.model._parts import Event
from lotka.simulation._triggers import require_solved

MAX_STOICHIOMETRY = 10**9
_MAX_EXPANDED_POWER = 4
_MAX_PLAIN_DEGREE = 8

Counts = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Channel:
    """A reaction. `needs` and `changes` pair the index of a variable with a count."""

    rate: Formula
    needs: Counts
    changes: Counts
    # For a rate that is a constant times some counts, those counts. Given an ordinary constant,
    # such a rate is never invalid, and is zero by itself when one of them is.
    plain_factors: tuple[int, ...] | None


@dataclass(frozen=True)
class Program:
    """Formulas over the clock, the variables `v0, v1, ...` and the constants `c0, c1, ...`.

    The variables are the counted species, followed by the settings that events assign to.
    """

    species: int
    settings: int
    constants: int
    channels: tuple[Channel, ...]
    events: tuple[Event, ...]
    stop: Formula | None
    moments: tuple[Formula, ...]  # times at which a trigger or the stop condition may change

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(f"v{i}" for i in range(self.species + self.settings))

    @cached_property
    def _hash(self) -> int:
        return hash((self.species, self.settings, self.channels, self.events, self.stop))

    def __hash__(self) -> int:
        return self._hash


@dataclass(frozen=True)
class Lowered:
    """A program, and how to compute its constants from the model's values at time 0."""

    program: Program
    constants: tuple[Formula, ...]
    coefficients: tuple[int, ...]  # the constants that multiply a plain rate


def lower(model: Model, stop: Formula | None) -> Lowered:
    if any(CLOCK in rate.names for rate in model._rates):
        label = next(r.label for r, rate in zip(model.reactions, model._rates, strict=True) if CLOCK in rate.names)
        raise ModelError(
            f"The rate of '{label}' varies with time, which random runs do not support. "
            "Change a parameter with an event, 'at (time > 20): beta = 0.1', or solve the ODE."
        )
    return _lower_structure(model._structure, stop)


@lru_cache(maxsize=64)
def _lower_structure(model: Model, stop: Formula | None) -> Lowered:
    return _Lowering(model).run(stop)


class _Lowering:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.variables = {key: name(f"v{i}") for i, key in enumerate(model._variables)}
        self.assigned = {target for event in model.events for target, _ in event.assignments}
        self.constants: dict[Formula, int] = {}
        self.coefficients: list[int] = []
        self.moments: dict[Formula, None] = {}
        self.known_constant: dict[Formula, bool] = {}

    def run(self, stop: Formula | None) -> Lowered:
        model = self.model
        channels = tuple(self.channel(j) for j in range(len(model.reactions)))
        events = tuple(self.event(event) for event in model.events)
        stop = stop and self.condition(stop, "The stop condition")
        program = Program(
            species=len(model._counted),
            settings=len(model._settings),
            constants=len(self.constants),
            channels=channels,
            events=events,
            stop=stop,
            moments=tuple(self.moments),
        )
        return Lowered(program, tuple(self.constants), tuple(self.coefficients))

    def is_constant(self, formula: Formula) -> bool:
        if not formula.args:
            return formula.value != CLOCK and formula.value not in self.variables
        if formula not in self.known_constant:
            constant = all(map(self.is_constant, formula.args)) or self.is_conserved(formula)
            self.known_constant[formula] = constant
        return self.known_constant[formula]

    def is_conserved(self, formula: Formula) -> bool:
        """Whether this is a sum of species, such as S + I + R, that nothing ever changes."""
        index = self.model._index
        if formula.op != "add" or len(formula.names) != len(formula.args):
            return False
        if not all(arg.value in index and arg.value not in self.assigned for arg in formula.args):
            return False
        members = {index[arg.value] for arg in formula.args}
        touching = {j for i in members for j in self.changed_by[i]}
        return not any(sum(n for i, n in self.model._changes[j].items() if i in members) for j in touching)

    @cached_property
    def changed_by(self) -> list[list[int]]:
        reactions: list[list[int]] = [[] for _ in self.model._counted]
        for j, changes in enumerate(self.model._changes):
            for i in changes:
                reactions[i].append(j)
        return reactions

    def constant(self, formula: Formula) -> Formula:
        return name(f"c{self.constants.setdefault(formula, len(self.constants))}")

    def formula(self, formula: Formula) -> Formula:
        def rule(node: Formula) -> Formula | None:
            if self.is_constant(node):
                return self.constant(node)
            if node.op == "name":
                return self.variables.get(node.value, node)
            repeated = _as_repeated_factor(node)
            return chain("mul", [self.formula(node.args[0])] * len(repeated)) if repeated else None

        return formula.rewrite(rule)

    def channel(self, j: int) -> Channel:
        model = self.model
        above, below = factors(model._rates[j])
        above = [part for factor in above for part in _as_repeated_factor(factor) or [factor]]
        # Only a rate's outermost product is regrouped. Further in, as in floor(X/3) or 1 - X/K,
        # a change in the last bit could change the result's size or sign.
        coefficient = quotient(*([f for f in side if self.is_constant(f)] for side in (above, below)))
        above, below = ([f for f in side if not self.is_constant(f)] for side in (above, below))
        leading = [] if above and coefficient.op == "number" and coefficient.value == 1 else [coefficient]
        rate = quotient([self.formula(f) for f in leading + above], [self.formula(f) for f in below])
        plain = not below and len(above) <= _MAX_PLAIN_DEGREE and all(f.value in model._index for f in above)
        if plain and leading:
            self.coefficients.append(self.constants[coefficient])
        return Channel(
            rate=rate,
            needs=self.counts(j, model._needs[j]),
            changes=self.counts(j, model._changes[j]),
            plain_factors=tuple(model._index[f.value] for f in above) if plain else None,
        )

    def counts(self, j: int, amounts: dict[int, float]) -> Counts:
        for i, amount in amounts.items():
            if not amount.is_integer() or abs(amount) > MAX_STOICHIOMETRY:
                raise ModelError(
                    f"'{self.model.reactions[j].label}' takes or makes {abs(amount):g} of "
                    f"'{self.model._counted[i]}', but random runs need a whole number up to "
                    f"{MAX_STOICHIOMETRY:,}. Put the factor in the rate of a separate reaction, or solve the ODE."
                )
        return tuple((i, int(amount)) for i, amount in amounts.items())

    def condition(self, condition: Formula, description: str) -> Formula:
        timed = require_solved(condition, description)
        self.moments.update(dict.fromkeys(self.formula(moment) for moment in timed.moments))
        return self.formula(timed.condition)

    def event(self, event: Event) -> Event:
        expand = self.model._expand
        return replace(
            event,
            name=None,
            trigger=self.condition(expand(event.trigger), f"The trigger of '{event.label}'"),
            assignments=tuple(
                (self.variables[target].value, self.formula(expand(value))) for target, value in event.assignments
            ),
        )


def _as_repeated_factor(formula: Formula) -> list[Formula]:
    """X^2 as [X, X], because a multiplication is far cheaper than a call to `pow`."""
    if formula.op == "pow" and formula.args[1].value in range(1, _MAX_EXPANDED_POWER + 1):
        return [formula.args[0]] * int(formula.args[1].value)
    return []
