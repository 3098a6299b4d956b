import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from statistical import assert_law, assert_mean

import lotka
from lotka.branching import Binomial, Geometric, NegativeBinomial, Poisson, Process, detected_undetected, load, outbreak


def two_types(b):
    return Process([{(1, 0): "1/2", (0, 1): b, (0, 0): 0.5 - b}, {(1, 0): 0.5, (1, 1): 0.5}])


@pytest.mark.parametrize(
    ("b", "extinction", "regime"),
    [(0.4, (0.4, 0.25), "supercritical"), (0.25, (1, 1), "critical"), (0.5, (0, 0), "supercritical")],
)
def test_two_types(b, extinction, regime):
    process = two_types(b)
    assert (process.growth_rate, process.regime) == (pytest.approx(0.5 + b**0.5), regime)
    assert process.extinction_probabilities == pytest.approx(extinction, abs=1e-14)
    assert process.extinction_probability(start=(2, 1)) == pytest.approx(extinction[0] ** 2 * extinction[1])


def test_the_subcritical_limit():
    limit = two_types(0.16).limit()
    assert limit.survival_constant == pytest.approx([0.2320326576, 0.5800816440], rel=1e-9)
    late = two_types(0.16).size(130)
    assert limit.given_survival().pmf([1, 2, 5]) == pytest.approx(late.pmf([1, 2, 5]) / late.sf(0), rel=1e-4)
    assert Process(Geometric(0.6)).limit().given_survival().pmf([1, 4]) == pytest.approx(stats.geom(0.4).pmf([1, 4]))


def test_the_critical_limit():
    process = load("critical")
    assert process.limit().survival_constant == pytest.approx([4.5, 9])
    assert process.limit().given_survival().mean() == pytest.approx(4 / 27)
    assert 20_000 * (1 - process.extinction_probability(by=20_000)) == pytest.approx(4.5, rel=0.002)


def test_the_supercritical_limit():
    """With geometric offspring of mean m, W is 0 with probability 1/m and otherwise exponential."""
    limit = Process(Geometric(2)).limit()
    assert (limit.mean[0], limit.variance[0], limit.x_log_x) == (1, pytest.approx(3), True)
    several = Process([{(1, 1): 0.6, (0, 0): 0.4}, {(2, 1): 0.7, (0, 1): 0.3}]).limit()
    sample = several.sample(400_000, seed=1)
    assert_mean(sample, several.mean[0])
    assert_mean((sample - several.mean[0]) ** 2, several.variance[0], resolution=0.025)


@pytest.mark.parametrize("sign", [-1, 1])
def test_where_a_mean_matrix_is_critical(sign):
    b = 0.5 + sign * math.sqrt(5) / 6
    assert Process([[Poisson(0.5), Poisson(9 * b / 4)], [Poisson(1 - b), Poisson(0.5)]]).regime == "critical"


def test_a_singular_process_never_dies_out():
    process = Process([{(1, 0): 0.5, (0, 1): 0.5}, {(1, 0): 1}])
    assert (process.is_singular, process.regime, process.extinction_probabilities.tolist()) == (
        True,
        "critical",
        [0, 0],
    )
    with pytest.raises(lotka.ModelError, match="singular"):
        process.limit()


@pytest.mark.parametrize("excess", [1e-9, 1e-6, 0.5, 30])
def test_survival_keeps_its_digits(excess):
    with mpmath.workdps(50):
        mean = mpmath.mpf(1 + excess)
        expected = float(1 + mpmath.lambertw(-mean * mpmath.exp(-mean)) / mean)
    assert Process(Poisson(1 + excess)).survival_probabilities[0] == pytest.approx(
        expected, rel=1e-15 / excess + 1e-14, abs=0
    )


def test_reducible_and_periodic_processes():
    feeding = Process({"A": {"none": 0.5, "B": 0.5}, "B": {"B": Geometric(4)}, "C": {"C": Poisson(1)}})
    assert feeding.extinction_probabilities == pytest.approx([0.625, 0.25, 1])
    cycle = Process({"A": {"B": Geometric(8)}, "B": {"A": 0.5, "none": 0.5}})
    assert (cycle.growth_rate, cycle.period, cycle.is_irreducible, cycle.is_positively_regular) == (
        pytest.approx(2),
        2,
        True,
        False,
    )
    assert cycle.extinction_probabilities == pytest.approx([0.25, 0.625])


