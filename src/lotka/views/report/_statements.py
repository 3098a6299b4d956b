"""The statements of a model's text as lines and rows for a page."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from lotka._wording import counted, listing, number
from lotka.model._formula import Formula, name
from lotka.model._model import Model
from lotka.model._network import Network
from lotka.model.text._loops import leaves
from lotka.model.text._written import Written, formula_text
from lotka.views.report._mathml import clipped
from lotka.views.report._written_equations import stages_of

_SIGNS = {"assignment": " =", "draw": " ~", "definition": " :=", "rate_rule": "' ="}
_KEYWORDS = {"observation": "observe", "prior": "prior"}
_LABELS = re.compile(r'=\s*labels\s*\(\s*"([^"]*)"')
_MOST_LABELS = 20


def about_indices(network: Network) -> list[str]:
    return [
        f"The index {index.name} has {counted(len(index.labels), 'label')}: "
        + (f"{index.labels[0]} to {index.labels[-1]}." if index.is_range else f"{listing(index.labels, _MOST_LABELS)}.")
        for index in network.strata.indices.values()
    ]


def reaction_rows(statements: Sequence[Written]) -> list[list[str]]:
    """The name, the equation, the rate and the loops of each."""
    rows: list[list[str]] = []
    for each in (each for each in statements if each.kind in ("reaction", "waiting")):
        label, left, _, right, formula, _ = each.parts
        rate = "set by its name" if formula is None else clipped(formula_text(formula))
        if each.kind == "waiting":
            rate = f"after a mean time of {rate}, in {formula_text(stages_of(each))} stages"
        key = str(label.key) if label else str(len(rows) + 1)
        rows.append([key, f"{_side(left)} -> {_side(right)}", rate, each.context.removeprefix("for ")])
    return rows


def _side(terms: list[Any] | None) -> str:
    return " + ".join(f"{f'{count} ' if count else ''}{dollar or ''}{key}" for count, dollar, key in terms or [])


def rules(statements: Sequence[Written]) -> list[str]:
    """The `:=` formulas, the rate rules, the observations, the priors, the functions and the events."""
    lines = []
    for each in statements:
        if each.kind in ("definition", "rate_rule"):
            text = _statement(each)
        elif each.kind in _KEYWORDS:
            text = f"{_KEYWORDS[each.kind]} {each.parts[0]} ~ {formula_text(each.parts[1])}"
        elif each.kind == "function":
            text = f"{each.parts[0]}({', '.join(each.parts[1])}) = {formula_text(each.parts[2])}"
        elif each.kind == "event":
            label, _, _, trigger, *options, effects = each.parts
            head = ", ".join([f"at ({formula_text(trigger)})", *map(_effect, options)])
            text = f"{f'{label.key}: ' if label else ''}{head}: {', '.join(map(_effect, effects))}"
        else:
            continue
        lines.append(clipped(text) + (f", {each.context}" if each.loops else ""))
    return lines


def _statement(each: Written) -> str:
    return f"{each.parts[0].key}{_SIGNS[each.kind]} {formula_text(each.parts[1])}"


def _effect(effect: list[Any]) -> str:
    _, key, formula = effect
    is_drawn = formula is not None and formula.op == "drawn"
    return f"{key} ~ {formula_text(formula.args[0])}" if is_drawn else f"{key} = {formula_text(formula or name(''))}"


def values(statements: Sequence[Written], most: int) -> list[str]:
    """In the order of the text, in which a later value overrides an earlier one."""
    given = [each for each in statements if each.kind in ("assignment", "draw") and each.parts[1] is not None]
    lines = [
        f"Values{f' {context}' if context else ''}: {'; '.join(clipped(_statement(each)) for each in alike)}."
        for context, alike in groupby(given[:most], lambda each: each.context)
    ]
    return lines + ([f"The text gives {len(given) - most:,} more values."] if len(given) > most else [])


def file_rows(statements: Sequence[Written]) -> list[list[str]]:
    """Each use of a file: its path, what it gives, and how."""
    rows = []
    for each in statements:
        if each.kind == "index" and (found := _LABELS.search(each.parts[0])):
            rows.append([found[1], each.parts[0].partition("=")[0].split()[1], "labels"])
        user = str(each.parts[0].key) if each.kind in _SIGNS else "a rate" if each.kind == "reaction" else "a value"
        nodes = (node for leaf in leaves(each.parts) if isinstance(leaf, Formula) for node in leaf.walk())
        for call in (node for node in nodes if node.op == "call" and node.value in ("table", "series")):
            if call.args and call.args[0].op == "text":
                shape = "linear" if call.args[-1].value == "linear" else "in steps"
                rows.append(
                    [str(call.args[0].value), user, "a table" if call.value == "table" else f"a series, {shape}"]
                )
    return rows


def about_time(model: Model) -> list[str]:
    end = model._data_end
    parts = [f"Time 0 is {model._origin}."] if model._origin else []
    parts += [f"The series {end.source} ends at time {number(end.time)}, and no figure goes past that."] if end else []
    return [" ".join(parts)] if parts else []
