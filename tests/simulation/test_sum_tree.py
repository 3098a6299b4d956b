"""Large models: every variant of the tree makes the same runs, which are those of the direct method."""

import math
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from models import ring
from scipy import linalg
from simulation.reference import direct_method
from statistical import assert_mean

import lotka
from lotka.compiler.kernels._couplings import find_couplings
from lotka.compiler.kernels._method import Spec
from lotka.model._model import network_of
from lotka.simulation import _block
from lotka.simulation._resumable import ResumableRuns
from lotka.simulation._task import Task

SEASON = "(1 + 0.8*sin(time))"
# The number of lanes, and whether the tree sweeps.
VARIANTS = [(8, True), (1, False), (4, False)]


def mixing(season="1", places=1, groups=6, weight="{}", own=True):
    """In each place, groups that infect each other. `weight` is the text around an entry of the contact matrix."""
    lines = ["beta = 0.05; open = 1"]
    for p in range(places):
        for a in range(groups):
            others = (b for b in range(groups) if own or b != a)
            force = " + ".join(f"{weight.format(1.1 + (3 * a + b) % 7)}*I{p}_{b}/N{p}_{b}" for b in others)
            s, early, late = (f"{kind}{p}_{a}" for kind in "SAB")
            lines += [
                f"{s} -> {early}; beta*{season}*{s}*({force})\n{early} -> {late}; {early}\n{late} -> {s}; 0.7*{late}",
                f"I{p}_{a} := {early} + {late}\nN{p}_{a} := {s} + I{p}_{a}",
                f"{s} = {12 + a}; {early} = {a % 3}; {late} = 0",
            ]
    return "\n".join(lines) + "\n"


def simulate_in(variant, monkeypatch, model, **options):
    def spec(task, runs, trace):
        return Spec(task.inputs.program, "tree", variant[0], trace, task.inputs.needs_care, sweeps=variant[1])

    with monkeypatch.context() as patch:
        patch.setattr(_block, "exact_spec", spec)
        return lotka.simulate(model, **{"until": 3, "points": 7, "runs": 11, "seed": 3, "threads": 1, **options})


def same_in_all_variants(monkeypatch, model, **options):
    first, *others = (simulate_in(variant, monkeypatch, model, **options)._record for variant in VARIANTS)
    for record in others:
        np.testing.assert_array_equal(record.counts, first.counts)
        np.testing.assert_array_equal(record.ends, first.ends)
    return first


def task_of(model):
    return Task(model, None, np.empty(0), 0.0, 1, 10**8, "exact", None)


CLOSING = mixing(weight="(1 + open*{})") + "at (time >= 1): open = 0\nat (A0_1 > 2): open = 2*open + 1, S0_2 = 5\n"
MIGRATION = mixing(places=5, groups=5, own=False) + "".join(
    f"S{p}_0 -> S{(p + 1) % 5}_1; 0.1*S{p}_0\n" for p in range(5)
)
WIDE = ring(90) + "\nS1 + S2 + S3 -> 2 I40 + 3 I70 + R9; 6\n-> I89; 9"


@pytest.mark.parametrize(
    ("text", "couplings", "stop"),
    [(CLOSING, 1, None), (MIGRATION, 5, "I0_0 > 3"), (WIDE, 0, "infected > 70")],
    ids=["weights that events set", "several couplings", "a sweep through tables"],
)
def test_variants_agree_with_each_other_and_with_the_reference(monkeypatch, text, couplings, stop):
    model = lotka.parse(text)
    assert len(find_couplings(task_of(model).inputs.program)[1]) == couplings
    record = same_in_all_variants(monkeypatch, model, stop=stop, until=1.5)
    times, states = map(np.array, zip(*direct_method(model, 1.5, 3, 10, stop, [1] * (text == CLOSING)), strict=True))
    assert len(times) > 20
    np.testing.assert_array_equal(record.counts[10], states[np.searchsorted(times, np.arange(7) / 4, "right") - 1])


