"""What a report needs to know about the command that is running: its words, and its warnings so far."""

import shlex
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Invocation:
    arguments: Sequence[str]
    warnings: list[str] = field(default_factory=list)

    def repeated_with(self, seed: int | None) -> str:
        """The command line, with the seed added if that was left to chance."""
        drawn = seed is not None and not any(word.partition("=")[0] == "--seed" for word in self.arguments)
        return shlex.join(["lotka", *self.arguments, *(["--seed", str(seed)] if drawn else [])])


CURRENT: ContextVar[Invocation] = ContextVar("invocation")
