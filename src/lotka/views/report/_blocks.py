"""What a section of a report is made of. The template knows each block by its `kind`."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

from markupsafe import Markup

from lotka._errors import LotkaError, LotkaWarning
from lotka._summary import Summarised, as_html


@dataclass(frozen=True)
class Lines:
    """Paragraphs and tables, as in a result's summary."""

    lines: Iterable[str]
    kind: ClassVar[str] = "lines"

    @property
    def html(self) -> Markup:
        return Markup(as_html(self.lines))


@dataclass(frozen=True)
class Note:
    """A caution, or why something is missing."""

    text: str
    kind: ClassVar[str] = "note"


@dataclass(frozen=True)
class Picture:
    """`wide` and `narrow` are data addresses of the same plot, for a page and for a phone."""

    title: str
    wide: str
    narrow: str
    sentence: str
    method: str
    kind: ClassVar[str] = "picture"


@dataclass
class Section:
    """`finding` goes to the top of the page, and `facts` into the JSON."""

    heading: str
    blocks: list[Any] = field(default_factory=list)
    finding: str = ""
    facts: dict[str, Any] = field(default_factory=dict)

    def say(self, *lines: str) -> None:
        self.blocks.append(Lines([each for line in lines for each in (line, "")]))

    def add_summary(self, result: Summarised) -> None:
        self.blocks.append(Lines(result._summary()))

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """Warnings become notes in this section, and so does an error, which costs only `what`."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LotkaWarning)
            try:
                yield
            except LotkaError as error:
                self.blocks.append(Note(f"Left out: {what}. {error}"))
        for each in caught:
            if not issubclass(each.category, LotkaWarning):
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
            elif Note(str(each.message)) not in self.blocks:
                self.blocks.append(Note(str(each.message)))
