"""Equations in MathML."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from lotka.model._formula import TIME, Formula, factors, number_text, remainder_operands
from lotka.model._network import Network
from lotka.model._strata import subscripts_of, without_stage
from lotka.model.text._syntax import Loops
from lotka.model.text._written import formula_text

_MOST_TERMS, _LARGEST_FORMULA = 16, 60
_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ε", "theta": "θ", "kappa": "κ"}
_GREEK |= {"lambda": "λ", "mu": "μ", "nu": "ν", "rho": "ρ", "sigma": "σ", "tau": "τ", "phi": "φ", "omega": "ω"}
_TIMES = Markup('<mo lspace="0.1em" rspace="0.1em">·</mo>')
_AND_SO_ON = Markup("<mo>+</mo><mi>…</mi>")
# The left side and the terms of an equation. They stand apart, so that a line can break between them.
Row = tuple[Markup, list[Markup]]


class Term(NamedTuple):
    """`size` times `rate`, summed over the `loops` where the `conditions` hold."""

    size: float
    rate: Formula
    loops: Loops = ()
    conditions: tuple[Formula, ...] = ()


def symbols_for(network: Network) -> dict[str, str]:
    """A name is written as its Greek letter only where the model has no other use for that letter."""
    taken = {*network.initial, *network.strata.arrays}
    return {name: letter for name, letter in _GREEK.items() if letter not in taken}


def clipped(text: str) -> str:
    text = text.replace(number_text(math.pi), "pi")
    return text if len(text) <= 300 else text[:299] + "…"


def equation(key: str, terms: Sequence[Term], symbols: dict[str, str]) -> Row:
    parts: list[Markup] = []
    for size, rate, loops, conditions in terms[:_MOST_TERMS]:
        sign = Markup('<mo form="{}">{}</mo>').format("infix" if parts else "prefix", "−" if size < 0 else "+")
        multiple = Markup("<mn>{}</mn>").format(number_text(abs(size))) + _TIMES if abs(size) != 1 else Markup()
        body = _summed(_factor(rate, symbols), loops, conditions)
        parts.append((sign if parts or size < 0 else Markup()) + multiple + body)
    return _slope_of(key, symbols), [*parts, _AND_SO_ON] if len(terms) > _MOST_TERMS else parts or [
        Markup("<mn>0</mn>")
    ]


def rule_equation(key: str, slope: Formula, symbols: dict[str, str]) -> Row:
    first, *rest = slope.args if slope.op == "add" and not remainder_operands(slope) else [slope]
    terms = [_math(first, symbols), *(_signed(term, symbols) for term in rest[: _MOST_TERMS - 1])]
    return _slope_of(key, symbols), [*terms, _AND_SO_ON] if len(rest) >= _MOST_TERMS else terms


def _slope_of(key: str, symbols: dict[str, str]) -> Markup:
    d = Markup('<mi mathvariant="normal">d</mi>')
    left = Markup("<mfrac><mrow>{0}{1}</mrow><mrow>{0}<mi>t</mi></mrow></mfrac><mo>=</mo>")
    return left.format(d, _name(key, symbols))


def _name(key: str, symbols: dict[str, str]) -> Markup:
    """Labels stand below the line, and a stage above it."""
    whole = without_stage(key)
    array, subscripts = subscripts_of(whole)
    symbol = Markup("<mi>{}</mi>").format(symbols.get(array, array))
    labels = (Markup("<mi>{}</mi>").format(part.strip('"')) for part in subscripts)
    below = Markup("<mrow>{}</mrow>").format(Markup("<mo>,</mo>").join(labels)) if subscripts else Markup()
    above = Markup("<mtext>({})</mtext>").format(key[len(whole) + 1 : -1]) if key != whole else Markup()
    tag = "msubsup" if below and above else "msub" if below else "msup" if above else ""
    return Markup("<{0}>{1}{2}{3}</{0}>").format(tag, symbol, below, above) if tag else symbol


def _summed(body: Markup, loops: Loops, conditions: Sequence[Formula]) -> Markup:
    tests = ", ".join(clipped(formula_text(each)).replace("==", "=").replace("!=", "≠") for each in conditions)
    if not loops:
        return body + Markup("<mtext>&nbsp;(if {})</mtext>").format(tests) if tests else body
    below = ", ".join(f"{key} ∈ {domain}" for key, domain in loops) + (f": {tests}" if tests else "")
    return Markup('<mrow><munder><mo movablelimits="false">∑</mo><mtext>{}</mtext></munder>{}</mrow>').format(
        below, body
    )


def _factor(formula: Formula, symbols: dict[str, str]) -> Markup:
    loose = formula.op in ("add", "neg") or formula.is_condition or (formula.op == "number" and formula.value < 0)
    return _bracketed(_math(formula, symbols)) if loose else _math(formula, symbols)


def _product(parts: list[Formula], symbols: dict[str, str]) -> Markup:
    """A sum is bracketed unless it comes last, so that it is clear where it ends."""
    last = len(parts) - 1
    return _TIMES.join(
        _bracketed(_math(part, symbols)) if part.op == "sum" and k < last else _factor(part, symbols)
        for k, part in enumerate(parts)
    )


def _bracketed(inner: Markup) -> Markup:
    return Markup('<mrow><mo stretchy="false">(</mo>{}<mo stretchy="false">)</mo></mrow>').format(inner)


def _math(formula: Formula, symbols: dict[str, str]) -> Markup:
    op, args = formula.op, formula.args
    if op == "number" and formula.value == math.pi:
        return Markup("<mi>π</mi>")
    if op == "number":
        return Markup("<mn>{}</mn>").format(number_text(formula.value).replace("-", "−"))
    if op == "name":
        return _name("t" if formula == TIME else formula.value, symbols)
    if op == "sum":
        return _summed(_factor(args[0], symbols), formula.value, args[1:])
    if op in ("text", "unit"):
        return Markup("<mtext>{}</mtext>").format(formula_text(formula))
    if formula._size > _LARGEST_FORMULA or formula.is_condition or op == "piecewise" or remainder_operands(formula):
        text = Markup("<mtext>{}</mtext>").format(clipped(formula_text(formula)))
        return _bracketed(text) if op in ("mul", "div") else text
    if op in ("mul", "div"):
        sides = [side for side in factors(formula) if side]
        alone = len(sides) == 2
        rows = [_math(side[0], symbols) if alone and len(side) == 1 else _product(side, symbols) for side in sides]
        return Markup("<mfrac><mrow>{}</mrow><mrow>{}</mrow></mfrac>" if alone else "<mrow>{}</mrow>").format(*rows)
    if op == "add":
        parts = [_signed(arg, symbols) if k or arg.op == "neg" else _factor(arg, symbols) for k, arg in enumerate(args)]
        parts[0] = _bracketed(parts[0]) if args[0].op == "sum" else parts[0]
        return Markup("<mrow>{}</mrow>").format(Markup().join(parts))
    if op == "neg":
        return Markup("<mrow>{}</mrow>").format(_signed(formula, symbols))
    if op == "pow":
        base = _factor(args[0], symbols) if not args[0].args else _bracketed(_math(args[0], symbols))
        return Markup("<msup>{}{}</msup>").format(base, _math(args[1], symbols))
    inner = Markup("<mo>,</mo>").join(_math(arg, symbols) for arg in args)
    return Markup("<mrow><mi>{}</mi>{}</mrow>").format(formula.value or op, _bracketed(inner))


def _signed(term: Formula, symbols: dict[str, str]) -> Markup:
    if term.op == "number" and term.value < 0:
        return Markup("<mo>−</mo><mn>{}</mn>").format(number_text(-term.value))
    sign, size = ("−", term.args[0]) if term.op == "neg" else ("+", term)
    return Markup("<mo>{}</mo>").format(sign) + _factor(size, symbols)