@pytest.mark.parametrize(
    "text",
    [mixing(SEASON, places=3), ring(13) + "\n-> I3; 9*(time - floor(time))\nat (infected > 20): S0 = 0"],
    ids=["couplings", "bounds that allow a negative rate"],
)
def test_variants_agree_under_thinning(monkeypatch, text):
    assert same_in_all_variants(monkeypatch, lotka.parse(text)).end("idle_steps").min() > 2


@pytest.mark.parametrize("season", ["1", SEASON], ids=["steady", "seasonal"])
def test_an_update_reports_an_invalid_rate(monkeypatch, season):
    model = lotka.parse(f"arrival: => X; 9*{season}*(2.5 - X)\nY -> ; Y\nX = 0; Y = 50")
    with pytest.raises(lotka.SimulationError, match=r"'arrival'.* is -.*X = 3"):
        simulate_in((1, False), monkeypatch, model)


def test_a_force_of_infection_returns_to_exactly_zero():
    runs = lotka.simulate(
        lotka.parse(mixing(groups=12)).with_values(beta=0.005), until=1e30, max_events=10**5, runs=64, seed=1, threads=1
    )
    assert set(runs.outcome) == {"absorbed"}
    assert runs.end_time.max() < 1e3
    assert runs.events.mean() > 40


def test_each_run_has_its_own_weights():
    model, weights = lotka.parse(mixing(groups=12, weight="open*{}")), np.array([0.0, 0.5, 2.0] * 3)
    mixed, _ = ResumableRuns.start(task_of(model), 9, {"open": weights}).advanced(2)
    for weight in set(weights):
        alike = lotka.simulate(model.with_values(open=weight), times=[2], runs=9, seed=1, threads=1)
        np.testing.assert_array_equal(mixed.counts[weights == weight], alike._record.counts[weights == weight, 0])


def test_a_counter_changes_no_run():
    text = mixing(SEASON, groups=12)
    plain, counted = (lotka.parse(each) for each in (text, text.replace("-> A0_3;", "-> A0_3 + n;") + "n = 0"))
    runs = [lotka.simulate(model, until=3, runs=8, seed=1, threads=1) for model in (plain, counted)]
    assert runs[1].final["n"].min() > 0
    assert all(np.array_equal(runs[0][key], runs[1][key]) for key in network_of(plain).counted)
    assert replace(_block.choose_spec(runs[0]._task, 8), program=None) == replace(
        _block.choose_spec(runs[1]._task, 8), program=None
    )


def test_mean_of_a_seasonal_branching_process_with_dense_coupling():
    """The matrices of different times commute, so the mean is a matrix exponential."""
    size, until, death = 17, 2.0, 0.3
    births = np.array([[(1 + (3 * a + b) % 7) * (a + 1) / 600 for b in range(size)] for a in range(size)])
    forces = [" + ".join(f"{weight}*X{b}" for b, weight in enumerate(row)) for row in births]
    text = "\n".join(f"-> X{a}; {SEASON}*({forces[a]})\nX{a} -> ; {death}*X{a}\nX{a} = 2" for a in range(size))
    runs = lotka.simulate(lotka.parse(text), times=[until], runs=3000, seed=1, threads=1)
    means = linalg.expm(births * (until + 0.8 * (1 - math.cos(until)))).sum(axis=1) * 2 * math.exp(-death * until)
    for groups in (range(8), range(8, size)):
        assert_mean(sum(runs.final[f"X{a}"] for a in groups), means[groups].sum())


@pytest.mark.parametrize("name", ["ring", "seasonal_ring", "seasonal_ring_of_12", "dense", "seasonal_dense"])
def test_large_models_saved_by_the_first_release_are_replayed(tmp_path, name):
    """The files hold two runs each, of 36 or 39 reactions, and were written by release 0.1.0. Never remake them."""
    with tarfile.open(Path(__file__).with_name("large_format_1.tar.xz")) as archive:
        (tmp_path / "runs.nc").write_bytes(archive.extractfile(f"{name}.nc").read())
    runs = lotka.read_runs(tmp_path / "runs.nc")
    path = runs.path(1)
    assert len(path.time) - 1 == runs.events[1] > 100
    assert all(path[key][-1] == runs.final[key][1] for key in runs.model.species)
