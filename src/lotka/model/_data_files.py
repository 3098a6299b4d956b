"""The files that a model's text names, and the record from which the model can be read again without them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from lotka._errors import InputError, ModelError
from lotka._files import read_bytes
from lotka._wording import listing

MAX_TABLE_SIZE = 50_000_000


class DataFiles:
    """Gives each file from those `held`, or else from `folder`. Without a folder, it opens nothing."""

    def __init__(self, folder: Path | None = None, held: Mapping[str, bytes] | None = None) -> None:
        self.folder, self.held = folder, dict(held or {})
        self.used: dict[str, bytes] = {}

    def __getitem__(self, path: str) -> bytes:
        if path not in self.held:
            self.held[path] = self._read(path)
        return self.used.setdefault(path, self.held[path])

    def _read(self, path: str) -> bytes:
        if self.folder is None:
            others = f"only {listing(map(repr, self.held))}" if self.held else "none"
            raise ModelError(
                f"no file can be opened here, and of the model's tables {others} came with it: not {path!r}."
            )
        place = self.folder / path
        if not place.exists():  # as written on Windows
            place = self.folder / path.replace("\\", "/")
        if "\0" in path or not place.is_file():
            raise ModelError(f"there is no file {place}. A path counts from the model's own folder.")
        return read_bytes(place, MAX_TABLE_SIZE)


@contextmanager
def as_model_error() -> Iterator[None]:
    """The readers of tables advise options, which model text does not have."""
    try:
        yield
    except InputError as error:
        parts = re.split(r"(?<=[.?])(?=\s+[A-Z])", str(error))
        kept = [part for part in parts if "= (--" not in part]
        advice = " Save it with one column of times, headed 'time' or 'date', and dates such as 2020-03-31."
        if "decimal= (" in str(error):
            advice = " Save it with commas between its columns, decimal points, and no thousands marks."
        raise ModelError(("".join(kept) or str(error)) + (advice if len(kept) < len(parts) else "")) from None


@dataclass(frozen=True)
class Source:
    """A model as it was written, for one that its expansion would not show well.

    Attributes:
        files: The contents of the files that the text names.
        origin: What was given in place of the text's own, if anything.
        changes: The values that were set afterwards, as text.
    """

    text: str
    files: Mapping[str, bytes] = field(default_factory=dict)
    origin: str | None = None
    changes: Mapping[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        later = [f"origin {self.origin}"] if self.origin else []
        later += [f"{key} = {value}" for key, value in self.changes.items()]
        return "\n".join([self.text.rstrip(), *(["", "# Set afterwards", *later] if later else []), ""])
