"""Small models that were once misread, refused or exported wrongly."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from peers import by_roadrunner

import lotka


@pytest.fixture
def folder(shared):
    return shared / "faults" / "models"


def test_a_value_under_a_reactions_name_is_its_rate(folder):
    with pytest.warns(lotka.LotkaWarning, match="replaces its rate"):
        model = lotka.load(folder / "reaction_rate_set_later.ant")
    assert lotka.solve_ode(model, until=2)["A"][-1] == pytest.approx(10 * math.exp(-4))


@pytest.mark.parametrize(
    ("file", "until", "key", "value"),
    [
        ("var_after_const.ant", 2, "A", 5 * math.exp(-2)),
        ("rate_rule.ant", 2, "X", 10 * math.e),
        ("render_style.xml", 1, "X", 10 / math.e),
    ],
)
def test_the_ode(cli, folder, file, until, key, value):
    assert lotka.solve_ode(folder / file, until=until)[key][-1] == pytest.approx(value)
    assert f"{value:.7g}" in cli("simulate", folder / file, "--method", "ode", "--until", until).out


EXPORTS = [("export_time_equals.ant", 50, 100 * math.exp(-3)), ("export_event_order.ant", 2, 20)]


@pytest.mark.parametrize(("file", "until", "value"), EXPORTS)
def test_an_export_leaves_nothing_to_the_simulator(folder, file, until, value):
    sbml = lotka.load(folder / file).to_sbml()
    assert "<eq/>" not in sbml
    assert sbml.count("<priority>") == (2 if "order" in file else 0)
    assert lotka.solve_ode(lotka.parse(sbml), until=until)["X"][-1] == pytest.approx(value)


@pytest.mark.verify
@pytest.mark.parametrize(("file", "until", "value"), EXPORTS)
def test_an_export_runs_the_same_in_roadrunner(folder, file, until, value):
    course = by_roadrunner(lotka.load(folder / file).to_sbml(), np.linspace(0, until, 8), ["X"])["X"]
    assert course[-1] == pytest.approx(value)


def test_a_redirected_export_is_utf_8(folder):
    command = [sys.executable, "-m", "lotka", "export", folder / "greek.ant"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert lotka.parse(done.stdout.decode()) == lotka.load(folder / "greek.ant")
