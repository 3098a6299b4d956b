"""Likelihoods of real outbreaks and counts, against an exact calculation and against pomp."""

import json
import math

import pandas as pd
import pytest

import lotka


@pytest.fixture(scope="module")
def expected(shared):
    return json.loads((shared / "data" / "inference" / "expected.json").read_text())


@pytest.fixture
def run(shared):
    def run(model, data, rows=None, **options):
        table = shared / "data" / f"{data}.csv"
        return lotka.filter(
            shared / "models" / f"{model}.ant", table if rows is None else pd.read_csv(table)[:rows], **options
        )

    return run


EXACT = [
    ("school_observed", "epidemics/boarding_school_1978", "boarding_school", "poisson"),
    ("abakaliki", "inference/abakaliki_weekly", "abakaliki", "weekly"),
    ("abakaliki", "inference/abakaliki_daily", "abakaliki", "daily"),
    ("robins", "ecology/black_robin_1989_2015", "black_robin", "binomial"),
]


@pytest.mark.parametrize(("model", "data", "subject", "case"), EXACT)
def test_both_methods(run, expected, model, data, subject, case):
    reference = expected[subject][case]
    exact, rough = run(model, data), run(model, data, particles=5000, seed=1)
    assert (exact.method, exact.log_likelihood) == ("forward", pytest.approx(reference["exact_loglik"], abs=1e-7))
    assert rough.log_likelihood == pytest.approx(exact.log_likelihood, abs=4 * rough.standard_error)
    if "filtered_mean_I" in reference:
        assert exact.by_row == pytest.approx(reference["loglik_by_row"], abs=1e-6)
        assert exact.mean["I"] == pytest.approx(reference["filtered_mean_I"], abs=1e-6)


def test_a_poor_point_warns_of_its_noise(shared, expected):
    model = lotka.load(shared / "models" / "consett.ant").with_values(expected["consett"]["poor_point"]["parameters"])
    data = pd.read_csv(shared / "data" / "inference" / "consett_measles_1948.csv")[:42]
    with pytest.warns(lotka.LotkaWarning, match="may be too low"):
        lotka.filter(model, data, particles=2000, seed=1)


@pytest.mark.verify
def test_consett(run, expected, record):
    found, reference = (
        run("consett", "inference/consett_measles_1948", 42, replicates=100, seed=1),
        expected["consett"]["continuous_time"],
    )
    record("log-likelihood", [found.log_likelihood, found.standard_error])
    assert abs(found.log_likelihood - reference["logmeanexp"]) < 4 * math.hypot(found.standard_error, reference["se"])


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:.*may be too low")
def test_london(run, record):
    found = run("london", "inference/london_measles_1950_1963", dt=1 / 365.25, seed=1)
    record("log-likelihood", [found.log_likelihood, found.standard_error])
    assert -3806 < found.log_likelihood < -3800
