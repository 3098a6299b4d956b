"""Say why model text does not parse, and what to write instead."""

import re

from lark import Token

from lotka._errors import ModelError
from lotka.model.text._grammar import LONE

# Parts of Antimony that lotka does not have, each recognised by a pattern in its line.
_UNSUPPORTED = (
    (r"^\s*import\s", "imports", "Put the whole model in one file."),
    (r"^\s*(\w+\s*:)?\s*0\s*=[^=>]", "algebraic rules", "Solve it for one name, with ':='."),
    (r"^\s*constraint\s", "constraints", "Remove it, and give it as a stop condition."),
    (r"^\s*(maximize|minimize)\s", "objectives of flux balance", "Give each reaction a rate."),
    (r"^\s*(\w+\s*:\s*(?!at\b)\w+\(.*\)[\s;]*$|delete\s+\w+\.)", "submodels", "Write the model out as one."),
    (r"^\s*(DNA|gene|operator)\s+\w+\s*([,;:]|$)", "DNA strands", "Write them as reactions."),
    (r"\w\s+is\s+\w", "synonyms ('is')", "Use one of the two names throughout."),
)
_INSTEAD = {
    "−": "Write a plain '-'.",
    "–": "Write a plain '-'.",
    "×": "Write '*'.",
    "·": "Write '*'.",
    "→": "Write '->'.",
    "²": "Write '^2'.",
    "³": "Write '^3'.",
    "∅": "Leave that side of the reaction empty.",
    "&": "Write '&&'.",
    "|": "Write '||'.",
    "and": "Write '&&'.",
    "or": "Write '||'.",
    "’": "Write a plain '.",
    "′": "Write a plain '.",
}
_REACTION = "A reaction reads like 'S + I -> 2 I; beta*S*I', and a side may be empty."


class MisuseError(Exception):
    """Text that fits the grammar but has no meaning."""

    def __init__(self, token: Token, problem: str) -> None:
        self.position, self.problem = token.start_pos or 0, problem


def located(text: str, source: str, position: int, problem: str) -> ModelError:
    """An error that quotes the line, and points at `position` in it."""
    lone = text.startswith(LONE)
    start = text.rfind("\n", 0, position) + 1 + lone
    line, column = text.count("\n", 0, position) + 1, position - start
    skipped = max(0, column - 70)
    excerpt = "".join(c if c.isprintable() else " " for c in text[start + skipped :][:100].split("\n")[0])
    place = f"column {column + 1}" if lone else f"line {line}, column {column + 1}"
    return ModelError(f"{source}, {place}: {problem}\n    {excerpt}\n    {' ' * (column - skipped)}^")


def explain(text: str, position: int, lone_formula: bool) -> str:
    """Describe the syntax error at `position`."""
    before = text[text.rfind("\n", 0, position) + 1 : position]
    after = re.split(r"\n|#|//", text[position : position + 200])[0]
    if not lone_formula:
        for pattern, feature, advice in _UNSUPPORTED:
            if re.search(pattern, before[-200:] + after):
                return f"{feature} are not supported in model text. {advice}"
    found = re.match(r"\w{1,40}|->|=>|\S", after)
    token = found.group() if found else ""
    what = repr(token) if token else "end of the formula" if lone_formula else "end of the line"
    return f"unexpected {what}. {_advice(before, token, after, lone_formula)}"


def _advice(before: str, token: str, after: str, lone_formula: bool) -> str:
    statement = before.rsplit(";", 1)[-1].strip()
    unclosed = before.count("(") > before.count(")")
    in_sides = not lone_formula and re.search(r"->|=>", statement + after.split(";")[0])
    if token in _INSTEAD:
        return _INSTEAD[token]
    if "<->" in before[-2:] + after or "<=>" in before[-2:] + after:
        return "Write the two directions as two reactions."
    if in_sides and re.search(r"\bafter\b", statement):
        return "Give the mean time and the number of stages, as in 'E -> I after 5 in 4 stages'."
    if token == "[" or statement.count("[") > statement.count("]"):
        return "Subscripts follow a name, as in S[a, p], and end with ']'."
    if re.match(r"for[ \t]", statement):
        return "A loop opens like 'for a in age, b in age if a != b:'. In its condition, quote a label such as \"75+\"."
    if re.match(r"index[ \t]", statement):
        return "An index reads like 'index age = child, adult' or 'index patch = 1..200'."
    if re.match(r"(observe|prior)[ \t]", statement) and "~" not in statement:
        return "Write one name and its distribution: 'observe cases ~ poisson(rho*I)', 'prior rho ~ uniform(0, 1)'."
    if token == "'" and unclosed:
        return 'Write a name in double quotation marks, as in table("file.csv").'
    if in_sides or (not token and not statement and re.search(r"->|=>", before)):
        return _REACTION
    if token == "=" and (lone_formula or unclosed):
        return "Compare with '=='."
    if statement[-1:].isdigit() and re.match(r",\d", after):
        return "Write numbers with a decimal point and no thousands mark."
    if unclosed and token in ("", ";", ":"):
        return "A ')' is missing."
    if token == ")" and not unclosed:
        return "It closes no '('."
    if statement.endswith("%"):
        return "'%' is the remainder. Write a share as a decimal."
    if re.search(r"[-+*/^=<>&|(,\x02]$", statement):
        return "A number or a name is missing."
    if (token[:1].isalnum() or token == "(") and (lone_formula or "=" in statement or ";" in before):
        return "An operator such as '*' is missing."
    if lone_formula:
        return "A formula reads like 'I == 0' or '2*beta'."
    return "A line holds a reaction ('X -> 2 X; b*X'), a value ('b = 1') or a comment ('# ...')."
