"""Antimony beyond reactions and values. Each text has an answer in closed form, and `verify` asks the peers too."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import by_roadrunner, sbml_by_antimony

import lotka
from lotka.model._model import network_of
from lotka.model._scaling import enlarged
from lotka.views.report._blocks import Section
from lotka.views.report._equations import add_model

E = math.e
PUBLISHED = """// Created by libAntimony v2.13.0
function half(k) k/2 end
function decay(k, A)
  k*half(A);
end

decay is "Decay; # of A"

model *demo()
  compartment cell;
  species A in cell, $B in cell;
  J: A + $B => ; cell*decay(k, A)*B;
  A = 3 mole_per_litre; B = 2; cell = 5 litres; k = 1;
  E: at 0 after time > 0.5, priority = 2, t0=false:
     A = 2*A;
  var A; const cell, k;
  unit mole_per_litre = mole / (1e-3 metre^3);
  k has per_second;
  unit per_second = 1 / second;
  A.sboTerm = 240
  J.kineticLaw.sboTerm = SBO:0000049
  A identity "http://example.org/a",
             "http://example.org/b"
  model creator1.givenName "A"
  model notes ```
  X -> Y; "these" are // no statements
  end
  ```
end
demo is "A demonstration"
"""
# At time 1. A species is given as its amount.
MEANINGS = {
    PUBLISHED: {"A": 30 / E, "B": 10},
    "compartment c = 2; species A in c = 3\nA -> ; A": {"A": 6 / E**0.5},
    "compartment c = 2; substanceOnly species A in c = 3\nA -> ; A": {"A": 3 / E},
    "compartment c = 49; species A in c = 1/c\nA -> ; 0": {"A": 1},
    "J in c: A -> B; A\nc = 2; A = 3; B = 1": {"A": 6 / E**0.5, "B": 8 - 6 / E**0.5},
    "A -> B; A in c\nB in d; c = 2; d = 5; A = 3; B = 1": {"B": 11 - 6 / E**0.5},
    "species A in c; A' = 1; A = 1; c = 2": {"A": 4},
    "species A in c; A' = 1; A = 1; c = 2; c' = 3": {"A": 10},
    "species A in c; A = 1; c = 2; c' = 2; x := A": {"A": 2, "x": 0.5},
    "species A in c; A := 1 + time; c = 3": {"A": 6},
    "species A in c; A = 1; c = 2\nat time > 0.5: A = 4": {"A": 8},
    "X' = -k*X; k' = 2; X = 1; k = 0": {"X": 1 / E, "k": 2},
    "$A -> B; A\nA' = 2; A = 0; B = 0": {"A": 2, "B": 1},
    "const A; A -> ; A\nvar A; A = 1": {"A": 1 / E},
    "var A; $A -> ; A\nA = 1": {"A": 1},
    "J: A -> ;\nJ = 2*A; A = 1": {"A": E**-2},
    "J := 2*A; A = 1\nJ: A -> ;": {"A": E**-2},
    "J: A -> ; A\nK: -> B; 2*J\nx := K; y = J; A = 3; B = 0": {"B": 6 - 6 / E, "x": 6 / E, "y": 3},
    "A -> n B; A\nA = 1; B = 0; n = 3": {"B": 3 - 3 / E},
    "-> n B; 2\nB = 0; n := time": {"B": 1},
    "-> -2 B; 1\nB = 5": {"B": 3},
    "A -> B; 1\nA = 9; B = 0; k = 2; h = 0.5; model.conversionFactor = k; B.conversionFactor = h": {"A": 7, "B": 0.5},
    "J: A -> ; A*M\nM -o J;\nA = 1; M = 2": {"A": E**-2, "M": 2},
    "x = 0\nat time > 0.5, priority = 1: x = 1\nat time > 0.5, priority = 2: x = 2": {"x": 1},
    "K = inf; A -> ; A*(1 - A/K)\nA = 1": {"A": 1 / E},
    "x = -7 % 3 + 2*7 % 4*3 + log(2, 8) + root(3, 8) + sqr(3) + geq(3, 2, 1) + exponentiale": {"x": 20 + E},
}


@pytest.mark.parametrize("text", MEANINGS)
def test_meanings(text):
    model = lotka.parse(text)
    assert lotka.parse(model.to_antimony()) == model == pickle.loads(pickle.dumps(model))
    for version in (model, lotka.parse(model.to_sbml())):
        curve = lotka.solve_ode(version, times=[0, 1])
        assert {key: curve[key][-1] for key in MEANINGS[text]} == pytest.approx(MEANINGS[text])


@pytest.mark.verify
@pytest.mark.parametrize("text", MEANINGS)
def test_meanings_are_those_of_antimony_and_exports_keep_them(text):
    model = lotka.parse(text)
    for sbml in (sbml_by_antimony(text), sbml_by_antimony(model.to_antimony()), model.to_sbml()):
        courses = by_roadrunner(sbml, [0, 1], list(MEANINGS[text]))
        assert {key: course[-1] for key, course in courses.items()} == pytest.approx(MEANINGS[text])


def test_a_rule_for_a_concentration_in_a_size_that_a_formula_gives():
    model = lotka.parse("species A in c; A' = 1; A = 1; c := 2 + time^2\nat time > 0.5: A = A + 4")
    assert lotka.solve_ode(model, until=1)["A"][-1] == pytest.approx(6 * 3)


def test_an_event_sets_a_concentration_in_the_size_that_an_earlier_one_left():
    text = "species A in c; A = 1; c = 2\nat time > 1: c = 5\nat time > 1: A = {}"
    assert lotka.solve_ode(lotka.parse(text.format(3)), until=2)["A"][-1] == 15
    with pytest.warns(lotka.LotkaWarning, match="resizes"):
        lotka.parse(text.format("2*A"))


@pytest.mark.parametrize(
    "text",
    [
        "birth: X -> 2 X; birth*X\nbirth = 0.5",
        "birth: X -> 2 X; b*X\nb = birth; birth = 0.5",
        "birth: X -> 2 X; 0.5*X\nbirth = 3; formula birth",
        "birth = 3\nbirth: X -> 2 X; 0.5*X",
        "X: X -> 2 X; 0.5*X",
    ],
)
def test_a_quantity_may_share_a_reactions_name(text):
    model = lotka.parse(text + "\nX = 1")
    assert lotka.solve_ode(model, until=2)["X"][-1] == pytest.approx(E)
    assert lotka.parse(model.to_antimony()) == model


def test_a_name_that_could_be_either_stays_a_parameter_and_warns():
    with pytest.warns(lotka.LotkaWarning, match="both a reaction and a value"):
        model = lotka.parse("death: X -> ; X\nY -> ; death*Y\ndeath = 2; X = 1; Y = 1")
    assert [str(reaction.rate) for reaction in model.reactions] == ["X", "death*Y"]


def test_a_result_gives_a_reactions_rate_by_its_name():
    curve = lotka.solve_ode("sir", until=50, stop="recovery > 5")
    np.testing.assert_allclose(curve["recovery"], 0.1 * curve["I"])


def test_a_parameter_that_sets_a_stoichiometry_cannot_be_left_behind():
    model = lotka.parse("I -> n V; I\nI = 4; V = 0; n = 2*k; k = 5")
    assert lotka.simulate(model, until=99, seed=1)["V"][0, -1] == 40
    for key in ("n", "k"):
        with pytest.raises(lotka.InputError, match="stoichiometry"):
            model.with_values({key: 3})
    fractional = lotka.parse("I -> n V; I\nI = 4; V = 0; n = 0.5").with_values(n=2.5)
    assert lotka.solve_ode(fractional, until=99)["V"][-1] == pytest.approx(10)


def test_a_rewritten_stoichiometry_is_marked_in_every_copy():
    model = lotka.parse("J: I -> n V; I\nI = 4; V = 0; n := 1 + time")
    assert [str(reaction) for reaction in model.reactions] == ["J: I -> ; I", "J_V: -> V; n*I"]
    for copy in (model.with_values(I=2), lotka.parse(model.to_antimony()), lotka.parse(model.to_sbml())):
        assert network_of(copy).ode_only == "the variable stoichiometry of 'V'"


def test_a_larger_world_keeps_rate_rules():
    model = lotka.parse("X -> ; k*X\nk' = X/10; k = 0; X = 10")
    large, small = (lotka.solve_ode(each, until=1)["X"] for each in (enlarged(model, 100), model))
    np.testing.assert_allclose(large, 100 * small, rtol=1e-6)


def test_rate_rules_and_priorities_are_shown():
    html = lotka.parse("X' = -X; X = 1\nat time > 1, priority = 7: X = 1")._repr_html_()
    assert "= -X" in html
    assert "priority=7" in html


def test_a_report_states_a_rate_rule_as_an_equation():
    section = add_model(Section("The model"), lotka.parse("X' = 2 - X - time % 3; X = 1"))
    [(left, terms)] = section.blocks[-1].rows
    assert "<mi>X</mi>" in left
    assert [term.striptags() for term in terms] == ["2", "−X", "−(time % 3)"]


WORDS = "function unit compartment in has is after formula reaction module model end at notes const var inf tan o"


@pytest.mark.parametrize("word", WORDS.split())
def test_no_word_is_reserved(word):
    as_species = f"""species {word} in c, Y
        {word} + Y -> 2 {word}; {word}*f({word})
        function f({word}) 2*{word} end
        {word} has mole; {word} is "it"
        {word} = 2; Y = 1; c = 3
        at {word} > 7: {word} = 1"""
    model = lotka.parse(as_species)
    assert (dict(model.start), lotka.parse(model.to_antimony())) == ({word: 6, "Y": 1}, model)
    as_compartment = f"compartment {word} = 2\nspecies X in {word} = 3\n{word}' = 1 - {word}"
    model = lotka.parse(as_compartment)
    assert (dict(model.start), lotka.parse(model.to_antimony())) == ({"X": 6}, model)
    assert lotka.parse(f"{word}: X -> ; X\nX = 1").reactions[0].name == word


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X' = -X", "no start value"),
        ("X -> ; 1\nX' = 1; X = 1", r"has a rate rule.*'\$X'"),
        ("x' = 1; x := 2", "both a formula"),
        ("X -> ;\nX = 1", "'X ->' has no rate"),
        ("J: X -> ; J*X\nX = 1", "refers to itself"),
        ("X -> ; 2 X\nX = 1", r"column 10: unexpected 'X'.*'\*'"),
        ("x = 2 pi", "unexpected 'pi'"),
        ("second = 3; x = 2 second", "unexpected 'second'"),
        ("x = 5%", "decimal"),
        ("S I -> 2 I; 1\nI -> S; 1\nS = 1; I = 1", r"'\+' is missing"),
        ("function f(x) g(x) end\nfunction g(x) f(x) end\ny = f(1)", "refers to itself"),
        ("function f(x) x end\ny = f(1, 2)", "takes 1 arguments"),
        ("function f(x) x*k end\ny = f(1)", "unknown name 'k'"),
        ("function f(x) delay(x, 1) end\ny = f(1)", "line 1, column 15.*'delay' is not supported"),
        ("x = 1; y := rateOf(x)", "'rateOf' is not supported"),
        ("x = normal(0, 1)", "random"),
        ("x = 1\n0 = x - 1", "algebraic rules"),
        ("x = 1\nconstraint x < 2", "constraints"),
        ("x = 1\nx is y", "synonyms"),
        ('import "other.ant"', "imports"),
        ("A: other();", "submodels"),
        ("x = 1; A.k = 2", "submodels"),
        ("species c in c; c = 1", "both a species and a compartment"),
        ("-> 1e308 X + n X; 1\nX = 0; n = 1/0", "finite"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(lotka.ModelError, match=message):
        lotka.parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [("species X in c; X = 1", "no size"), ("S I -> 2 I; S*I\nS = 9; I = 1", "read as a stoichiometry")],
)
def test_warnings(text, message):
    with pytest.warns(lotka.LotkaWarning, match=message):
        lotka.parse(text)


STATEMENTS = """X in c|c = 2|c := 1 + time|c' = 1|k = 2|k' = X|k := X|J = k|J: X -> k Y; X|K: Y -> ; J|J: -> X;|var X
const Y|$X = 1|X' = k|Y := X|Y in k|substanceOnly X|X.conversionFactor = k|at X > 1, priority = k: c = 2, X = 1|k = inf
formula J|function f(k) k*X end|k = f(c)|compartment k
X = 1 mole|X has k|J in c: Y -> -1 X; 1|X =|E: at time == k: k = 1"""


@settings(max_examples=200)
@given(st.lists(st.sampled_from(STATEMENTS.replace("\n", "|").split("|")), max_size=7))
@pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
def test_any_statements_give_a_model_that_reads_back_or_a_clear_error(statements):
    try:
        model = lotka.parse("\n".join(["species X, Y; c = 3", *statements]))
    except lotka.ModelError:
        return
    assert lotka.parse(model.to_antimony()) == model
    assert lotka.parse(model.to_sbml()).start == model.start
