"""Published models, as SBML and as libAntimony writes them."""

import re
import zipfile

import numpy as np
import pytest
from peers import by_roadrunner, sbml_by_antimony

import lotka

pytestmark = pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
TIMES = np.linspace(0, 100, 101) * 1.003  # no event falls on one
OTHER_VERSIONS = {721, 955}  # the text is of another model, or has other values, than the SBML


def published(shared, suffix):
    with zipfile.ZipFile(shared / "data" / "sbml" / "biomodels.zip") as archive:
        files = sorted(file for file in archive.namelist() if file.endswith(suffix))
        return {int(file[5:-4]): archive.read(file).decode() for file in files}


def gap(model, sbml, times=TIMES):
    """The largest difference from libroadrunner, as a share of that species' peak."""
    curve = lotka.solve_ode(model, times=times)
    names = list(model.species)
    reference = by_roadrunner(sbml, times, names, absolute=1e-18)
    return max(np.abs(curve[key] - reference[key]).max() / (np.abs(reference[key]).max() or 1) for key in names)


def firing_from_then_on(sbml):
    """libroadrunner misses the trigger `time == T`, so it is given `time >= T`."""
    return re.sub(r"(<trigger[^>]*>\s*<math[^>]*>\s*<apply>\s*)<eq/>(?=\s*<csymbol)", r"\1<geq/>", sbml)


@pytest.mark.parametrize(("suffix", "count"), [(".xml", 52), (".ant", 37)])
def test_every_model_loads_and_its_text_reads_back_equal(shared, suffix, count):
    models = [lotka.parse(text) for text in published(shared, suffix).values()]
    assert len(models) == count
    assert all(lotka.parse(model.to_antimony()) == model for model in models)


def test_each_text_runs_as_its_sbml(shared):
    files = published(shared, ".xml")
    for number, text in published(shared, ".ant").items():
        if number not in OTHER_VERSIONS:
            model = lotka.parse(files[number])
            ours, theirs = (lotka.solve_ode(each, times=TIMES) for each in (lotka.parse(text), model))
            for key in model.species:
                assert np.abs(ours[key] - theirs[key]).max() <= 1e-6 * np.abs(theirs[key]).max(), (number, key)


@pytest.mark.verify
@pytest.mark.parametrize("suffix", [".xml", ".ant"])
def test_every_model_and_its_export_agree_with_roadrunner(shared, suffix):
    gaps = {}
    for number, text in published(shared, suffix).items():
        # libAntimony writes this word, but does not read it.
        sbml = text if suffix == ".xml" else sbml_by_antimony(text.replace("unknown_model_qual", "description"))
        model = lotka.parse(text)
        gaps[number] = np.max([gap(model, firing_from_then_on(sbml)), gap(model, model.to_sbml())])
    assert not {number: size for number, size in gaps.items() if not size < 1e-5}
