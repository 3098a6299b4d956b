"""The section on equilibria and R0."""

import numpy as np

from lotka._wording import counted, listing, number, option
from lotka.branching._next_generation_matrix import outbreak
from lotka.markov.master_equation._finite_state_projection import varies_with_time
from lotka.model._formula import CLOCK
from lotka.model._model import Model, network_of
from lotka.model._roles import sounds_infected
from lotka.ode._equilibria import MAX_SPECIES, Equilibria, equilibria
from lotka.ode._vector_field import Field
from lotka.views.overview._questions import Questions
from lotka.views.overview._sentences import about_r0
from lotka.views.report._blocks import Lines, Section
from lotka.views.report._pictures import add_figure


def equilibria_section(model: Model, questions: Questions) -> Section:
    network = network_of(model)
    is_autonomous = not any(CLOCK in each.names for each in (*network.rates, *network.slopes.values()))
    constant = is_autonomous if network.slopes else not varies_with_time(network)
    section = Section(" and ".join((["Equilibria"] if constant else []) + (["R0"] if questions.infected else [])))
    if constant:
        with section.attempt("the equilibria"):
            _add_equilibria(section, equilibria(model))
    elif network.slopes:
        section.heading = section.heading or "Equilibria"
        section.note(f"Left out: the equilibria, because of the rate rule of {listing(network.slopes)}.")
    if len(questions.infected) > MAX_SPECIES:
        section.note(f"Left out: R0. A report finds it for up to {MAX_SPECIES} infected species.")
    elif questions.infected:
        with section.attempt("R0"):
            start = outbreak(model, infected=questions.infected)
            section.finding = about_r0(start)
            section.facts |= {"r0": start.r0, "major_outbreak": start.probability, "infected": start.infected}
            section.say(
                f"{section.finding} This is from the next-generation matrix and a branching process, with "
                f"{listing(start.infected)} as the infected."
            )
    elif any(map(sounds_infected, network.counted)):
        section.heading = section.heading or "R0"
        section.say(
            f"No species is taken as infected, so there is no R0. To get one, name them with {option('infected')}."
        )
    return section


def _add_equilibria(section: Section, found: Equilibria) -> None:
    model, sentence = found.model, _about(found)
    section.facts["equilibria"] = [point._fields() for point in found]
    if not found:
        section.say(sentence)
        return
    section.blocks.append(Lines(found._summary()[2:]))
    method = "Found by a numerical search, which can miss one."
    network = network_of(model)
    if len(network.counted) == np.linalg.matrix_rank(Field(network).stoichiometry) <= 2:
        add_figure(section, found, sentence, method)
    else:
        section.say(f"{sentence} {method}")


def _about(found: Equilibria) -> str:
    def places(stability: str) -> list[str]:
        points = (point for point in found if point.stability == stability and point.isolated)
        return [listing(f"{key} = {number(value, 4)}" for key, value in point.state.items()) for point in points]

    if not found:
        return "A numerical search found no state in which the curve stands still."
    if stable := places("stable"):
        return f"From nearby, the curve returns to {'; or to '.join(stable[:4])}."
    if neutral := places("neutral"):
        return f"No equilibrium is shown to attract the curve. At {neutral[0]}, the linear terms do not decide."
    if not all(point.isolated for point in found):
        return "The curve can stand still at a whole continuum of states, so where it ends depends on the start."
    return f"The curve has {counted(len(found), 'unstable state')} of rest, and no stable one."