@given(st.integers(1, 3), st.integers(0, 10**6))
def test_random_tables_against_plain_iteration(types, seed):
    random = np.random.default_rng(seed)
    tables = [
        {tuple(random.integers(0, 3, types) * (random.random(types) < 0.5)): None for _ in range(3)}
        for _ in range(types)
    ]
    tables = [dict(zip(table, random.dirichlet(np.ones(len(table))), strict=True)) for table in tables]
    s, process = np.zeros(types), Process(tables)
    for _ in range(300):
        before, s = s, np.array([sum(p * np.prod(s ** np.array(v)) for v, p in table.items()) for table in tables])
    assert (process.extinction_probabilities >= s - 1e-12).all()
    if np.abs(s - before).max() < 1e-13:
        np.testing.assert_allclose(process.extinction_probabilities, s, atol=1e-10)


LAWS = [
    (Poisson(1.2), stats.poisson(1.2)),
    (Geometric(1.2), stats.geom(1 / 2.2, loc=-1)),
    (Binomial(3, 0.4), stats.binom(3, 0.4)),
    (NegativeBinomial(1.2, 0.3), stats.nbinom(0.3, 0.2)),
]


@pytest.mark.parametrize(("ours", "scipys"), LAWS)
def test_named_laws_equal_scipys(ours, scipys):
    first, second = Process(ours), Process(scipys)
    assert first.size(1).pmf(range(9)) == pytest.approx(scipys.pmf(range(9)), abs=1e-12)
    assert first.extinction_probabilities == pytest.approx(second.extinction_probabilities)
    assert first.generating_function([-0.5, 0, 1], generations=3) == pytest.approx(
        second.generating_function([-0.5, 0, 1], generations=3)
    )
    assert first.covariance(4)[0, 0] == pytest.approx(scipys.var() * 1.2**3 * (1.2**4 - 1) / 0.2)
    for process in (first, second):
        assert_law(process.simulate(4, runs=30_000, seed=1, start=2).total[:, -1], first.size(4, start=2).cdf)


def test_a_heavy_tail():
    with pytest.warns(lotka.LotkaWarning, match="beyond"):
        limit = Process(stats.zipf(2.5)).limit()
    assert (limit.x_log_x, limit.variance[0]) == (True, math.inf)


def test_moments_with_immigration():
    process = load("seed_bank")
    runs, law = process.simulate(5, runs=200_000, seed=1), process.size(5, of="seed")
    assert (law.mean(), law.var()) == pytest.approx((process.mean(5)[0], process.covariance(5)[0, 0]))
    assert_mean(runs["plant"][:, -1], process.mean(5)[1])
    assert_mean((runs.counts[:, -1] - process.mean(5)).prod(axis=1), process.covariance(5)[0, 1], resolution=0.03)


def test_extinction_time_and_total_progeny():
    assert Process(Geometric(1)).extinction_time(3) == pytest.approx([0, 1 / 2, 1 / 6, 1 / 12])
    n = np.arange(1, 500)
    for mean in (0.5, 1, 2):
        borel = np.exp((n - 1) * np.log(mean * n) - mean * n - special.gammaln(n + 1))
        np.testing.assert_allclose(Process(Poisson(mean)).total_progeny(499)[1:], borel, atol=1e-12)
    process = two_types(0.09)
    totals = process.simulate(100, runs=30_000, seed=1, start=(1, 1)).total.sum(axis=1)
    assert_law(totals, lambda k: np.cumsum(process.total_progeny(500, start=(1, 1)))[k])


def test_large_populations_and_the_overflow_guard():
    process = Process({2: 0.5, 1: 0.5})
    assert_mean(process.simulate(60, runs=20_000, seed=1).total[:, -1], 1.5**60)
    with pytest.raises(lotka.SimulationError, match="stop_at="):
        process.simulate(200)
    assert 1000 <= process.simulate(200, stop_at=1000).total[0, -1] < 2000


def test_a_family_tree():
    tree = Process({"A": {"2 B": 1}, "B": {"A": 1}}).family_tree(3)
    assert ("".join(tree.type), tree.parent.tolist()) == ("ABBAABBBB", [-1, 0, 0, 1, 2, 3, 3, 4, 4])
    with pytest.raises(lotka.InputError, match="2,000"):
        Process({3: 1}).family_tree(9)


@pytest.mark.parametrize("options", [{"r": 1.06}, {"becomes": {1: 0.5, 2: 0.28}, "immigration": 2}])
def test_detections_give_r_to_the_harris_estimator(options):
    process = detected_undetected(q=0.1, start=100, **options)
    np.testing.assert_allclose(process.mean_matrix, [[1.06, 0.1], [0, 0]])
    runs = process.simulate(150, runs=20, seed=1)["detected"]
    estimates = [
        lotka.epidemics.rt(run, method="harris", window=14, interval="simple", cumulative=False).r[-1] for run in runs
    ]
    assert_mean(estimates, 1.06, resolution=0.002)


