"""Build a `Model` from model text."""

from itertools import takewhile

from lark import Token

from lotka._errors import warn
from lotka.model._draft import Draft, side
from lotka.model._formula import Formula
from lotka.model._model import Model
from lotka.model._parts import Event, Reaction
from lotka.model.text._syntax import Statement, clean, parse_statements

_FLAGS = {"t0": "t0", "persistent": "persistent", "fromTrigger": "from_trigger"}
_Terms = list[tuple[Token | None, Token | None, Token]]


def read_antimony(text: str, source: str, name: str) -> Model:
    text = clean(text)
    reader = _Reader(Draft(source, name, _opening_comment(text)))
    for kind, parts in parse_statements(text, source):
        getattr(reader, kind)(*parts)
    return reader.finish()


def _opening_comment(text: str) -> str:
    lines = (line.strip() for line in text.lstrip().split("\n"))
    comment = takewhile(lambda line: line.startswith(("#", "//")), lines)
    return "\n".join(line.lstrip("#/").strip() for line in comment).strip()


def _line(token: Token) -> int:
    return token.line or 0


class _Reader:
    """One method for each kind of statement, named after its grammar rule."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.constants: set[str] = set()
        self.opened = self.inside = False

    def finish(self) -> Model:
        self.draft.fixed |= self.constants
        return self.draft.finish()

    def reaction(
        self, label: Token | None, left: _Terms | None, arrow: Token, right: _Terms | None, rate: Formula
    ) -> None:
        reactants, products = (
            side((self._species(dollar, species), float(count or 1)) for count, dollar, species in terms or [])
            for terms in (left, right)
        )
        reaction = Reaction(str(label) if label else None, reactants, products, rate)
        self.draft.reactions.append((reaction, _line(arrow)))

    def assignment(self, dollar: Token | None, key: Token, formula: Formula) -> None:
        self._store(self.draft.values, dollar, key, formula)

    def definition(self, dollar: Token | None, key: Token, formula: Formula) -> None:
        self._store(self.draft.definitions, dollar, key, formula)

    def event(self, label: Token | None, at: Token, trigger: Formula, *rest: Statement) -> None:
        flags = {}
        for option in rest[:-1]:
            _, key, setting = option.parts
            if key == "priority":
                self.draft.fail(_line(at), "event priorities are not supported. Events fire in their order.")
            if key not in _FLAGS or str(setting) not in ("true", "false"):
                self.draft.fail(
                    _line(at),
                    f"'{key} = {setting}' is not an option of an event. The options are t0, persistent and "
                    "fromTrigger, each true or false; assignments go after the ':'.",
                )
            flags[_FLAGS[key]] = str(setting) == "true"
        effects: list[Statement] = list(rest[-1])  # type: ignore[arg-type]
        assignments = tuple((str(effect.parts[1]), effect.parts[2]) for effect in effects)
        self.draft.events.append((Event(str(label) if label else None, trigger, assignments, **flags), _line(at)))

    def declaration(self, *parts: Token | tuple[Token | None, Token, Formula | None]) -> None:
        kinds = [part for part in parts if isinstance(part, Token)]
        for dollar, key, formula in (part for part in parts if not isinstance(part, Token)):
            if "species" in kinds or dollar:
                self._species(dollar, key)
            if "const" in kinds:
                self.constants.add(str(key))
            if formula is not None:
                self.assignment(None, key, formula)

    def opening(self, name: Token) -> None:
        if self.opened:
            self.draft.fail(_line(name), "several models in one file are not supported. Keep one.")
        self.opened = self.inside = True
        self.draft.name = str(name)

    def closing(self, word: Token) -> None:
        if word != "end" or not self.inside:
            self.draft.fail(
                _line(word),
                f"column {word.column} holds '{word}' alone. Give it a value, as in '{word} = 1', or remove it.",
            )
        self.inside = False

    def _species(self, dollar: Token | None, token: Token) -> str:
        self.draft.species.setdefault(str(token))
        if dollar:
            self.draft.fixed.add(str(token))
        return str(token)

    def _store(self, table: dict[str, tuple[Formula, int]], dollar: Token | None, key: Token, formula: Formula) -> None:
        if dollar:
            self._species(dollar, key)
        if key in table and table[key][0] != formula:
            warn(
                f"{self.draft.source}, line {key.line}: '{key}' was already set on line {table[key][1]}. "
                "The later value is used."
            )
        table[str(key)] = (formula, _line(key))
