"""Put other values into model text, and keep its comments and its layout."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from lark import Token

from lotka._errors import InputError, LotkaError, collected_warnings
from lotka._wording import listing
from lotka.model._data_files import DataFiles
from lotka.model._model import Model, network_of
from lotka.model._network import Network
from lotka.model._strata import subscripts_of, without_stage
from lotka.model.text._reader import read_antimony
from lotka.model.text._written import quoted, written_statements

_PIECE = re.compile(
    r'(?P<skip>[ \t]+|\\[ \t]*\n|/\*.*?\*/)|(?P<end>[;\n#]|//)|"[^"\n]*"|\[(?:"[^"\n]*"|[^\]"\n])*\]|.', re.DOTALL
)
_Edit = tuple[int, int, str]  # what takes the place of a stretch of the text


class Assignments:
    """Where a text gives its values, by the names on the left of `=` and `~`.

    Attributes:
        own: The last statement that is for one plain name, or for one element.
        shared: For each array, the statements that are for many of its elements.
    """

    def __init__(self, text: str, network: Network) -> None:
        self.network = network
        self.own: dict[str, Token] = {}
        self.shared: dict[str, list[Token]] = defaultdict(list)
        for each in written_statements(text):
            if each.kind not in ("assignment", "draw") or each.parts[1] is None:
                continue
            subject = each.parts[0].key
            array, subscripts = subscripts_of(subject)
            is_one = subscripts and not each.loops and network.strata.indices.keys().isdisjoint(subscripts)
            if is_one or array not in network.strata.arrays:
                self.own[network.elements_named(str(subject))[0]] = subject
            else:
                self.shared[array].append(subject)

    def others(self, array: str) -> list[str]:
        """The elements that can be set, and have no statement of their own."""
        return [key for key in self.network.strata.elements(array, self.network.settable) if key not in self.own]


def each_element(network: Network, array: str) -> str:
    """As in `C[age, age]`."""
    return f"{array}[{', '.join(index.name for index in network.strata.arrays[array])}]"


def rewritten(text: str, changed: Model, keys: Iterable[str], read: Callable[[str], Model] | None = None) -> str:
    """Text for `changed`, which is the model of `text` but for the values of `keys`.

    A value replaces the formula that gave it, or else gets a line at the end. The edit is checked by `read`, which
    by default knows the tables of `changed` and opens no file. If it fails the check, plain Antimony is written afresh.
    """
    network, read = network_of(changed), read or _reader_like(changed)
    formulas = dict(network.values)
    wanted = {key: str(formulas[network.settable[key]]) for given in keys for key in _elements(network, given)}
    if not wanted:
        return text
    with collected_warnings():  # they were given when the text was first read
        for edited in _attempts(text, Assignments(text, network), wanted, read):
            with suppress(LotkaError):
                found = read(edited)
                if dict(found._values) == formulas and replace(found, _values=changed._values) == changed:
                    return edited
    if changed._source is None:
        return changed.to_antimony()
    raise InputError(f"The value of {listing(wanted, 4)} cannot be put into this text. Change the text itself.")


def text_as_written(model: Model) -> str:
    """With the values that were set afterwards in their places. Plain Antimony is written afresh."""
    if (source := model._source) is not None:
        with suppress(InputError):
            return str(replace(source, text=rewritten(source.text, model, source.changes), changes={}))
    return str(model)


def _reader_like(model: Model) -> Callable[[str], Model]:
    files, origin = (model._source.files, model._source.origin) if model._source else ({}, None)
    return lambda text: read_antimony(text, model.name, model.name, files=DataFiles(held=files), origin=origin)


def _elements(network: Network, given: str) -> list[str]:
    key = unicodedata.normalize("NFKC", given)
    return (
        network.strata.elements(key, network.settable) if key in network.strata.arrays else network.elements_named(key)
    )


def _attempts(text: str, found: Assignments, wanted: dict[str, str], read: Callable[[str], Model]) -> Iterator[str]:
    """From the smallest edit to the surest."""
    network = found.network

    def lines(keys: list[str]) -> list[str]:
        if len(keys) > 1:  # of a total, many elements may stay as they were
            before = network_of(read(text))
            same = {without_stage(key): str(f) for key, f in before.values[::-1] if key not in dict(before.draws)}
            keys = [key for key in keys if same.get(key) != wanted[key]]
        return [f"{quoted(key)} = {wanted[key]}" for key in keys]

    own = [_edit(text, found.own[key], formula) for key, formula in wanted.items() if key in found.own]
    left = [key for key in wanted if key not in found.own]
    shared, whole_arrays, done = list[_Edit](), list[str](), set[str]()
    for array in dict.fromkeys(subscripts_of(key)[0] for key in left if "[" in key):
        others, each = found.others(array), each_element(network, array)
        if len({wanted.get(key) for key in others}) == 1:
            done.update(others)
            formula, subjects = wanted[others[0]], found.shared[array]
            shared += [_edit(text, subject, formula, None if "[" in subject else each) for subject in subjects]
            whole_arrays += [] if subjects else [f"{each} = {formula}"]
    if done:
        yield _applied(text, own + shared, whole_arrays + lines([key for key in left if key not in done]))
    yield _applied(text, own, lines(left))
    yield _applied(text, [], lines(list(wanted)))


def _edit(text: str, subject: Token, formula: str, new_subject: str | None = None) -> _Edit:
    """The statement of `subject`, with another formula. A `~` becomes `=`."""
    start, end = subject.start_pos or 0, subject.end_pos or 0
    pieces = _PIECE.finditer(text, end)
    sign = next(piece for piece in pieces if piece[0] in ("=", "~"))
    written, depth = [], 0
    for piece in pieces:
        if piece["end"] or (piece[0] == "," and not depth):
            break
        depth += (piece[0] == "(") - (piece[0] == ")")
        written += [] if piece["skip"] else [piece]
    head = f"{new_subject or text[start:end]}{text[end : sign.start()]}"
    return start, written[-1].end(), f"{head}={text[sign.end() : written[0].start()]}{formula}"


def _applied(text: str, edits: list[_Edit], lines: list[str]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return "\n".join([text.rstrip(), *lines, ""]) if lines else text
