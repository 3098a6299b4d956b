"""Exported events must leave nothing to the simulator that runs them."""

import libsbml
import numpy as np
import pytest
from peers import by_roadrunner

import lotka

pytestmark = pytest.mark.filterwarnings("ignore:The trigger of")
START = "X -> ; 0.1*X\nX = 100; y = 0; next = 2.5\n"
TIMES = np.linspace(0, 20, 14)
# These read back equal; in the next list only the meaning stays.
KEPT = [
    "at time == next: X = X + 10, next = next + 3",
    "at time == 3 || time == 7: X = X + 10",
    "at time == 3 && X < 50: y = 1\nat time == 9 && X < 50: y = y + 2",
    "at time % 7 == 0: X = X + 10",
    "at time - 4*floor(time/4) == 1: X = X + 10",
    "at X == 50: y = time",
    "at X == 50: y = y + 1\nat time > 1: X = 30",
    "at time != 5: y = y + 10",
    "at time > 20: X = 1\nat time > 20: y = X\nat time >= 3: y = 1",
    "at time > 3: y = 10*y\nat time >= 3: y = 1",
    "at time == -1, t0=false: y = 1",
    "at floor(time) == 3: y = time",
    "at time > 1: y = 1\nat time > 1, fromTrigger=false: y = 10*y + 2\nat time > 1, fromTrigger=false: y = 10*y + 3",
    "at time > 1, priority = 1: y = 1\nat time > 1, priority = next: y = 2",
]
SAME = [
    "at time == 0, t0=false: y = 1\nat 4 == time: X = X + 10",
    "due := time == 4 || time == 5\nat due: y = y + 1",
    "".join(f"at time > 1{p}, fromTrigger=false: y = 10*y + {i}\n" for i, p in enumerate(["", ", priority = -2"] * 3)),
    "".join(f"at time > 1, priority = X, fromTrigger=false: y = 10*y + {i}\n" for i in range(6)),
]


@pytest.mark.parametrize("events", KEPT + SAME)
def test_an_export_is_valid_and_reads_back(events):
    model = lotka.parse(START + events)
    document = libsbml.readSBMLFromString(model.to_sbml())
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    again = lotka.parse(model.to_sbml())
    assert again == model or events in SAME
    first, second = (lotka.solve_ode(each, times=TIMES) for each in (model, again))
    np.testing.assert_allclose([first["X"], first["y"]], [second["X"], second["y"]])


@pytest.mark.verify
@pytest.mark.parametrize("events", KEPT + SAME)
def test_an_export_runs_the_same_in_roadrunner(events):
    model = lotka.parse(START + events)
    curve = lotka.solve_ode(model, times=TIMES)
    for key, course in by_roadrunner(model.to_sbml(), TIMES, ["X", "y"]).items():
        np.testing.assert_allclose(course, curve[key], rtol=1e-6)


def test_a_factorial_between_whole_numbers_warns():
    lotka.parse("x := factorial(floor(time))").to_sbml()
    with pytest.warns(lotka.LotkaWarning, match="whole numbers"):
        lotka.parse("x := factorial(time)").to_sbml()
