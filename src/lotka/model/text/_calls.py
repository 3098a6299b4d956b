"""Write out the calls in a parsed formula, and drop the units of its numbers.

Both can be judged only when the whole text is known. Until then they are nodes of their own, `call` and `unit`, whose
value is the token that names the function or the unit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from lark import Token

from lotka._errors import ModelError
from lotka._wording import listing, suggestion
from lotka.model._counters import counter
from lotka.model._draws import FAMILIES
from lotka.model._formula import Formula, name, negative
from lotka.model._functions import FUNCTIONS, call
from lotka.model.text._syntax_errors import MisuseError

_COMMON = ("exp", "ln", "log10", "sqrt", "abs", "min", "max", "floor", "ceil", "sin", "cos", "tan", "piecewise")
_UNSUPPORTED = dict.fromkeys(("delay", "rateOf", "rate"), "Rewrite the formula without it.") | dict.fromkeys(
    (*FAMILIES, "bernoulli", "cauchy"),
    "Formulas draw no random numbers: draw a value as in 'X ~ poisson(33)', or at an event as in "
    "'n ~ binomial(S, 0.3), S = S - n'. A product needs '*'.",
)
_UNSUPPORTED["sum"] = "Write it as in sum(X[a] for a in age), or with '+'."
# Those of SBML, and those that Antimony predefines.
_UNITS = (
    "ampere avogadro becquerel candela coulomb dimensionless farad gram gray henry hertz item joule katal kelvin "
    "kilogram liter litre lumen lux meter metre mole newton ohm pascal radian second siemens sievert steradian tesla "
    "volt watt weber substance volume area length time_unit extent"
)


@dataclass
class Calls:
    """The functions that a text defines, the units that a number may have, and the names that cannot be units."""

    units: set[str] = field(default_factory=lambda: set(_UNITS.split()))
    quantities: set[str] = field(default_factory=set)
    series: Callable[[list[Formula]], Formula] | None = None  # only model text has series, and noise
    has_noise: bool = False
    _functions: dict[str, tuple[int, Formula | MisuseError]] = field(default_factory=dict)

    def define(self, functions: Mapping[str, tuple[list[str], Formula]]) -> None:
        """Take the arguments and the body of each function. A fault in a body counts only if it is called."""
        callees = {
            key: [node.value for node in body.walk() if node.op == "call" and node.value in functions]
            for key, (_, body) in functions.items()
        }
        try:
            order = list(TopologicalSorter(callees).static_order())
        except CycleError as error:
            token = next(callee for callee in callees[error.args[1][1]] if callee == error.args[1][0])
            raise MisuseError(token, f"the function '{token}' refers to itself. Write it out.") from None
        for key in order:
            arguments, body = functions[key]
            # No name that a called function reads can be taken for one of these.
            slots = {argument: name(f"<{i}>") for i, argument in enumerate(arguments)}
            try:
                self._functions[key] = len(arguments), self.written_out(body, slots)
            except MisuseError as error:
                self._functions[key] = len(arguments), error

    def written_out(self, formula: Formula, scope: Mapping[str, Formula] | None = None) -> Formula:
        op, token = formula.op, formula.value
        if op == "name" and scope:
            return scope.get(token, formula)
        if op == "text":
            raise MisuseError(token, "text in quotation marks is a label or a file's name, and cannot stand here.")
        if op == "sum":
            raise ModelError("a sum runs through an index, which only a model can have.")
        is_series = op == "call" and token == "series" and token not in self._functions
        args = list(formula.args) if is_series else [self.written_out(arg, scope) for arg in formula.args]
        if op == "unit":
            if self.units.isdisjoint((token, token.removesuffix("s"))) or token in self.quantities:
                raise MisuseError(
                    token, f"unexpected '{token}'. An operator such as '*' is missing, or a line 'unit {token} = ...'."
                )
            return args[0]
        if op == "call":
            try:
                return self._call(token, args)
            except ModelError as error:
                raise MisuseError(token, str(error)) from None
        if all(new is old for new, old in zip(args, formula.args, strict=True)):
            return formula
        return negative(args[0]) if op == "neg" else Formula(op, tuple(args), token)

    def _call(self, token: Token, args: list[Formula]) -> Formula:
        if token in self._functions:
            count, body = self._functions[token]
            if isinstance(body, MisuseError):
                raise body
            if len(args) != count:
                raise ModelError(f"the function '{token}' takes {count} arguments, not {len(args)}.")
            return body.substitute({f"<{i}>": arg for i, arg in enumerate(args)})
        if token == "piecewise" and not args:
            raise ModelError("write piecewise(value, condition, ..., otherwise).")
        if token in FUNCTIONS:
            return call(str(token), args)
        if token == "count":
            if len(args) != 1 or args[0].op != "name":
                raise ModelError("count takes the name of a reaction, as in count(infection).")
            return name(counter(args[0].value))
        if token == "series" and self.series is not None:
            return self.series(args)
        if token == "gamma_noise" and self.series is not None:
            if len(args) != 1:
                raise ModelError(f"gamma_noise takes one argument, its sigma, not {len(args)}.")
            self.has_noise = True
            return Formula("gamma_noise", tuple(args))
        if token in _UNSUPPORTED:
            raise ModelError(f"the function '{token}' is not supported. {_UNSUPPORTED[token]}")
        hint = suggestion(token, [*self._functions, *FUNCTIONS])
        hint = hint or f" A product needs '*'. Among the functions are {listing(_COMMON, most=20)}."
        raise ModelError(f"unknown function '{token}'.{hint}")
