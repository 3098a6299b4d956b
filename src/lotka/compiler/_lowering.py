"""Lower a model to the form that machine code is generated from.

Every part of a formula that cannot change during a run becomes a named constant, computed in Python
and handed over as an argument. A `Program` therefore holds no numbers from the model, and serves
every model of the same structure.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from lotka._errors import ModelError
from lotka.compiler._pieces import FIELDS, polynomial
from lotka.compiler._switch_search import Switches
from lotka.compiler._trigger_times import solve_for_time
from lotka.model._formula import CLOCK, Formula, apply, chain, factors, name, quotient
from lotka.model._network import Network
from lotka.model._parts import Event

MAX_STOICHIOMETRY = 10**9
_MAX_EXPANDED_POWER = 4
_MAX_PLAIN_DEGREE = 8
_LEAST_TRACKED_SUM = 8
LEAST_WEIGHTED_SUM = 4

Counts = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Channel:
    """A reaction. `needs` and `changes` pair the index of a variable with a count."""

    rate: Formula
    windowed: Formula  # the rate, with its terms in time replaced by their names
    needs: Counts
    changes: Counts
    # For a rate that is a constant times some counts, those counts. Given an ordinary constant,
    # such a rate is never invalid, and is zero by itself when one of them is.
    plain_factors: tuple[int, ...] | None


@dataclass(frozen=True)
class Program:
    """Formulas over the clock, the variables `v0, v1, ...` and the constants `c0, c1, ...`.

    The variables are the counted species, then the settings, then the `sums`. A parameter with a rate rule is a
    polynomial in time, whose constant term is its variable and whose other numbers are `r0, r1, ...`.
    """

    species: int
    settings: int
    constants: int
    sums: tuple[Formula, ...]  # long sums of species, which reactions keep up to date like species
    terms: tuple[Formula, ...]  # `t0, t1, ...`: the parts of rates that vary with time but with no species
    channels: tuple[Channel, ...]
    events: tuple[Event, ...]
    stop: Formula | None
    moments: tuple[Formula, ...]  # times at which a condition that is linear in time may change
    switches: Switches  # those of the other conditions on time, which must be searched for
    ruled: tuple[tuple[str, ...], ...]  # for each parameter with a rate rule, the names of its `FIELDS`
    noises: tuple[Formula, ...]  # the sigma of `n0, n1, ...`, which each step draws anew: see `Network.noises`

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(f"v{i}" for i in range(self.species + self.settings + len(self.sums)))

    def is_steady(self, formula: Formula) -> bool:
        """Whether only an event can change it: it reads nothing but constants and settings."""
        settings = range(self.species, self.species + self.settings)
        return all(key[0] == "c" or (key[0] == "v" and int(key[1:]) in settings) for key in formula.names)

    @cached_property
    def conditions(self) -> tuple[Formula, ...]:
        return (*(event.trigger for event in self.events), *filter(None, [self.stop]))

    @cached_property
    def reactions_move_switches(self) -> bool:
        return not self.switches.names.isdisjoint(f"v{i}" for channel in self.channels for i, _ in channel.changes)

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


def lower(network: Network, stop: Formula | None, nested_sums: bool = True) -> Lowered:
    """Without `nested_sums`, `S + (I1 + I2) + R` is neither tracked nor seen to be conserved."""
    return _lower_structure(network.structure, stop, nested_sums)


@lru_cache(maxsize=64)
def _lower_structure(network: Network, stop: Formula | None, nested_sums: bool) -> Lowered:
    return _Lowering(network, nested_sums).run(stop)


class _Lowering:
    def __init__(self, network: Network, nested_sums: bool) -> None:
        self.network, self.nested_sums = network, nested_sums
        self.variables = {key: name(f"v{i}") for i, key in enumerate(network.variables)}
        self.noises = {key: name(f"n{k}") for k, (key, _) in enumerate(network.noises)}
        self.assigned = {target for event in network.events for target, _ in event.assignments}
        self.constants: dict[Formula, int] = {}
        self.coefficients: list[int] = []
        self.moments: dict[Formula, None] = {}
        self.known_constant: dict[Formula, bool] = {}
        self.sums: dict[Formula, int] = {}
        self.terms: dict[Formula, int] = {}
        self.settings = {self.variables[key].value for key in network.settings}
        self.searched: list[Formula] = []
        self.ruled = {
            key: (self.variables[key].value, *(f"r{j * (len(FIELDS) - 1) + k}" for k in range(len(FIELDS) - 1)))
            for j, key in enumerate(network.slopes)
        }

    def run(self, stop: Formula | None) -> Lowered:
        network = self.network
        channels = tuple(self.channel(j) for j in range(len(network.reactions)))
        events = tuple(self.event(event) for event in network.events)
        stop = stop and self.condition(stop)
        noises = tuple(self.formula(network.expand(sigma)) for _, sigma in network.noises)
        program = Program(
            species=len(network.counted),
            settings=len(network.settings),
            constants=len(self.constants),
            sums=tuple(total.substitute(self.variables) for total in self.sums),
            terms=tuple(self.terms),
            channels=self.tracking_sums(channels),
            events=events,
            stop=stop,
            moments=tuple(self.moments),
            switches=Switches.of(self.searched),
            ruled=tuple(self.ruled.values()),
            noises=noises,
        )
        return Lowered(program, tuple(self.constants), tuple(self.coefficients))

    def is_constant(self, formula: Formula) -> bool:
        if not formula.args:
            return formula.value != CLOCK and formula.value not in self.variables and formula.value not in self.noises
        if formula not in self.known_constant:
            constant = all(map(self.is_constant, formula.args)) or self.is_conserved(formula)
            self.known_constant[formula] = constant
        return self.known_constant[formula]

    def is_sum_of_species(self, formula: Formula) -> bool:
        if formula.op != "add":
            return False
        terms = _summands(formula) if self.nested_sums else formula.args
        return len(formula.names) == len(terms) and all(t.op == "name" and t.value in self.network.index for t in terms)

    def changes_of_sum(self, total: Formula) -> dict[int, float]:
        """The reactions that change a sum of species, and by how much."""
        members = {self.network.index[key] for key in total.names}
        touching = sorted({j for i in members for j in self.changed_by[i]})
        net = {j: sum(n for i, n in self.network.changes[j].items() if i in members) for j in touching}
        return {j: n for j, n in net.items() if n}

    def is_conserved(self, formula: Formula) -> bool:
        """Whether this is a sum of species, such as S + I + R, that nothing ever changes."""
        untouched = self.is_sum_of_species(formula) and formula.names.isdisjoint(self.assigned)
        return untouched and not self.changes_of_sum(formula)

    def tracking_sums(self, channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
        tracking = list(channels)
        for total, variable in self.sums.items():
            for j, change in self.changes_of_sum(total).items():
                tracking[j] = replace(tracking[j], changes=(*tracking[j].changes, (variable, int(change))))
        return tuple(tracking)

    @cached_property
    def changed_by(self) -> list[list[int]]:
        reactions: list[list[int]] = [[] for _ in self.network.counted]
        for j, changes in enumerate(self.network.changes):
            for i in changes:
                reactions[i].append(j)
        return reactions

    def constant(self, formula: Formula) -> Formula:
        return name(f"c{self.constants.setdefault(formula, len(self.constants))}")

    def course(self, key: str, in_rate: bool) -> Formula:
        """A rate must not turn negative by rounding, whereas a trigger must see the parameter pass zero."""
        rows = dict(zip(FIELDS, map(name, self.ruled[key]), strict=True))
        course = polynomial(rows.__getitem__)
        return apply("max", course, rows["least"]) if in_rate else course

    def formula(self, formula: Formula, in_rate: bool = False) -> Formula:
        def rule(node: Formula) -> Formula | None:
            if self.is_constant(node):
                return self.constant(node)
            if node.value in self.ruled:
                return self.course(node.value, in_rate)
            if node.op == "name":
                return self.variables.get(node.value) or self.noises.get(node.value, node)
            if len(node.names) >= _LEAST_TRACKED_SUM and self.is_sum_of_species(node):
                return name(f"v{self.sums.setdefault(node, len(self.variables) + len(self.sums))}")
            repeated = _as_repeated_factor(node)
            return chain("mul", [self.formula(node.args[0], in_rate)] * len(repeated)) if repeated else None

        return formula.rewrite(rule)

    def channel(self, j: int) -> Channel:
        network = self.network
        above, below = factors(network.rates[j])
        above = [part for factor in above for part in _as_repeated_factor(factor) or [factor]]
        # Only a rate's outermost product and its weighted sums are regrouped. Elsewhere, as in floor(X/3) or
        # 1 - X/K, a change in the last bit could change the result's size or sign.
        coefficient = quotient(*([f for f in side if self.is_constant(f)] for side in (above, below)))
        above, below = ([f for f in side if not self.is_constant(f)] for side in (above, below))
        leading = [] if above and coefficient.op == "number" and coefficient.value == 1 else [coefficient]
        weighted = leading + [self.with_weights(f) for f in above]
        top, bottom = ([self.formula(f, in_rate=True) for f in side] for side in (weighted, below))
        if any(map(self.is_term, top + bottom)):
            # One term for all that no reaction changes, so that its bounds are computed only once.
            term = quotient(*([f for f in side if not self.reads_species(f)] for side in (top, bottom)))
            top, bottom = [term, *filter(self.reads_species, top)], list(filter(self.reads_species, bottom))
        rate = quotient(top, bottom)
        plain = not below and len(above) <= _MAX_PLAIN_DEGREE and all(f.value in network.index for f in above)
        if plain and leading:
            self.coefficients.append(self.constants[coefficient])
        return Channel(
            rate=rate,
            windowed=rate.rewrite(self.name_of_term),
            needs=self.counts(j, network.needs[j]),
            changes=self.counts(j, network.changes[j]),
            plain_factors=tuple(network.index[f.value] for f in above) if plain else None,
        )

    def with_weights(self, factor: Formula) -> Formula:
        """Write each term of a long sum as a weight times the rest: `C*I/N` as `(C/N)*I`, or as `C*(I/N)`.

        The weight is then computed once, and the rest is shared by all the sums that it comes into.
        """
        subtracts = any(arg.op == "neg" or (arg.op == "number" and arg.value < 0) for arg in factor.args)
        if factor.op not in ("add", "mul", "div") or subtracts or self.is_constant(factor):
            return factor
        parts = [self.with_weights(arg) for arg in factor.args]
        if factor.op == "add" and len(parts) >= LEAST_WEIGHTED_SUM:
            parts = [self.weight_times_rest(part) for part in parts]
        return factor if tuple(parts) == factor.args else apply(factor.op, *parts)

    def weight_times_rest(self, term: Formula) -> Formula:
        if term.op not in ("mul", "div") or any(key == CLOCK or key in self.ruled for key in term.names):
            return term
        sides = factors(term)
        weight, rest = (
            [[f for f in side if self.is_steady(f) == wanted] for side in sides] for wanted in (True, False)
        )
        return apply("mul", quotient(*weight), quotient(*rest)) if any(weight) and any(rest) else term

    def is_steady(self, formula: Formula) -> bool:
        return self.is_constant(formula) or not any(k in self.network.index or k in self.noises for k in formula.names)

    def reads_species(self, lowered: Formula) -> bool:
        return any(key[0] in "vn" and key not in self.settings for key in lowered.names)

    def is_term(self, lowered: Formula) -> bool:
        return CLOCK in lowered.names and not self.reads_species(lowered)

    def name_of_term(self, lowered: Formula) -> Formula | None:
        if self.is_term(lowered):
            return name(f"t{self.terms.setdefault(lowered, len(self.terms))}")
        return None if CLOCK in lowered.names else lowered

    def counts(self, j: int, amounts: dict[int, float]) -> Counts:
        for i, amount in amounts.items():
            if not amount.is_integer() or abs(amount) > MAX_STOICHIOMETRY:
                raise ModelError(
                    f"'{self.network.reactions[j].label}' takes or makes {abs(amount):g} of "
                    f"'{self.network.counted[i]}', but random runs need a whole number up to "
                    f"{MAX_STOICHIOMETRY:,}. Put the factor in the rate of a separate reaction, or solve the ODE."
                )
        return tuple((i, int(amount)) for i, amount in amounts.items())

    def condition(self, condition: Formula) -> Formula:
        timed = solve_for_time(condition) if condition.names.isdisjoint(self.ruled) else None
        if timed is None:
            self.searched.append(self.formula(condition))
            return self.searched[-1]
        self.moments.update(dict.fromkeys(self.formula(moment) for moment in timed.moments))
        return self.formula(timed.condition)

    def event(self, event: Event) -> Event:
        expand = self.network.expand
        return replace(
            event,
            name=None,
            trigger=self.condition(expand(event.trigger)),
            priority=event.priority and self.formula(expand(event.priority)),
            assignments=tuple(
                (self.variables[target].value, self.formula(expand(value))) for target, value in event.assignments
            ),
            draws=tuple(
                (self.variables[target].value, draw.with_formulas(lambda arg: self.formula(expand(arg))))
                for target, draw in event.draws
            ),
        )


def _as_repeated_factor(formula: Formula) -> list[Formula]:
    """X^2 as [X, X], because a multiplication is far cheaper than a call to `pow`."""
    if formula.op == "pow" and formula.args[1].value in range(1, _MAX_EXPANDED_POWER + 1):
        return [formula.args[0]] * int(formula.args[1].value)
    return []


def _summands(formula: Formula) -> list[Formula]:
    return [term for arg in formula.args for term in _summands(arg)] if formula.op == "add" else [formula]
