import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statistical import assert_mean

import lotka
from lotka.branching import NegativeBinomial, Process, fit_offspring
from lotka.branching._fit import log_probabilities


def test_the_likelihood_against_scipy_and_the_total_progeny():
    values = np.arange(1.0, 30)
    np.testing.assert_allclose(log_probabilities(values, 0.7, 0.4, False), stats.nbinom(0.4, 0.4 / 1.1).logpmf(values))
    np.testing.assert_allclose(
        np.exp(log_probabilities(values, 0.7, 0.4, True)), Process(NegativeBinomial(0.7, 0.4)).total_progeny(29)[1:]
    )


@pytest.mark.verify
def test_intervals_cover():
    random = np.random.default_rng(1)
    fits = [fit_offspring(random.negative_binomial(0.5, 0.5 / 2, 200)) for _ in range(250)]
    assert_mean([fit.k_interval[0] < 0.5 < fit.k_interval[1] for fit in fits], 0.95, resolution=0.075)
    assert_mean([fit.r_interval[0] < 1.5 < fit.r_interval[1] for fit in fits], 0.95, resolution=0.075)


def test_no_overdispersion_gives_an_infinite_k():
    fit = fit_offspring({0: 10, 1: 30, 2: 10})
    assert (fit.r, fit.k, fit.k_interval[1], fit.best, fit.share_behind()) == (1, math.inf, math.inf, "poisson", 0.8)
    with pytest.warns(lotka.LotkaWarning, match="no transmission"):
        assert fit_offspring([0] * 10).r_interval == pytest.approx((0, stats.chi2(1).ppf(0.95) / 20))


def test_the_share_behind_most_transmission():
    fit = fit_offspring([0] * 30 + [1, 1, 2, 3, 9, 20])
    rates = stats.gamma(fit.k).isf((np.arange(200_000) + 0.5) / 200_000)
    assert fit.share_behind(0.8) == pytest.approx(np.mean(np.cumsum(rates) < 0.8 * rates.sum()), abs=1e-4)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [([1, 2.5], {}, "whole"), ([0, 3], {"chain_sizes": True}, "from 1"), ({"a": [1], "b": [2]}, {}, "--column")],
)
def test_bad_data(data, options, message):
    with pytest.raises(lotka.InputError, match=message):
        fit_offspring(data, **options)


def test_a_series_holds_values_and_warns_if_it_may_be_a_tally():
    cases = pd.Series([0, 9, 0, 1, 3, 0, 2])
    assert fit_offspring(cases[cases != 9]).r == pytest.approx(1)
    with pytest.warns(lotka.LotkaWarning, match="to_dict"):
        assert fit_offspring(cases[cases > 0]).r == pytest.approx(15 / 4)
    with pytest.warns(lotka.LotkaWarning, match="to_dict"):
        fit_offspring(cases.value_counts())
    assert fit_offspring(cases.value_counts().to_dict()).r == pytest.approx(15 / 7)


def test_what_a_fit_cannot_say():
    with pytest.warns(lotka.LotkaWarning, match="no transmission"):
        fit = fit_offspring([0, 0, 0])
    assert "nothing about k" in str(fit)
    with pytest.raises(lotka.InputError, match="transmission is a share"):
        fit.share_behind(80)


def test_a_lone_number_warns():
    with pytest.warns(lotka.LotkaWarning, match="1 observation"):
        lotka.branching.fit_offspring([5])


INFECTORS = [None, 1, 1, 1, 2, 2, None, 7, 4, None]  # of the cases 1 to 10
PAIRS = [(infector, case) for case, infector in enumerate(INFECTORS, start=1) if infector]
OFFSPRING = np.bincount([infector for infector, _ in PAIRS], minlength=11)[1:]


