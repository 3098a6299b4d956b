"""Published models, as SBML and as libAntimony writes them."""

import zipfile

import numpy as np
import pytest
from peers import by_roadrunner, sbml_by_antimony

import lotka

pytestmark = pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
TIMES = np.linspace(0, 100, 101) * 1.003  # no event falls on one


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
