"""Results as tables in Jupyter."""

import html
import re

import pandas as pd
import pytest

import lotka

RESULTS = {
    "model": lambda: lotka.load("sir"),
    "runs": lambda: lotka.simulate("sir", until=10, runs=20, seed=1),
    "curve": lambda: lotka.solve_ode("sir", until=10),
    "equilibria": lambda: lotka.equilibria("logistic"),
    "law": lambda: lotka.distribution("pure_death", at=1),
    "extinction": lambda: lotka.extinction("pure_death"),
    "matrix": lambda: lotka.demography.MatrixModel([[1, 4], [0.5, 0]]),
    "recapture": lambda: lotka.recapture.estimate(marked=100, caught=50, recaptured=20),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_shows_its_summary_as_a_table(name):
    result = RESULTS[name]()
    shown = result._repr_html_()
    assert "<td>" in shown
    if name != "model":
        assert html.unescape(re.sub("<.*?>", " ", shown)).split() == repr(result).split()


def test_labels_stay_text():
    stages = ["<b>young", "old"]
    shown = lotka.demography.MatrixModel(pd.DataFrame([[1, 4], [0.5, 0]], stages, stages))._repr_html_()
    assert "&lt;b&gt;young" in shown
    assert "<b>" not in shown
