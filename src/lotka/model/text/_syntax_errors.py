"""Say why model text does not parse, and what to write instead."""

import re

# Parts of Antimony that lotka does not have, each recognised by a pattern in its line.
_UNSUPPORTED = (
    (r"^\s*function\s+\w", "function definitions", "Name the formula with ':='."),
    (r"^\s*compartment\s+\w|\w\s+in\s+\w", "compartments", "Load the model as SBML, where they are."),
    (r"^\s*unit\s+\w|\w\s+has\s+\w", "units", "Remove them."),
    (r"^\s*import\s", "imports", "Put the whole model in one file."),
    (r"\w\s*'\s*=", "rate rules (X' = ...)", "Write the change as reactions."),
    (r"\bat\b.*\bafter\b", "event delays ('after')", "Store the time in a parameter for a second event."),
    (r"\w\s+is\s+[\w\"]", "synonyms and display names ('is')", "Remove the line."),
    (r"-\||\s-o\s", "interactions", "Remove the line: the rate already says what it depends on."),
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
    "%": "Write a share as a decimal, and a remainder as a - b*floor(a/b).",
}
_REACTION = "A reaction reads like 'S + I -> 2 I; beta*S*I', and a side may be empty."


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
    if re.search(r"[-+*/^=<>&|(,\x02]$", statement):
        return "A number or a name is missing."
    if (token[:1].isalnum() or token == "(") and (lone_formula or "=" in statement or ";" in before):
        return "An operator such as '*' is missing."
    if lone_formula:
        return "A formula reads like 'I == 0' or '2*beta'."
    return "A line holds a reaction ('X -> 2 X; b*X'), a value ('b = 1') or a comment ('# ...')."
