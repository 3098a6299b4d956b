import numpy as np
import pandas as pd
import pytest
from conformance.dsmts import CASES

import lotka

WITH_STATE_EVENTS, SLOW = {"00033"}, {"00007", "00025"}


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[pytest.mark.verify] * (case in SLOW))
        for case in sorted(set(CASES) - WITH_STATE_EVENTS)
    ],
)
def test_dsmts_to_five_digits(shared, case):
    folder = shared / "data" / "dsmts"
    expected = pd.read_csv(folder / f"{case}-results.csv")
    laws = lotka.distribution(folder / f"{case}-sbml-l3v1.xml", at=expected["time"])
    found = {"mean": laws.mean, "sd": laws.sd}
    for column in expected.columns[1:]:
        species, statistic = column.split("-")
        np.testing.assert_allclose(found[statistic][species], expected[column], rtol=1e-5, atol=1e-5)
