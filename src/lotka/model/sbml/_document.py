"""Open an SBML document, and refuse by name whatever in it lotka cannot honour."""

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import libsbml

from lotka._errors import ModelError

# libSBML recurses on nested elements, and on the terms of a sum, until the process dies.
_MAX_NESTING = 300
_MAX_TERMS = 5_000
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_EMPTY_ELEMENT = re.compile(rb"""<([^>"']|"[^"]*"|'[^']*')*/>""")
# These packages only draw or annotate a model.
_DESCRIPTIVE_PACKAGES = frozenset({"layout", "render", "groups"})


def open_document(text: str, source: str) -> Any:
    """The libSBML document for `text`. It owns its elements, so keep it while they are in use."""
    # The text is decoded already, so whatever encoding it declares no longer applies.
    body = re.sub(r"^[\ufeff\s]*(<\?xml\s[^>]*\?>)?", lambda m: "\n" * m.group().count("\n"), text)
    text = '<?xml version="1.0" encoding="UTF-8"?>' + body
    document = libsbml.readSBMLFromString(_checked_core(text, source))
    if document.getLevel() == 1:
        raise ModelError(f"{source}: SBML Level 1 is not supported. Convert the file to Level 2 or 3.")
    for error in (document.getError(i) for i in range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and error.getPackage() not in _DESCRIPTIVE_PACKAGES:
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())
            raise ModelError(f"{source}, line {error.getLine()}: invalid SBML. {error.getShortMessage()}. {detail}")
    if document.getModel() is None:
        raise ModelError(f"{source} holds no SBML model. Is it the right file?")
    if unsupported := next(_unsupported(document.getModel()), None):
        element, feature, advice = unsupported
        raise ModelError(f"{source}, line {element.getLine()}: {feature} is not supported. {advice}")
    return document


def _checked_core(text: str, source: str) -> str:
    """The XML, with its lines in place but without what only describes or draws, so that no error there matters."""
    data = text.encode(errors="replace")
    parser = expat.ParserCreate(namespace_separator=" ")
    open_elements: list[int] = []  # how many children each has had
    kept: list[bytes] = []
    copied = hidden_depth = 0

    def refuse(problem: str) -> None:
        raise ModelError(f"{source}, line {parser.CurrentLineNumber}: {problem}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal copied, hidden_depth
        namespace, _, local = tag.rpartition(" ")
        if hidden_depth:
            hidden_depth += 1
            return
        if not open_elements and local != "sbml":
            refuse(f"this is XML but not SBML: it opens with <{local}>. Is it the right file?")
        package = _PACKAGE.match(tag)
        if local in ("notes", "annotation") or (package and package[1] in _DESCRIPTIVE_PACKAGES):
            kept.append(data[copied : parser.CurrentByteIndex])
            copied, hidden_depth = parser.CurrentByteIndex, 1
            return
        for used in (tag, *(attributes if open_elements else ())):
            package = _PACKAGE.match(used)
            if package and package[1] not in _DESCRIPTIVE_PACKAGES:
                refuse(f"the SBML package '{package[1]}' is not supported. Export the model as core SBML.")
        if open_elements:
            open_elements[-1] += 1
            if namespace.endswith("MathML") and open_elements[-1] > _MAX_TERMS:
                refuse(f"a formula has more than {_MAX_TERMS:,} terms. Split it with assignment rules.")
        open_elements.append(0)
        if len(open_elements) > _MAX_NESTING:
            refuse(f"elements are nested more than {_MAX_NESTING} deep. Write the formula more flatly.")

    def end(tag: str) -> None:
        nonlocal copied, hidden_depth
        if not hidden_depth:
            open_elements.pop()
            return
        hidden_depth -= 1
        if not hidden_depth:
            # Expat points at an end tag, but past an element that has none.
            after = parser.CurrentByteIndex
            after = after if _EMPTY_ELEMENT.fullmatch(data, copied, after) else data.index(b">", after) + 1
            kept.append(b"\n" * data.count(b"\n", copied, after))
            copied = after

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = lambda *_: refuse("XML entities are not supported. Write their text out.")
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"{source}, line {error.lineno}, column {error.offset + 1}: the XML is broken "
            f"({expat.ErrorString(error.code)}). Export the file again."
        ) from None
    return b"".join([*kept, data[copied:]]).decode()


def _unsupported(model: Any) -> Iterator[tuple[Any, str, str]]:
    """Each element that lotka cannot simulate, with the feature's name and a way out."""
    for rule in model.getListOfRules():
        if rule.isAlgebraic() and rule.isSetMath():
            yield rule, "an algebraic rule", "Solve it for one name, as an assignment rule."
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            yield constraint, "a constraint", "Remove it, and give it as a stop condition."
    for species in model.getListOfSpecies():
        if species.isSetSpatialSizeUnits():
            yield species, f"spatialSizeUnits on '{species.getId()}'", "Convert the file to Level 3."
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield reaction, f"the fast reaction '{reaction.getId()}'", "Give it a rate and unset 'fast'."
    for event in model.getListOfEvents():
        label = f"event '{event.getId()}'" if event.isSetId() else "an event"
        delay = event.getDelay().getMath() if event.isSetDelay() else None
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            yield event, f"the delay of {label}", "Store the time in a parameter for a second event."
