"""The deterministic cases of the SBML Test Suite, each against its true time course."""

import io
import zipfile

import libsbml
import numpy as np
import pytest
from peers import by_roadrunner, text_by_antimony

import lotka

pytestmark = pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
PARTS = 12
# libAntimony refuses the first, and in the others renames a variable that is one of its reserved words.
NOT_BY_ANTIMONY = {"00959", "01761", "01763", "01811", "01813", "01815", "01817", "01819", "01821"}


class Case:
    def __init__(self, archive, file):
        self.number, self.sbml = file[:5], archive.read(file).decode()
        lines = archive.read(f"{self.number}-settings.txt").decode().splitlines()
        self.settings = {key: value.replace(" ", "") for key, _, value in (line.partition(":") for line in lines)}
        table = np.loadtxt(io.BytesIO(archive.read(f"{self.number}-results.csv")), delimiter=",", skiprows=1, ndmin=2)
        self.truth = dict(zip(self.settings["variables"].split(","), table.T[1:], strict=True))
        start, duration = float(self.settings["start"]), float(self.settings["duration"])
        self.times = start + duration * np.arange(len(table)) / (len(table) - 1)

    def misses(self, courses):
        """The variables that are off. `courses` lacks a compartment whose size nothing reads."""
        document = libsbml.readSBMLFromString(self.sbml)
        sbml, tolerances = document.getModel(), (float(self.settings["relative"]), float(self.settings["absolute"]))

        def course(key):
            return courses[key] if key in courses else sbml.getCompartment(key).getSize()

        def reported(key):
            is_concentration = key in self.settings["concentration"].split(",") and sbml.getSpecies(key) is not None
            return course(key) / course(sbml.getSpecies(key).getCompartment()) if is_concentration else course(key)

        return [key for key, truth in self.truth.items() if not np.allclose(reported(key), truth, *tolerances, True)]

    def misses_of(self, model):
        curve = lotka.solve_ode(model, times=self.times)
        return self.misses({key: curve[key] for key in names_of(model)})


def names_of(model):
    return [*model.species, *model.parameters, *(key for key, _ in model._definitions if key not in model.species)]


def cases(shared, part):
    with zipfile.ZipFile(shared / "data" / "sbml" / "semantic.zip") as archive:
        files = sorted(file for file in archive.namelist() if file.endswith(".xml"))
        assert len(files) == 606
        return [Case(archive, file) for file in files[part::PARTS]]


@pytest.mark.parametrize("part", range(PARTS))
def test_each_case_passes(shared, part):
    misses = {case.number: case.misses_of(lotka.parse(case.sbml)) for case in cases(shared, part)}
    assert not {number: keys for number, keys in misses.items() if keys}


def test_a_parameter_that_is_one_percent_off_fails(shared):
    case = cases(shared, 0)[0]
    model = lotka.parse(case.sbml)
    assert case.misses_of(model.with_values({key: 1.01 * value for key, value in model.parameters.items()}))


@pytest.mark.parametrize("part", range(0, PARTS, 3))
def test_the_text_of_a_case_reads_back_equal(shared, part):
    for case in cases(shared, part):
        model = lotka.parse(case.sbml)
        assert "time" in model.parameters or lotka.parse(model.to_antimony()) == model, case.number


@pytest.mark.verify
@pytest.mark.parametrize("part", range(PARTS))
def test_the_export_of_a_case_passes_in_roadrunner_and_in_lotka(shared, part):
    for case in cases(shared, part):
        model = lotka.parse(case.sbml)
        assert not case.misses(by_roadrunner(model.to_sbml(), case.times, names_of(model))), case.number
        assert not case.misses_of(lotka.parse(model.to_sbml())), case.number


@pytest.mark.verify
@pytest.mark.parametrize("part", range(PARTS))
def test_a_case_passes_as_antimony_writes_it(shared, part):
    for case in cases(shared, part):
        if case.number not in NOT_BY_ANTIMONY:
            assert not case.misses_of(lotka.parse(text_by_antimony(case.sbml))), case.number