TWO_GROUPS = """
S1 -> I1; S1*(2*I1 + 0.2*I2)/20000
S2 -> I2; S2*(I1 + 0.5*I2)/20000
I1 -> ; I1
I2 -> ; 2*I2
S1 = 20000; S2 = 20000; I1 = 0; I2 = 1
"""


@pytest.mark.parametrize(
    ("model", "infected", "r0", "resolution"),
    [
        (lotka.load("sir").with_values(S=1e5, I=1), ["I"], 3, 0.02),
        (lotka.parse(lotka.examples()["seir"] + "E -> ; 0.1*E").with_values(S=1e5, I=0, E=1), ["E", "I"], 2, 0.02),
        (lotka.parse(TWO_GROUPS), ["I1", "I2"], (2.25 + math.sqrt(1.75**2 + 0.4)) / 2, 0.045),
    ],
    ids=["sir", "seir with deaths", "two groups"],
)
def test_outbreaks_against_simulation(model, infected, r0, resolution):
    found, total = outbreak(model, infected=infected), " + ".join(infected)
    assert found.r0 == pytest.approx(r0)
    runs = lotka.simulate(model, times=[1e4], runs=120_000, seed=1, stop=f"{total} == 0 || {total} >= 40")
    assert_mean(runs[total] > 0, found.probability, resolution)


def test_outbreak_formulas():
    sir = outbreak("sir", infected="I")
    assert (sir.probabilities["I"], sir.probability, sir.growth_rate) == pytest.approx((2 / 3, 1 - 3**-10, 0.2))
    assert (outbreak("si", infected="I").r0, outbreak("si", infected="I").probability) == (math.inf, 1)
    with pytest.raises(lotka.InputError, match="no species 'J'"):
        outbreak("sir", infected="J")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[offspring.A]\nnone = 0.5\nA = 0.4", r"type 'A' sum to 0\.9"),
        ('[offspring.adult]\n"2 adlt" = 1', "Did you mean 'adult'"),
        ("[offspring]\n0 = 1/2", "in quotes"),
        ("[offspring]\n0 = -1\n1 = 2", "0 or more"),
        ('[offspring]\nlaw = "poison"\nmean = 1', "'poisson'"),
        ('[offspring]\nlaw = "poisson"\nrate = 1', "takes mean"),
        ('[offspring.A]\nA = { law = "poisson", mean = 1 }\nnone = 1', "mixed"),
        ("[ofspring]\n0 = 1", "'offspring'"),
        ("start = 2.5\n[offspring]\n0 = 1", "whole"),
        ("", r"no \[offspring\]"),
        pytest.param("offspring = " + "[" * 10_000, "TOML", id="deep"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(lotka.InputError, match=message):
        load(tmp_path / "p.toml")


def test_a_series_is_read_by_its_labels():
    assert Process(pd.Series({0: 0.25, 2: 0.75})).extinction_probability() == pytest.approx(1 / 3)
    process = Process({"A": pd.Series({"none": 0.25, "2 A": 0.75}), "B": {"none": 0.2, "2 B": 0.8}})
    assert process.extinction_probability(start=pd.Series({"B": 2, "A": 1})) == pytest.approx(1 / 3 / 16)


def test_an_integer_is_a_place_even_among_numbered_types():
    process = Process({1: [Poisson(2), None], 2: [None, Poisson(3)]})
    assert process.mean_matrix.tolist() == [[2, 0], [0, 3]]
    for start in ({0: 5}, {"1": 5}, pd.Series({2: 0, 1: 5})):
        assert process.with_start(start).start.tolist() == [5, 0]
    with pytest.warns(lotka.LotkaWarning, match="means type '2'"):
        assert process.with_start({1: 5}).start.tolist() == [0, 5]


def test_errors_name_their_cause():
    with pytest.raises(lotka.InputError, match="needs its parameters"):
        Process(stats.poisson)
    with pytest.raises(lotka.ModelError, match="every line ends"):
        Process({0: 1}).limit()


def test_an_outbreak_warns_of_what_it_leaves_out(tmp_path):
    assert outbreak("seir", infected="E, I").r0 == outbreak("sirs", infected="I").r0 == pytest.approx(3)
    with pytest.warns(lotka.LotkaWarning, match="passes through E"):
        outbreak("seir", infected="I")
    (path := tmp_path / "carriers.ant").write_text(
        "S + I -> 2 I; 0.003*S*(I + C)\nI -> C; 0.1*I\nC -> ; C\nS = 100; I = 1; C = 0"
    )
    with pytest.warns(lotka.LotkaWarning, match="grows with C"):
        outbreak(path, infected="I,C")


def test_r0_of_a_model_in_proportions():
    model = lotka.parse("S -> I; 3*S*I\nI -> ; I\nS = 0.99; I = 0.01")
    assert lotka.branching.outbreak(model, infected="I").r0 == pytest.approx(2.97)
