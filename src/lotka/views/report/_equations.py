"""The section that states the model: its reactions, its ODE in MathML, and its values."""

import math
from dataclasses import dataclass
from typing import ClassVar

from markupsafe import Markup

from lotka._wording import number, table
from lotka.model._formula import TIME, Formula, factors, number_text, remainder_operands
from lotka.model._model import Model, network_of
from lotka.views.report._blocks import Section

_MOST_ROWS, _MOST_TERMS, _LARGEST_FORMULA = 40, 16, 60
_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ε", "theta": "θ", "kappa": "κ"}
_GREEK |= {"lambda": "λ", "mu": "μ", "nu": "ν", "rho": "ρ", "sigma": "σ", "tau": "τ", "phi": "φ", "omega": "ω"}
_TIMES = Markup('<mo lspace="0.1em" rspace="0.1em">·</mo>')
_AND_SO_ON = Markup("<mo>+</mo><mi>…</mi>")


@dataclass(frozen=True)
class Equations:
    """For each variable, the left side and the terms, which stand apart so that a line can break between them."""

    rows: list[tuple[Markup, list[Markup]]]
    kind: ClassVar[str] = "equations"


def add_model(section: Section, model: Model) -> Section:
    rows = [[r.name or str(j + 1), _arrowed(r.equation), _clipped(str(r.rate))] for j, r in enumerate(model.reactions)]
    network = network_of(model)
    if rows:
        section.say(
            "Each reaction is a kind of random event, and happens at its rate.",
            table(["reaction", "effect", "rate"], rows, most=_MOST_ROWS),
        )
    section.say(
        *(_clipped(f"{key} := {formula}") for key, formula in network.definitions[:_MOST_ROWS]),
        *(_clipped(str(event)) for event in model.events[:_MOST_ROWS]),
        (f"Start: {_values(dict(model.start))}." if model.species else ""),
        (f"Parameters: {_values(dict(model.parameters))}." if model.parameters else ""),
        "Without chance, the counts follow these equations. Their solution is called the curve.",
    )
    # A name is written as its Greek letter only where the model has no other use for that letter.
    symbols = {name: letter for name, letter in _GREEK.items() if letter not in network.initial}
    changing, rules = (*network.counted, *network.slopes), dict(network.rate_rules)
    equations = [
        (_slope_of(key, symbols), _rule_terms(rules[key], symbols) if key in rules else _terms(model, key, symbols))
        for key in changing[:_MOST_ROWS]
    ]
    section.blocks.append(Equations(equations))
    if len(changing) > _MOST_ROWS:
        kind = "quantities" if rules else "species"
        section.say(f"The equations of {len(changing) - _MOST_ROWS:,} more {kind} are not shown.")
    return section


def _arrowed(equation: str) -> str:
    left, right = (side.strip() or "∅" for side in equation.split("->"))
    return f"{left} → {right}"


def _clipped(text: str) -> str:
    text = text.replace(number_text(math.pi), "pi")
    return text if len(text) <= 300 else text[:299] + "…"


def _values(values: dict[str, float]) -> str:
    shown = "; ".join(f"{key} = {number(value, 8)}" for key, value in list(values.items())[:_MOST_ROWS])
    return f"{shown}; and {len(values) - _MOST_ROWS:,} more" if len(values) > _MOST_ROWS else shown


def _terms(model: Model, key: str, symbols: dict[str, str]) -> list[Markup]:
    network = network_of(model)
    i, terms = network.index[key], list[Markup]()
    effects = [
        (r.rate, changes[i]) for r, changes in zip(model.reactions, network.changes, strict=True) if i in changes
    ]
    for rate, change in effects[:_MOST_TERMS]:
        sign = Markup('<mo form="{}">{}</mo>').format("infix" if terms else "prefix", "−" if change < 0 else "+")
        size = Markup("<mn>{}</mn>").format(number_text(abs(change))) + _TIMES if abs(change) != 1 else Markup()
        terms.append((sign if terms or change < 0 else Markup()) + size + _factor(rate, symbols))
    if len(effects) > _MOST_TERMS:
        terms.append(_AND_SO_ON)
    return terms or [Markup("<mn>0</mn>")]


def _rule_terms(slope: Formula, symbols: dict[str, str]) -> list[Markup]:
    first, *rest = slope.args if slope.op == "add" and not remainder_operands(slope) else [slope]
    terms = [_math(first, symbols), *(_signed(term, symbols) for term in rest[: _MOST_TERMS - 1])]
    return [*terms, _AND_SO_ON] if len(rest) >= _MOST_TERMS else terms


def _slope_of(key: str, symbols: dict[str, str]) -> Markup:
    d = Markup('<mi mathvariant="normal">d</mi>')
    left = Markup("<mfrac><mrow>{0}<mi>{1}</mi></mrow><mrow>{0}<mi>t</mi></mrow></mfrac><mo>=</mo>")
    return left.format(d, symbols.get(key, key))


def _factor(formula: Formula, symbols: dict[str, str]) -> Markup:
    loose = formula.op in ("add", "neg") or formula.is_condition or (formula.op == "number" and formula.value < 0)
    return _bracketed(_math(formula, symbols)) if loose else _math(formula, symbols)


def _bracketed(inner: Markup) -> Markup:
    return Markup('<mrow><mo stretchy="false">(</mo>{}<mo stretchy="false">)</mo></mrow>').format(inner)


def _math(formula: Formula, symbols: dict[str, str]) -> Markup:
    op, args = formula.op, formula.args
    if op == "number" and formula.value == math.pi:
        return Markup("<mi>π</mi>")
    if op == "number":
        return Markup("<mn>{}</mn>").format(number_text(formula.value).replace("-", "−"))
    if op == "name":
        return Markup("<mi>{}</mi>").format("t" if formula == TIME else symbols.get(formula.value, formula.value))
    if formula._size > _LARGEST_FORMULA or formula.is_condition or op == "piecewise" or remainder_operands(formula):
        text = Markup("<mtext>{}</mtext>").format(_clipped(str(formula)))
        return _bracketed(text) if op in ("mul", "div") else text
    if op in ("mul", "div"):
        sides = [side for side in factors(formula) if side]
        alone = len(sides) == 2
        rows = [_TIMES.join((_math if alone and len(s) == 1 else _factor)(f, symbols) for f in s) for s in sides]
        return Markup("<mfrac><mrow>{}</mrow><mrow>{}</mrow></mfrac>" if alone else "<mrow>{}</mrow>").format(*rows)
    if op == "add":
        parts = [_signed(arg, symbols) if k or arg.op == "neg" else _factor(arg, symbols) for k, arg in enumerate(args)]
        return Markup("<mrow>{}</mrow>").format(Markup().join(parts))
    if op == "neg":
        return Markup("<mrow>{}</mrow>").format(_signed(formula, symbols))
    if op == "pow":
        base = _factor(args[0], symbols) if not args[0].args else _bracketed(_math(args[0], symbols))
        return Markup("<msup>{}{}</msup>").format(base, _math(args[1], symbols))
    inner = Markup("<mo>,</mo>").join(_math(arg, symbols) for arg in args)
    return Markup("<mrow><mi>{}</mi>{}</mrow>").format(op, _bracketed(inner))


def _signed(term: Formula, symbols: dict[str, str]) -> Markup:
    if term.op == "number" and term.value < 0:
        return Markup("<mo>−</mo><mn>{}</mn>").format(number_text(-term.value))
    sign, size = ("−", term.args[0]) if term.op == "neg" else ("+", term)
    return Markup("<mo>{}</mo>").format(sign) + _factor(size, symbols)
