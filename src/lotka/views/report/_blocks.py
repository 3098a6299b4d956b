"""What a section of a report is made of. The template knows each block by its `kind`."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, ClassVar

from markupsafe import Markup

from lotka._summary import Summarised, as_html
from lotka.views.overview._attempt import attempt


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

    def note(self, text: str) -> None:
        if Note(text) not in self.blocks:
            self.blocks.append(Note(text))

    def attempt(self, what: str) -> AbstractContextManager[None]:
        return attempt(what, self.note)
