"""What is read off a model's structure, and models made from others."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statistical import assert_mean

import lotka
from lotka.model._roles import comes_to_rest, infected_species, mortal_groups
from lotka.model._scaling import enlarged
from lotka.model.text._rewrite import rewritten

ROLES = {
    "sir": (("I",), [["I"]], True),
    "seir": (("E", "I"), [["E", "I"]], True),
    "sirs": (("I",), [["I"]], False),
    "predator_prey": ((), [["Rabbits"], ["Foxes"]], False),
    "logistic": ((), [["X"]], False),
    "pure_death": ((), [["X"]], True),
    "immigration": ((), [], False),
    "yule": ((), [], False),
}


@pytest.mark.parametrize("name", ROLES)
def test_roles(name):
    model = lotka.load(name)
    infected = infected_species(model)
    found = tuple(sorted(infected)), mortal_groups(model, sorted(infected)), comes_to_rest(model)
    assert found == ROLES[name]


@pytest.mark.parametrize(
    ("reactions", "infected"),
    [
        ("S + I -> 2 I + W; S*I\nI -> R; I", {"I"}),  # W counts the cases
        ("S -> I; S*W/(9 + W)\nI -> I + W; I\nW -> ; W\nI -> R; I", {"I", "W"}),  # W is a reservoir
        ("-> S; S + I + R\nS + I -> 2 I; S*I\nI -> R; I\nR -> W; R", {"I"}),
    ],
)
def test_the_infected_in_other_epidemics(reactions, infected):
    assert set(infected_species(lotka.parse(f"{reactions}\nS = 99; I = 1; R = 0; W = 0"))) == infected


def test_a_larger_world_has_the_same_curve_times_its_size():
    model = lotka.parse(
        "S + I -> 2 I; size*S*I\nI -> ; I^2/N\n-> S; 3\nN := S + I\nS = 90; I = S/9; size = 0.01\n"
        "at (I > 30): S = S/2, size = 0.02"
    )
    small, large = (lotka.solve_ode(each, until=20) for each in (model, enlarged(model, 50)))
    assert small["I"].max() > 30
    for key in "SI":
        np.testing.assert_allclose(large[key], 50 * small[key], rtol=1e-7)


def test_its_variance_grows_only_in_proportion():
    model = enlarged(lotka.parse("-> X; 4\nX -> ; X\nX = 0"), 25)
    counts = lotka.simulate(model, times=[1], runs=100_000, seed=1).final["X"]
    poisson = 100 * (1 - np.exp(-1))
    assert_mean((counts - poisson) ** 2, poisson)


TEXT = "# b = 9\nX => 2 X; b*X  // b = 8\nat (X > 50): b = 0\nab = 2;b = ab/4 ; X = 3 # start\n"


@given(st.floats(-1e300, 1e300), st.integers(0, 10**9))
def test_rewriting_changes_the_values_and_keeps_the_rest(b, x):
    values = {"b": abs(b), "X": x}
    changed = lotka.parse(TEXT).with_values(values)
    text = rewritten(TEXT, changed, values)
    assert lotka.parse(text) == changed
    assert text.startswith(TEXT[: TEXT.index(";b")])
    assert text.endswith(" # start\n")


def test_text_that_defeats_the_pattern_is_written_afresh():
    text = "species X = 3\nX -> ; X"
    assert lotka.parse(rewritten(text, lotka.parse(text).with_values(X=5), {"X": 5})).start == {"X": 5}
