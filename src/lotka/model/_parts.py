"""The reactions and events that a model is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from lotka.model._draws import Draw
from lotka.model._formula import Formula, number_text

Side = tuple[tuple[str, float], ...]
# How the notes of an exported model begin, to carry `Network.ode_only`.
ODE_ONLY_NOTE = "For the ODE only, because of "


@dataclass(frozen=True)
class Reaction:
    """One kind of random event. Each side holds (species, how many) pairs; `name` may be None.

    It is `one_way` if its rate looks like the net rate of a reversible reaction, but is declared not to be.
    """

    name: str | None
    reactants: Side
    products: Side
    rate: Formula
    one_way: bool = False

    @property
    def equation(self) -> str:
        """The two sides in model syntax, such as `S + I -> 2 I`."""
        left, right = (
            " + ".join(species if count == 1 else f"{number_text(count)} {species}" for species, count in side)
            for side in (self.reactants, self.products)
        )
        return f"{left} {'=>' if self.one_way else '->'} {right}".strip()

    @property
    def label(self) -> str:
        """The name, or the equation where there is none."""
        return self.name or self.equation

    def __str__(self) -> str:
        prefix = f"{self.name}: " if self.name else ""
        return f"{prefix}{self.equation}{'' if self.products else ' '}; {self.rate}"


@dataclass(frozen=True)
class Event:
    """Assignments made at the moment `trigger` turns true.

    The three flags are SBML's `initialValue`, `persistent` and `useValuesFromTriggerTime`, under
    their Antimony names: whether the trigger counts as true before the start; whether the event
    still fires if a simultaneous one makes its trigger false; and whether its values are computed
    before any simultaneous event has fired. Of simultaneous events, that with the highest `priority` fires first;
    those without one come last, and ties go in the order written.

    For a target among the `draws`, the assignment holds the mean, which is what the ODE takes.
    """

    name: str | None
    trigger: Formula
    assignments: tuple[tuple[str, Formula], ...]
    t0: bool = True
    persistent: bool = True
    from_trigger: bool = True
    priority: Formula | None = None
    draws: tuple[tuple[str, Draw], ...] = ()

    @property
    def label(self) -> str:
        return self.name or f"at ({self.trigger})"

    @property
    def formulas(self) -> tuple[Formula, ...]:
        drawn_from = (arg for _, draw in self.draws for arg in draw.args)
        return (self.trigger, *filter(None, [self.priority]), *(value for _, value in self.assignments), *drawn_from)

    def with_formulas(self, change: Callable[[Formula], Formula]) -> Event:
        assignments = tuple((target, change(formula)) for target, formula in self.assignments)
        priority = self.priority and change(self.priority)
        draws = tuple((target, draw.with_formulas(change)) for target, draw in self.draws)
        return replace(self, trigger=change(self.trigger), assignments=assignments, priority=priority, draws=draws)

    def __str__(self) -> str:
        flags = {"t0": self.t0, "persistent": self.persistent, "fromTrigger": self.from_trigger}
        prefix = f"{self.name}: " if self.name else ""
        options = f", priority={self.priority}" if self.priority else ""
        options += "".join(f", {flag}=false" for flag, on in flags.items() if not on)
        drawn = {target: f"~ {draw}" for target, draw in self.draws}
        assignments = ", ".join(f"{key} {drawn.get(key) or f'= {formula}'}" for key, formula in self.assignments)
        return f"{prefix}at ({self.trigger}){options}: {assignments}"
