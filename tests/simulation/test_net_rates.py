"""Net rates, and start values that are not whole."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from statistical import assert_law, assert_mean

import lotka
from lotka.model._evaluate import evaluate
from lotka.model._model import network_of, two_way_model

pytestmark = pytest.mark.filterwarnings("ignore:.*net rate")

EXCHANGE = "flow: A -> B; A - B\nA = 1000; B = 0"
BIRTH_DEATH = "g: X -> 2 X; b*X - d*X\nX = 1; b = 1; d = 2"


def through_sbml(text):
    return lotka.parse(lotka.parse(text).to_sbml().replace('reversible="false"', 'reversible="true"'))


def test_a_net_rate_in_text_has_the_noise_of_both_directions(tmp_path):
    model = lotka.parse(EXCHANGE)
    with pytest.warns(lotka.LotkaWarning, match="as 'flow: A -> B; A' and 'flow_reverse: B -> A; B'"):
        runs = lotka.simulate(model, times=[10], runs=1000, seed=1)
    assert_law(runs.final["A"], stats.binom(1000, 0.5).cdf)
    assert len(runs.model.reactions) == 1
    assert np.array_equal(lotka.simulate(through_sbml(EXCHANGE), times=[10], runs=9, seed=1)["A"], runs["A"][:9])
    runs.save(tmp_path / "runs.nc")
    assert set(lotka.read_runs(tmp_path / "runs.nc").path(0).event) == {"start", "flow", "flow_reverse"}
    with pytest.warns(lotka.LotkaWarning, match="net rate"):
        assert lotka.distribution(model, stationary=True).sd["A"] == pytest.approx(math.sqrt(250))


@pytest.mark.parametrize("read", [lotka.parse, through_sbml])
def test_the_last_individual_can_die(read):
    model = read(BIRTH_DEATH)
    assert lotka.distribution(model, at=3).mean["X"] == pytest.approx(math.exp(-3), abs=1e-8)
    assert_mean(lotka.simulate(model, times=[3], runs=100_000, seed=1).final["X"], math.exp(-3), resolution=0.1)
    assert lotka.extinction(model).mean_time == pytest.approx(math.log(2))
    assert lotka.branching.outbreak(model.with_values(b=8), infected="X").probability == pytest.approx(0.75)


def test_an_exact_fit_sees_both_directions():
    data, options = {"time": range(5), "X": [10, 14, 9, 12, 7]}, {"estimate": "b,d", "method": "exact", "starts": 1}
    apart = lotka.fit(lotka.parse("X -> 2 X; b*X\nX -> ; d*X\nX = 1; b = 1; d = 2"), data, **options)
    assert lotka.fit(lotka.parse(BIRTH_DEATH), data, **options).estimates == pytest.approx(apart.estimates)


@pytest.mark.parametrize(
    ("reaction", "back"),
    [
        ("A + E -> B + E; A*E - k*B*E", "B + E -> A + E"),
        ("A -> 2 A; A - k*A^2", "2 A -> A"),
        ("2 A -> 3 A; A*(A - 1) - k*A*(A - 1)*(A - 2)", "3 A -> 2 A"),
        ("A -> 2 A; A - k*A - A^2", "A ->"),
        ("A -> A + B; A - k*B", "B ->"),
        ("A -> B; max(0, A - B)", None),
        ("A -> 2 A; A*(1 - A/k)", None),
    ],
)
def test_what_the_way_back_needs(reaction, back):
    text = f"species A, B, E\n{reaction}\nA = 5; B = 0; E = 1; k = 2"
    for model in (two_way_model(lotka.parse(text)), through_sbml(text)):
        assert [each.equation for each in model.reactions[1:]] == ([back] if back else [])


def test_a_rate_in_disequilibrium_form_is_not_passed_over():
    with pytest.warns(lotka.LotkaWarning, match="one way only"):
        lotka.simulate(lotka.parse("A -> B; 2*A*(1 - B/(2*A))\nA = 30; B = 0"), until=1, seed=1)


def test_a_linear_rate_that_cannot_be_split_says_so():
    with pytest.warns(lotka.LotkaWarning, match="one way only"):
        law = lotka.distribution(lotka.parse("A -> B; A - B - 2\nA = 10; B = 0"), at=1)
    assert law.mean["B"] == pytest.approx(4 * (1 - math.exp(-2)))


SHAPES = ["A -> B; {}*A - {}*B", "B -> 2 B; {}*B - {}*B", "A -> A + B; {}*A - {}*B", "-> A; {} - {}*A"]
SHAPES += ["B -> ; {}*B - {}*c", "A -> 2 A; (-{}*A + {}*A)/2"]
RATE = st.floats(0.1, 1.0)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from(SHAPES), RATE, RATE), min_size=1, max_size=3), st.integers(0, 2))
def test_the_split_keeps_the_mean_of_a_linear_model(reactions, start):
    model = lotka.parse(
        "\n".join(["species A, B", *(s.format(*k) for s, *k in reactions), f"A = 1; B = {start}; c = 1"])
    )
    network = network_of(model)

    def drift(a, b):
        rates = [evaluate(rate, {"A": a, "B": b, "c": 1}) for rate in network.rates]
        return np.array([sum(r * c.get(i, 0) for r, c in zip(rates, network.changes, strict=True)) for i in range(3)])

    generator = np.column_stack([drift(1, 0) - drift(0, 0), drift(0, 1) - drift(0, 0), drift(0, 0)])
    law = lotka.distribution(model, at=0.5)
    np.testing.assert_allclose(list(law.mean.values()), (linalg.expm(generator / 2) @ [1, start, 1])[:2], atol=1e-7)


def test_runs_saved_with_a_net_rate_as_one_reaction_replay_as_they_were(tmp_path, monkeypatch):
    from lotka.simulation._runs import Runs
    from lotka.simulation._task import Task

    request = Runs._request
    with monkeypatch.context() as earlier:
        earlier.setattr(Task, "network", property(lambda task: network_of(task.model)))
        earlier.setattr(Runs, "_request", lambda runs: {k: v for k, v in request(runs).items() if "net" not in k})
        lotka.simulate(lotka.parse(EXCHANGE), until=10, seed=1).save(tmp_path / "runs.nc")
    assert set(lotka.read_runs(tmp_path / "runs.nc").path(0).event) == {"start", "flow"}


FRACTIONS = "S + I -> 2 I; 0.1*S*I\nI -> ; I\nS = N - I; I = 2.5; N = 20"


@pytest.mark.parametrize(
    "command",
    [("simulate", "--until", 1), ("distribution", "--at", 1), ("extinction", "--when", "I == 0")],
    ids=lambda command: command[0],
)
def test_round_is_named_and_says_what_it_did(cli, tmp_path, command):
    (tmp_path / "m.ant").write_text(FRACTIONS)
    assert "round the start with --round" in cli(command[0], "m.ant", *command[1:], status=2).err
    assert "S from 17.5 to 17, I from 2.5 to 3." in cli(command[0], "m.ant", *command[1:], "--round").err


def test_round_in_a_report_and_a_chain():
    model = lotka.parse("X -> ; X\nX = 2.4")
    with pytest.warns(lotka.LotkaWarning, match="X from 2.4 to 2"):
        assert lotka.report(model, round=True, runs=20, seed=1)._facts["method"] == "exact"
    with pytest.warns(lotka.LotkaWarning, match="X from 0.4 to 0. What starts at 0"):
        assert len(lotka.markov.Chain.from_model(model.with_values(X=0.4), round=True).states) == 1


def test_a_scan_is_rounded_point_by_point(tmp_path):
    with warnings.catch_warnings(record=True, action="always") as seen:
        scan = lotka.simulate(lotka.parse(FRACTIONS), until=1, scan={"N": [10.2, 30.7]}, round=True, seed=1)
    assert len(seen) == 1
    scan.save(tmp_path / "scan.nc")
    assert lotka.read_runs(tmp_path / "scan.nc").at(N=30.7).path(0)["S"][0] == 28


def test_free_places_are_taken_one_way():
    with pytest.warns(lotka.LotkaWarning, match="until its rate is 0"):
        found = lotka.distribution(lotka.parse("-> P; 0.5*(10 - P)\nP = 0"), at=2)
    taken = 1 - np.exp(-1)
    assert (found.mean["P"], found.sd["P"] ** 2) == pytest.approx((10 * taken, 10 * taken * (1 - taken)))


def test_a_reaction_that_is_marked_one_way_stays_so_in_both_formats(tmp_path):
    model = lotka.parse("A => B; A - B\nA = 10; B = 0")
    model.save(tmp_path / "m.xml")
    assert lotka.load(tmp_path / "m.xml").reactions == lotka.parse(model.to_antimony()).reactions == model.reactions
    assert lotka.simulate(model, until=50, runs=20, seed=1)["A"][:, -1].tolist() == [5] * 20
    assert lotka.parse("A => B; A\nA = 1; B = 0") == lotka.parse("A -> B; A\nA = 1; B = 0")
