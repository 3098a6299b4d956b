"""libroadrunner and libAntimony, as references. A test that asks for one skips where it is absent."""

import numpy as np
import pytest

_WHY = "it is the reference, and comes with lotka[bench]"


def _imported(module):
    return pytest.importorskip(module, reason=f"{module} is not installed: {_WHY}")


def sbml_by_antimony(text):
    antimony = _imported("antimony")
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
    return antimony.getSBMLString(antimony.getMainModuleName())


def text_by_antimony(sbml):
    antimony = _imported("antimony")
    antimony.clearPreviousLoads()
    assert antimony.loadSBMLString(sbml) >= 0, antimony.getLastError()
    return antimony.getAntimonyString(antimony.getMainModuleName())


def by_roadrunner(sbml, times, names, absolute=1e-14):
    """The course of each name. That of a species is its amount."""
    runner = _imported("roadrunner").RoadRunner(sbml)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, absolute
    runner.integrator.maximum_num_steps = 1_000_000
    columns = np.array(runner.simulate(times=list(map(float, times)), selections=["time", *names])).T
    return dict(zip(names, columns[1:], strict=True))
