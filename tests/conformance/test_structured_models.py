"""The age-structured epidemic of the United Kingdom, against its final-size equation."""

import json

import numpy as np
import pytest

import lotka


@pytest.fixture(scope="module")
def model(shared):
    return lotka.load(shared / "models" / "age_sir.ant")


@pytest.fixture(scope="module")
def expected(shared):
    return json.loads((shared / "data" / "inference" / "expected.json").read_text())["uk_age_sir"]


def test_the_ode(model, expected):
    curve = lotka.solve_ode(model, times=[50, 400])
    sizes = np.array([value for key, value in model.parameters.items() if key.startswith("N[")])
    assert curve.to_xarray()["R"][-1].to_numpy() / sizes == pytest.approx(expected["attack_rate_by_age"], abs=1e-7)
    assert curve["R/N"][-1] == pytest.approx(expected["attack_rate"], abs=1e-9)
    assert curve["I"][0] == pytest.approx(expected["I_total_day_50"], rel=1e-7)
    assert curve.peak("I") == pytest.approx((expected["peak_time"], expected["peak_prevalence"]), rel=1e-6)


def test_the_first_cases(model, expected):
    """The reference takes everyone as susceptible, so the first 100 cases are left out."""
    outbreak = lotka.branching.outbreak(model.with_values(I=0), infected="I")
    assert (outbreak.r0, outbreak.growth_rate) == pytest.approx((expected["R0"], expected["growth_rate"]), rel=1e-9)
    dying_out = [1 - chance for chance in outbreak.probabilities.values()]
    assert dying_out == pytest.approx(expected["early_extinction_probability_by_age_of_one_case"], abs=1e-6)
