"""What a report needs to know about the command that is running: its words, and its warnings so far."""

import shlex
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Invocation:
    arguments: Sequence[str]
    warnings: list[str] = field(default_factory=list)

    def repeated_with(self, options: Mapping[str, object]) -> str:
        """The command line, with `options` added to pin what was left to chance."""
        added = [word for key, value in options.items() for word in (f"--{key}", str(value))]
        return shlex.join(["lotka", *self.arguments, *added])


CURRENT: ContextVar[Invocation] = ContextVar("invocation")
