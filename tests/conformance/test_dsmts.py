import libsbml
import pytest
from conformance.dsmts import CASES, check_case

import lotka


@pytest.fixture
def folder(shared):
    return shared / "data" / "dsmts"


def test_no_case_is_left_out(folder):
    assert sorted(path.name[:5] for path in folder.glob("*-results.csv")) == CASES


@pytest.mark.parametrize("case", CASES)
def test_case(folder, case):
    for path in folder.glob(f"{case}-sbml-*.xml"):
        check_case(folder, case, lotka.load(path), runs=10_000)


def test_a_rate_that_is_two_percent_off_fails(folder):
    with pytest.raises(AssertionError):
        check_case(folder, "00001", lotka.load(folder / "00001-sbml-l3v1.xml").with_values(Mu=0.11 * 1.02), runs=10_000)


@pytest.mark.parametrize("case", CASES)
def test_other_levels_and_our_own_exports_give_the_same_runs(folder, case):
    path = folder / f"{case}-sbml-l3v1.xml"
    model = lotka.load(path)
    texts = [model.to_sbml(), model.to_antimony()]
    for level, version in [(2, 1), (2, 2), (2, 3), (2, 4), (2, 5), (3, 2)]:
        document = libsbml.readSBMLFromFile(str(path))
        for event in document.getModel().getListOfEvents():
            event.getTrigger().setInitialValue(True)  # all that Level 2 can say; the triggers start false
        assert document.setLevelAndVersion(level, version, False)
        texts.append(libsbml.writeSBMLToString(document))
    expected = lotka.simulate(model, until=50, seed=1).to_frame()
    for text in texts:
        assert lotka.simulate(lotka.parse(text), until=50, seed=1).to_frame().equals(expected)


def test_the_bundled_predator_and_prey_is_the_benchmark_model(shared):
    assert lotka.load(shared / "models" / "predator_prey.ant") == lotka.load("predator_prey")
