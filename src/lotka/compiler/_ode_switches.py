"""Take the jumps and kinks out of a model's ODE.

Each comparison, `floor`, `ceil`, `abs`, `min` and `max` of something that moves becomes a *switch* with a *mode*: the
sign of a gap, or the value of a floor. With the modes held, the ODE is smooth. The solver steps through that, looks
for the first time at which a mode is no longer true, and starts again there.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

from lotka.model._formula import CLOCK, COMPARISONS, LOGICAL, ONE, ZERO, Formula, apply, chain, name, negative, number
from lotka.model._network import Network

_MOST_EXPANDED_POWER = 4


@dataclass(frozen=True)
class Switch:
    """Its mode is the sign of `left` - `right`, or else the floor of `left`. `text` is what the model wrote."""

    left: Formula
    right: Formula
    is_floor: bool
    text: str


class SwitchedSystem:
    """A network's formulas in terms of the modes. Inner switches come before those that use them.

    Attributes:
        moving: What the ODE integrates: the counted species, then all that has a rate rule.
        rates: Those of the reactions, then the rate rules.
        conditions: The triggers, then the stop condition.
        priorities: One for each event. Like the `assignments`, they are read as they stand, without modes.
    """

    def __init__(self, network: Network, stop: Formula | None) -> None:
        self.network, self.moving = network, network.moving
        self._continuous = {*self.moving, CLOCK}
        self._places: dict[tuple[Formula, Formula, bool], int] = {}
        self._known: dict[Formula, Formula] = {}
        self.switches: list[Switch] = []
        self.rates = tuple(self._held(rate) for rate in (*network.rates, *network.slopes.values()))
        conditions = (*(network.expand(event.trigger) for event in network.events), stop or ZERO)
        self.conditions = tuple(self._held(_as_condition(each)) for each in conditions)
        self.priorities = tuple(network.expand(event.priority or number(float("-inf"))) for event in network.events)
        self.assignments = tuple(network.expand(value) for event in network.events for _, value in event.assignments)

    @cached_property
    def modes(self) -> tuple[str, ...]:
        return tuple(map(_mode_name, range(len(self.switches))))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The order of the values that compiled code reads: the variables, the clock, the modes, the constants."""
        sides = [side for switch in self.switches for side in (switch.left, switch.right)]
        formulas = (*self.rates, *self.conditions, *self.priorities, *self.assignments, *sides)
        used = sorted({key for formula in formulas for key in formula.names})
        return tuple(dict.fromkeys([*self.network.variables, CLOCK, *self.modes, *used]))

    @cached_property
    def may_hide_a_pulse(self) -> bool:
        """Whether a rate is a smooth function of time that can be flat for long and then not, as a bell curve is."""
        return not all(map(_is_gentle, self.rates))

    @cached_property
    def divisors(self) -> set[str]:
        """The moving variables beyond whose zero a rate may have a pole, as S/(K + S) has."""
        below = [node.args[1] for rate in self.rates for node in rate.walk() if node.op == "div" and node.args[1].args]
        return {key for part in below for key in _algebraic_names(part)} & set(self.moving)

    @cached_property
    def may_return(self) -> set[str]:
        """The moving variables that could grow again from a tiny value: all but those that can only drain away."""
        network, sources = self.network, {key: set[str]() for key in self.moving}
        for key, slope in network.slopes.items():
            sources[key] |= slope.names
        for rate, changes in zip(network.rates, network.changes, strict=True):
            may_turn = not rate.names.isdisjoint({CLOCK, *network.settings}) or any(n.op == "neg" for n in rate.walk())
            for i in (i for i, change in changes.items() if change > 0 or may_turn):
                sources[network.counted[i]] |= rate.names
        left = set(self.moving)
        while draining := {key for key in left if sources[key].isdisjoint(left)}:
            left -= draining
        return left

    def _held(self, formula: Formula) -> Formula:
        if self._continuous.isdisjoint(formula.names) or not formula.args:
            return formula
        if formula not in self._known:
            self._known[formula] = self._with_modes(formula)
        return self._known[formula]

    def _with_modes(self, formula: Formula) -> Formula:
        op, written = formula.op, formula.args
        is_test = [op in LOGICAL or (op == "piecewise" and k % 2 == 1) for k in range(len(written))]
        args = [self._held(_as_condition(arg) if test else arg) for arg, test in zip(written, is_test, strict=True)]
        if all(self._continuous.isdisjoint(arg.names) for arg in args):
            return Formula(op, tuple(args), formula.value)
        if op in COMPARISONS:
            return apply(op, self._mode(args[0], args[1], f"{written[0]} against {written[1]}"), ZERO)
        if op in ("floor", "ceil"):
            whole = self._mode(args[0] if op == "floor" else negative(args[0]), ZERO, str(formula), is_floor=True)
            return whole if op == "floor" else negative(whole)
        if op == "abs":
            is_negative = apply("lt", self._mode(args[0], ZERO, str(formula)), ZERO)
            return apply("mul", apply("piecewise", negative(ONE), is_negative, ONE), args[0])
        if op in ("min", "max"):
            return reduce(lambda first, second: self._extreme(formula, first, second), args)
        if op == "pow" and args[1].value in range(2, _MOST_EXPANDED_POWER + 1) and not args[0].args:
            return chain("mul", [args[0]] * int(args[1].value))
        return Formula(op, tuple(args), formula.value)

    def _extreme(self, formula: Formula, first: Formula, second: Formula) -> Formula:
        """An undefined gap takes neither branch, and so stays undefined."""
        mode, (wins, loses) = (
            self._mode(first, second, str(formula)),
            ("le", "gt") if formula.op == "min" else ("ge", "lt"),
        )
        return apply("piecewise", first, apply(wins, mode, ZERO), second, apply(loses, mode, ZERO))

    def _mode(self, left: Formula, right: Formula, text: str, is_floor: bool = False) -> Formula:
        place = self._places.setdefault((left, right, is_floor), len(self.switches))
        if place == len(self.switches):
            self.switches.append(Switch(left, right, is_floor, text))
        return name(_mode_name(place))


def _algebraic_names(formula: Formula) -> set[str]:
    if formula.op not in ("add", "mul", "div", "neg", "pow"):
        return set(formula.names if formula.op == "name" else ())
    return {key for arg in formula.args for key in _algebraic_names(arg)}


def _mode_name(place: int) -> str:
    return f"<mode {place}>"


def _as_condition(formula: Formula) -> Formula:
    return formula if formula.is_condition else apply("ne", formula, ZERO)


def _is_gentle(formula: Formula) -> bool:
    """Polynomials in time, and waves and exponentials of straight lines, show in every step that they matter in."""
    if CLOCK not in formula.names or not formula.args:
        return True
    if formula.op in ("sin", "cos", "exp"):
        return _is_straight(formula.args[0])
    is_plain = formula.op in ("add", "mul", "neg", "piecewise") or _divides_by_no_time(formula)
    return is_plain and all(map(_is_gentle, formula.args))


def _is_straight(formula: Formula) -> bool:
    timed = [arg for arg in formula.args if CLOCK in arg.names]
    is_plain = formula.op in ("add", "neg") or (formula.op == "mul" and len(timed) == 1) or _divides_by_no_time(formula)
    return not timed or (is_plain and all(map(_is_straight, timed)))


def _divides_by_no_time(formula: Formula) -> bool:
    return formula.op == "div" and CLOCK not in formula.args[1].names
