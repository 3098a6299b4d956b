"""The benchmark models in other simulators. Each function returns `run(count)`, ready to be timed.

With `formulas`, a peer is given the rates as they are written, which must then hold no parameters.
"""

import os
import sys
from pathlib import Path

import numpy as np

import lotka


def mass_action(model):
    """Each reaction as (rate constant, reactants, products), the form that the peers are fastest in.

    A species that a rate reads without being used up stands on both sides.
    """
    at_one = lotka.solve_ode(model.with_values(dict.fromkeys(model.species, 1)), times=[0])
    for reaction in model.reactions:
        left, right = _sides(reaction)
        catalysts = [s for s in model.species if s in reaction.rate.names and s not in left]
        yield float(at_one[str(reaction.rate)][0]), left + catalysts, right + catalysts


def as_written(model):
    """Each reaction as (formula, reactants, products)."""
    return ((str(reaction.rate), *_sides(reaction)) for reaction in model.reactions)


def _sides(reaction):
    return [[s for s, n in side for _ in range(int(n))] for side in (reaction.reactants, reaction.products)]


def rebop(model, until, points, formulas=False, sparse=None):
    """rebop's compiled core, without the xarray that its public call builds for each run."""
    import rebop

    system = rebop.Gillespie()
    for reaction in as_written(model) if formulas else mass_action(model):
        system.add_reaction(*reaction)
    core = system.gillespie
    core.set_init({species: int(count) for species, count in model.start.items()})

    def run(count):
        return [core.run(until, points - 1, params={}, seed=k, sparse=sparse, var_names=None)[1] for k in range(count)]

    return run


def rebop_sparse(model, until, points, formulas=False):
    return rebop(model, until, points, formulas, sparse=True)


def roadrunner(model, until, points, formulas=False):
    """It compiles the rates as they are written in any case."""
    import roadrunner

    runner = roadrunner.RoadRunner(model.to_sbml())
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1

    def one():
        runner.reset()
        table = runner.simulate(0, until, points)
        return {name.strip("[]"): table[name] for name in table.colnames}

    return lambda count: [one() for _ in range(count)]


def gillespy2(model, until, points, formulas=False):
    """The C++ solver. Building it, which takes seconds, is left out of the timing."""
    import gillespy2

    # It looks for SCons on the path.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    other = gillespy2.Model(name="benchmark")
    other.add_species([gillespy2.Species(name=s, initial_value=int(n)) for s, n in model.start.items()])
    for j, (rate, *sides) in enumerate(as_written(model) if formulas else mass_action(model)):
        if formulas:
            law = {"propensity_function": rate}
        else:
            law = {"rate": other.add_parameter(gillespy2.Parameter(name=f"k{j}", expression=rate))}
        left, right = ({species: side.count(species) for species in side} for side in sides)
        other.add_reaction(gillespy2.Reaction(name=f"r{j}", reactants=left, products=right, **law))
    other.timespan(np.linspace(0, until, points))
    solver = gillespy2.SSACSolver(model=other, variable=False)
    return lambda count: solver.run(number_of_trajectories=count, seed=1)


PEERS = {"rebop": rebop, "rebop, sparse": rebop_sparse, "libroadrunner": roadrunner, "GillesPy2 C++": gillespy2}