@pytest.mark.parametrize(
    ("source", "cases"),
    [
        ({"id": range(1, 11), "infected_by": INFECTORS, "age": range(30, 40)}, 10),
        ({"case_id": range(1, 11), "source": [each or 0 for each in INFECTORS]}, 10),
        ({"patient": [f"P{k}" for k in range(1, 11)], "infector": [f"p{k}" if k else "travel" for k in INFECTORS]}, 10),
        (pd.DataFrame(PAIRS + PAIRS[:2], columns=["from", "to"]), 9),
        (pd.DataFrame([(f"P{a}", f"P{b}") for a, b in PAIRS], columns=["a", "b"]), 9),
        ({"record": range(1, 11), "age": range(30, 40), "secondary": OFFSPRING}, 10),
        ({"id": range(1, 11), "infected": OFFSPRING}, 10),
        ({"id": range(1, 11), "source": ["travel", "work"] * 5, "cases": OFFSPRING}, 10),
        ({"secondary_cases": range(4), "patients": np.bincount(OFFSPRING)}, 10),
        ({"x": range(4), "y": np.bincount(OFFSPRING)}, 10),
        ({"cases": np.bincount(OFFSPRING)[::-1], "offspring": [3, 2, 1, 0]}, 10),
        ({"infector": [1, 2, 7, 4], "infectee": ["2, 3, 4", "5; 6", "8", "9"]}, 9),
        ({"id": [f"{k:03}" for k in range(1, 11)], "infector": INFECTORS}, 10),
        (
            {"number": range(1, 11), "secondary": [True if k else None for k in INFECTORS], "contact_with": INFECTORS},
            10,
        ),
        ({"nummer": range(1, 11), "x": OFFSPRING}, 10),
        ({"source case": [1, 1, 1, 2, 2, 7, 4], "secondary cases": [2, 3, 4, 5, 6, 8, 9]}, 9),
        ({"id": range(1, 11), "infector": [99, 1, 1, 1, 2, 2, 99, 7, 4, 99]}, 10),
        ({"source_id": [1, 1, 1, 2, 2, 7, 4], "case_id": [2, 3, 4, 5, 6, 8, 9]}, 9),
    ],
)
def test_who_infected_whom_gives_offspring_counts_with_their_zeros(source, cases):
    found, expected = fit_offspring(source), fit_offspring(OFFSPRING[:cases])
    assert (found.observations, found.r, found.k) == pytest.approx((cases, expected.r, expected.k))


def test_chains_from_pairs_and_from_a_column_of_clusters():
    for source in ({"id": range(1, 11), "infector": INFECTORS}, {"id": range(1, 11), "cluster": list("aaaaaabbac")}):
        assert fit_offspring(source, chain_sizes=True).values.tolist() == [1, 2, 7]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ({"id": range(1, 11), "serial_interval": OFFSPRING}, {}, "not a table of offspring"),
        ({"delay": range(10, 0, -1), "x": OFFSPRING, "age": [3, 9] * 5}, {}, "No heading"),
        ({"id": range(1, 11), "cluster": [1, 2, 2, 2, 3, 3, 4, 5, 5, 6]}, {}, "--chain-sizes"),
        ({"size": [1, 2, 5], "frequency": [9, 3, 1]}, {}, "--chain-sizes"),
        ({"day": range(1, 11), "removals": OFFSPRING}, {}, "No heading"),
        ({"id": range(1, 11), "n": OFFSPRING}, {"column": "id"}, "identifier"),
    ],
)
def test_what_is_no_count_of_offspring(source, options, message):
    with pytest.raises(lotka.InputError, match=message):
        fit_offspring(source, **options)


def test_numbered_pairs_under_any_headings():
    assert fit_offspring({"who": [1, 1, 1, 2, 2, 5], "whom": [2, 3, 4, 5, 6, 7]}).r == pytest.approx(6 / 7)


def test_contacts_who_stayed_well_are_no_cases():
    found = fit_offspring({"index_case": [1, 1, 1, 7], "contact": [2, 3, 4, 8], "positive": ["yes", "no", "yes", "no"]})
    assert (found.values.tolist(), found.frequencies.tolist()) == ([0, 2], [3, 1])


def test_numbered_cases_with_several_infectors():
    with pytest.warns(lotka.LotkaWarning, match="more than one infector"):
        assert fit_offspring({"from": [1, 2, 3, 1, 2, 3, 4], "to": [4, 4, 4, 5, 5, 5, 6]}).r == pytest.approx(3 / 6)


def test_small_numbers_beside_numbered_cases_are_not_taken_for_infectors():
    random = np.random.default_rng(1)
    order = random.permutation(40) + 1
    infectors = dict(zip(order[1:], (order[random.integers(k)] for k in range(1, 40)), strict=True))
    days_ill = [None, None, None, None, *random.integers(1, 5, 36)]
    cases = pd.DataFrame({"PN": range(1, 41), "IFTO": map(infectors.get, range(1, 41)), "TD": days_ill})
    with pytest.raises(lotka.InputError, match=r"IFTO.*TD all hold numbers of cases"):
        fit_offspring(cases)
    assert fit_offspring(cases, roles={"infector": "IFTO", "infected": "PN"}).r == pytest.approx(39 / 40)
