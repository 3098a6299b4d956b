"""Indices, loops, sums and totals, against the same models written out."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statistical import assert_mean

import lotka

AGES = """index age = child, "30-34", 75+
for a in age:
    infection[a]: S[a] -> I[a]; beta[a]*S[a]*sum(I[b] for b in age)/N
    recovery[a]: I[a] -> R[a]; mu*I[a]
    S[a] = N[a] - I[a]; I[a] = 0; R[a] = 0
end
N[age] = 100; beta[age] = 0.5; mu = 0.2
N[child] = 200; I["30-34"] = 3; I[75+] = 1; beta[child] = 1
"""
BY_HAND = """
S1 -> I1; S1*(I1 + I2 + I3)/400
S2 -> I2; 0.5*S2*(I1 + I2 + I3)/400
S3 -> I3; 0.5*S3*(I1 + I2 + I3)/400
I1 -> R1; 0.2*I1; I2 -> R2; 0.2*I2; I3 -> R3; 0.2*I3
S1 = 200; S2 = 97; S3 = 99; I1 = 0; I2 = 3; I3 = 1; R1 = 0; R2 = 0; R3 = 0
"""


def equations(text):
    return [reaction.equation for reaction in lotka.parse(text).reactions]


def test_a_loop_is_the_model_written_out():
    indexed, plain = (lotka.solve_ode(lotka.parse(text), until=30) for text in (AGES, BY_HAND))
    for ours, theirs in {"S[child]": "S1", "I[30-34]": "I2", 'R["75+"]': "R3", "I": "I1 + I2 + I3"}.items():
        assert indexed[ours] == pytest.approx(plain[theirs], rel=1e-8)
    assert indexed["sum(R[a]/N[a] for a in age if a != child)"] == pytest.approx(plain["(R2 + R3)/100"], rel=1e-8)
    assert indexed["recovery"] == pytest.approx(0.2 * indexed["I"])
    assert indexed.model.species[:5] == ("S", "I", "R", "S[child]", "S[30-34]")


def test_the_peak_of_a_total_is_found_between_the_output_times():
    summed = lotka.parse(BY_HAND + "T' = S1*(I1 + I2 + I3)/400 + (S2 + S3)*(I1 + I2 + I3)/800 - 0.2*T; T = 4")
    expected = lotka.solve_ode(summed, until=30).peak("T")
    assert lotka.solve_ode(lotka.parse(AGES), until=30, points=3).peak("I") == pytest.approx(expected, rel=1e-5)


def test_an_index_is_a_dimension():
    runs = lotka.simulate(lotka.parse(AGES), until=200, runs=5, seed=1, stop="I == 0")
    dataset = runs.to_xarray()
    assert dataset["I"].dims == ("run", "time", "age")
    assert np.array_equal(dataset["I"].sum("age"), runs["I"])
    assert np.array_equal(dataset["R"].sel(age="75+"), runs["R[75+]"])
    assert runs.stopped == 1
    assert runs.mean["R"] == pytest.approx(runs["R"].mean(axis=0))


def test_setting_elements_and_totals():
    model = lotka.parse(AGES)
    assert model.with_values({"I[30-34]": 5}).start["S[30-34]"] == 95
    assert model.with_values({'I[ "30–34" ]': "2*3"}).start["I"] == 7
    assert [model.with_values(I=10).start[f"I[{a}]"] for a in ("child", "30-34", "75+")] == [0, 8, 2]
    assert model.with_values({"beta[age]": 2}).parameters["beta[75+]"] == 2
    with pytest.warns(lotka.LotkaWarning, match=r"'N' is a total.*set N\[age\]"):
        assert model.with_values(N=1001).start["S"] == 997
    assert model.with_values({"beta[child]": 3, "beta[age]": 2}).parameters["beta[child]"] == 3
    with pytest.raises(lotka.InputError, match="Both the total 'I' and its element"):
        model.with_values({"I[child]": 5, "I": 100})
    with pytest.raises(lotka.InputError, match=r"'30-35' is no label of 'age'. Did you mean '30-34'"):
        model.with_values({"I[30-35]": 5})


def test_a_model_prints_as_written_and_exports_as_plain_antimony():
    model = lotka.parse(AGES).with_values({"I[child]": 2})
    assert str(model).startswith(AGES)
    assert lotka.parse(str(model)) == model == pickle.loads(pickle.dumps(model))
    for text in (model.to_antimony(), model.to_sbml()):
        assert "[" not in text
        again = lotka.solve_ode(lotka.parse(text), until=10)
        assert again["I_75plus"] == pytest.approx(lotka.solve_ode(model, until=10)["I[75+]"], rel=1e-8)


@given(st.integers(-2, 3), st.integers(2, 7), st.integers(-9, 9))
def test_a_remainder_closes_a_ring(first, size, step):
    text = f"index p = {first}..{first + size - 1}\nfor k in p: X[k] -> X[(k + {step}) % {size}]; 1\nX = 0"
    assert equations(text) == [f"X[{first + k}] -> X[{first + (k + step) % size}]" for k in range(size)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("index s = egg, larva, adult\nfor a in s if a != adult: X[a] -> X[a + 1]; 1", "egg larva,larva adult"),
        ("index s = 0, 5, 10\nfor a in s if a < 10:\n X[a] -> X[a + 1]; 1\nend", "0 5,5 10"),
        ("index s = 0, 5, 10\nfor a in s if a > 0: X[a] -> X[a - 5]; 1", "5 0,10 5"),
        ("index s = 0-4, 5-9, 10-14\nfor a in s if a >= 5-9: X[a] -> X[a - 1]; 1", "5-9 0-4,10-14 5-9"),
        ("index s = 1..3\nfor i in s, j in s if j == (i + 1) % 3: X[i] -> X[j]; 1", "1 2,2 3,3 1"),
        ("index s = u, v\nfor a in s, b in s if a != b: X[a] -> X[b]; 1; end", "u v,v u"),
        ("index s = u, v, w\nfor a in s:\nfor b in s if b > a + 1:\nX[a] -> X[b]; 1\nend\nend", "u w"),
        ("n = 3; index s = 1..n; X[s] = 0\nfor k in 2..n: X[k] -> X[k - 1]; k", "2 1,3 2"),
        ("index s = u, v\nfor a in s, b in s if M[a, b]: X[a] -> X[b]; 1\nM[s, s] = 0; M[v, u] = 2", "v u"),
        ("index s = a1, a2, a3; index old = a2, a3; X[s] = 0\nfor a in old: X[a] -> X[a - 1]; 1", "a2 a1,a3 a2"),
        ('index s = "[0,5)", "[5,9)"\nX["[0,5)"] -> X["[5,9)"]; 1', '"[0,5)" "[5,9)"'),
    ],
)
def test_which_reactions_a_loop_makes(text, expected):
    pairs = expected.split(",") if '"' not in expected else [expected]
    assert equations(text + "\nX = 0") == ["X[{}] -> X[{}]".format(*pair.split()) for pair in pairs]


def test_no_new_word_is_reserved():
    words = ["index", "table", "count", "for", "if", "origin", "series", "sum", "after", "stages", "labels", "end"]
    text = "\n".join(f"{word} -> 2 {word}; {word}\n{word} = 1" for word in words)
    assert lotka.parse(text).species == tuple(words)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('X["adlt"] = 1', r"line 4: in X\[\"adlt\"\], 'adlt' is no label of 'age'. Did you mean 'adult'"),
        (
            "for a in age:\n X[a] -> X[a + 1]; 1\nend",
            r"line 5: in X\[a \+ 1\], a \+ 1 lies outside 'age' for a = adult",
        ),
        ("for a in age:\n X[a] -> ; k[a]\nend", r"line 5: unknown name 'k\[child\]'"),
        ("for a in ages: X[a] = 1", "line 4: there is no index 'ages'. Did you mean 'age'"),
        ("for a in age:\n X[a] = 2", "line 4, column 1: this loop has no 'end'"),
        ("for a in age: y[a] = 2*a", "'a' stands for the label 'child', which is no number"),
        ("for a in age if a < 65: X[a] = 1", "'65' is no label of 'age'"),
        ("X -> ; 1", "line 4: 'X ->' takes or makes the total 'X'"),
        ("X = 5", r"line 4: 'X' is the total of X\[age\], so it cannot be set"),
        ("y = X[child, adult]", "differ in their number of subscripts"),
        ("y = X[age]", "'age' is an index, not one label"),
        ("for a in age if X[a] > 0: y[a] = 1", "line 4: 'X.child.' shapes the model here"),
        ("index p = 1..3\nfor b in p: y[b] = b\nb = 2", "'b' is a loop variable too"),
        ("index p = 1..2000\nfor a in p, b in p: y[a, b] = 1", "line 5: .* and the limit is 1,000,000"),
        ("index p = 1..1e9", "has 1,000,000,000 labels, and the limit is 100,000"),
        ("index p = 1:5", "'1:5' would be one label"),
        ("index p = [0,5), [5,9)", r"'\[0' would be one label"),
        ("y = 0\nfor a in age: at (time > 1): y = X[a]", "line 5: this event sets 'y' in different ways"),
        ("index p = u, v, u", "has 'u' twice"),
    ],
)
def test_errors_name_the_line_as_written(text, message):
    with pytest.raises(lotka.ModelError, match=message):
        lotka.parse(f"index age = child, adult\nX[age] -> ; X[age]\nX[age] = 1\n{text}")


def test_only_a_broad_value_is_overridden_in_silence():
    with pytest.warns(lotka.LotkaWarning, match=r"line 3: 'X\[v\]' was already set on line 2") as caught:
        lotka.parse("index s = u, v; species X\nX[v] = 1\nX[s] = 2")
    assert len(caught) == 1


@pytest.mark.parametrize("trigger", ["time >= 1", "time >= T[a]"])
def test_events_of_a_loop_lose_nobody(trigger):
    text = f"index s = 1..3; species S, V\nS[s] = 96; T[s] = 1; V = 0\nfor a in s if a < 3: at ({trigger}): "
    ageing = lotka.solve_ode(lotka.parse(text + "S[a] = S[a]/2, S[a + 1] = S[a + 1] + S[a]/2"), until=2).final
    assert (ageing["S"], ageing["S[2]"]) == (288, 96 if "T" not in trigger else 72)
    pulse = lotka.parse(text + "n ~ binomial(S[a], 0.25), S[a] = S[a] - n, V = V + n\nn = 0")
    runs = lotka.simulate(pulse, times=[2], runs=1000, seed=1)
    assert (runs["S + V"] == 288).all()
    assert_mean(runs["V"], 48)


def test_a_forgotten_subscript_warns():
    with pytest.warns(lotka.LotkaWarning, match="line 2: 'mu' has no subscript here"):
        lotka.parse("index s = u, v; mu[s] = 1; X[s] = 1\nfor a in s: X[a] -> ; mu*X[a]")


def test_what_shapes_the_model_cannot_be_set():
    with pytest.raises(lotka.InputError, match="change it in the model itself"):
        lotka.parse("n = 3; index p = 1..n; species X; X[p] = 1").with_values(n=4)
