"""The ODE solutions of published models beside libroadrunner's: `make bench`."""

import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import roadrunner
from simulation import best_of, print_table

import lotka

SHARED = Path(__file__).resolve().parents[2] / "shared"
UNTIL, POINTS = 100, 101
# lotka's own absolute tolerance is far tighter, and it solves twice for its estimate of the error.
RELATIVE, ABSOLUTE = 1e-11, 1e-14


def theirs(path):
    runner = roadrunner.RoadRunner(str(path))
    integrator = runner.integrator
    integrator.relative_tolerance, integrator.absolute_tolerance, integrator.maximum_num_steps = (
        RELATIVE,
        ABSOLUTE,
        10**6,
    )

    def solve():
        runner.resetAll()
        return runner.simulate(0, UNTIL, POINTS)

    return solve


def ours(path):
    model = lotka.load(path)
    return lambda: lotka.solve_ode(model, until=UNTIL, points=POINTS)


def ratios(path):
    """lotka's time over libroadrunner's: from the file to a first result, and for a repeated solution."""
    firsts, solvers = [], {}
    for prepare in (ours, theirs):
        began = time.perf_counter()
        solvers[prepare.__name__] = (solve := prepare(path), 1)
        solve()
        firsts.append(time.perf_counter() - began)
    best = best_of(solvers)
    return firsts[0] / firsts[1], best["ours"] / best["theirs"]


def print_published_models():
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(SHARED / "data" / "sbml" / "biomodels.zip").extractall(folder)
        paths = sorted(Path(folder).rglob("*.xml"))
        for path in paths:
            try:
                found[path.stem] = ratios(path)
            except (lotka.LotkaError, RuntimeError) as error:
                print(f"{path.stem} is left out: {str(error)[:100]}")
    values = np.array(list(found.values())[1:])  # the first model also loads both libraries
    rows = {
        name: [f"{np.median(each):.2f}", f"{each.min():.2f}", f"{each.max():.1f}"]
        for name, each in zip(("file to first result", "repeated solution"), values.T, strict=True)
    }
    print_table(f"time over libroadrunner's, {len(values)} models", ["median", "least", "most"], rows)


if __name__ == "__main__":
    if not SHARED.is_dir():
        print(f"The ODE benchmark is skipped: it needs {SHARED}, which is not part of the repository.")
        sys.exit()
    warnings.simplefilter("ignore")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    print_published_models()
