import pickle
from dataclasses import replace

import numpy as np
import pytest
from models import PADDING, SEASONAL, SMALL_SIR, ring
from scipy import integrate, stats
from statistical import Z, assert_law, assert_mean

import lotka
from lotka.model._model import network_of
from lotka.simulation._resumable import MovingRuns, ResumableRuns
from lotka.simulation._task import Task

METHODS = ("lanes", "tree", "adaptive leap", "fixed leap", pytest.param("euler", marks=pytest.mark.verify))
each_method = pytest.mark.parametrize("method", METHODS)
DEATH = "X -> ; mu*X\nX = 100; mu = 1/life; life = 2\n"
DT = 2**-9


def request(method, text):
    name = "leap" if "leap" in method else "euler" if method == "euler" else "exact"
    options = {"method": name, "dt": DT if method in ("fixed leap", "euler") else None}
    return lotka.parse(text + (PADDING if method == "tree" else "")), options


def start(method, text, runs, values=None, stop=None, seed=1):
    model, options = request(method, text)
    condition = stop and network_of(model).condition(stop, "stop")
    return ResumableRuns.start(Task(model, condition, np.empty(0), 0.0, seed, 10**8, **options), runs, values)


def through(runs, *times, threads=1):
    for time in times:
        runs, _ = runs.advanced(time, threads=threads)
    return runs


@each_method
@pytest.mark.parametrize("text", [SMALL_SIR, SEASONAL, ring(3) + "\nat (infected > 20): beta = 0"], ids=len)
def test_one_advance_is_what_simulate_gives(method, text):
    model, options = request(method, text)
    whole = lotka.simulate(model, times=[0, 1, 4], runs=40, seed=1, **options)
    runs, record = start(method, text, 40).advanced(4, [0, 1, 4])
    assert np.array_equal(record.counts, whole._record.counts)
    assert np.array_equal(record.ends, whole._record.ends)
    assert np.array_equal(runs.counts, record.counts[:, -1])


@pytest.mark.parametrize("text", [SMALL_SIR, ring(4)], ids=len)
def test_the_kernel_of_short_runs_makes_the_events_of_the_general_one(text):
    """An output time calls for the general kernel. There are more runs than lanes, and they end at different steps."""
    runs = start("lanes", text, 150)
    (short, brief), (general, full) = runs.advanced(30), runs.advanced(30, [30])
    assert np.array_equal(short.states, general.states)
    for field in ("outcome", "time", "events", "steps"):
        assert np.array_equal(brief.end(field), full.end(field)), field


def test_the_budget_counts_the_events_of_each_advance():
    """The last of 100 deaths falls inside a round of steps, and long before the first pause."""
    runs = start("lanes", DEATH, 3)
    assert not through(replace(runs, task=replace(runs.task, max_events=100)), 100).counts.any()
    scarce = replace(runs, task=replace(runs.task, max_events=99))
    assert not through(scarce, 1, 100).counts.any()
    with pytest.raises(lotka.SimulationError, match="budget of 99 events"):
        scarce.advanced(100)


@pytest.mark.parametrize("method", ["lanes", "fixed leap"])
@pytest.mark.parametrize("values", [None, {"life": np.linspace(1, 3, 70)}], ids=["shared", "own"])
def test_runs_that_move_in_place_go_as_their_copies_do(method, values):
    runs, random = start(method, DEATH, 70, values), np.random.default_rng(1)
    moving = MovingRuns(runs, 1, threads=2)
    for time in (0, 0.25, 1):
        sources = random.integers(70, size=70)
        runs = through(runs, time).reordered(sources)
        moving.advance(time)
        moving.reorder(sources, ())
    assert np.array_equal(through(moving.at_rest(), 2).states, through(runs, 2).states)


@each_method
def test_pauses_leave_the_distribution_alone(method):
    """Pure death is binomial. A fixed step of this length errs by under a tenth of a standard error."""
    runs = through(start(method, DEATH, 4000), *np.linspace(0.125, 2, 16))
    assert_mean(runs.counts[:, 0], 100 / np.e)
    assert_law(runs.counts[:, 0], stats.binom(100, 1 / np.e).cdf)


@each_method
def test_a_resumed_run_keeps_its_clock(method):
    text = "-> X; 20*(1 + sin(time))\nX = 0\n"
    runs = through(start(method, text, 2000), 0.5, 1.25, 1.25, 3)
    mean = integrate.quad(lambda t: 20 * (1 + np.sin(t)), 0, 3)[0]
    assert_mean(runs.counts[:, 0], mean)
    assert_law(runs.counts[:, 0], stats.poisson(mean).cdf)


@each_method
def test_copies_of_one_run_go_their_own_ways(method):
    """Were the next event or the numbers drawn ahead copied too, every copy would lose the same few."""
    runs = through(start(method, DEATH, 4000), 1)
    alive = int(runs.counts[7, 0])
    copies = through(runs.reordered(np.full(4000, 7)), 1.125)
    assert_law(copies.counts[:, 0], stats.binom(alive, np.exp(-0.0625)).cdf)


@each_method
def test_no_random_number_serves_twice(method):
    first = through(start(method, "-> X; 10\nX = 0\n", 4000), 1)
    before, gained = first.counts[:, 0], through(first, 2).counts[:, 0] - first.counts[:, 0]
    assert abs(np.corrcoef(before, gained)[0, 1]) < Z / np.sqrt(4000)


@each_method
def test_each_run_has_its_own_values_and_takes_them_along(method):
    life, size = np.tile([1.0, 4.0], 3000), np.tile([200, 50], 3000)
    runs = through(start(method, DEATH, 6000, {"life": life, "X": size}), 0.5)
    runs = through(runs.reordered(np.argsort(life, kind="stable")), 1)
    assert_mean(runs.counts[:3000, 0], 200 * np.exp(-1))
    assert_mean(runs.counts[3000:, 0], 50 * np.exp(-0.25))
    assert_mean(through(runs.with_values({"life": 2}), 2).counts[3000:, 0], 50 * np.exp(-0.75))


@each_method
def test_a_run_with_its_own_values_is_that_run_of_the_model_with_them(method):
    """The total is conserved, so it is compiled as a constant, which must follow each run's start."""
    text = "S + I -> 2 I; beta*S*I/(S + I + R)\nI -> R; I\nbeta = 2; S = N - I; N = 100; I = 5; R = 0\n"
    random = np.random.default_rng(1)
    values = {"beta": random.uniform(1, 3, 9), "N": random.integers(20, 300, 9)}
    runs, (model, options) = through(start(method, text, 9, values), 3), request(method, text)
    for k in range(9):
        own = model.with_values({key: float(each[k]) for key, each in values.items()})
        assert np.array_equal(
            lotka.simulate(own, times=[3], runs=9, seed=1, **options)._record.counts[k, 0], runs.counts[k]
        )


@each_method
def test_events_fire_once_wherever_the_pauses_fall(method):
    text = """
    -> X; 50
    Marks -> ; 0*Marks
    X = 0; Marks = 0
    at (time >= 0), t0=false: Marks = Marks + 1
    at (time >= 1): Marks = Marks + 10
    at (time > 1): Marks = Marks + 100
    at (time == 1.5): Marks = Marks + 1000
    at (X > 5): Marks = Marks + 10000
    """
    random = np.random.default_rng(2)
    for _ in range(5):
        pauses = np.sort(random.choice([0, 0.5, 1, 1, 1.25, 1.5], 4))
        runs = through(start(method, text, 20), *pauses).reordered(random.integers(20, size=20))
        assert (through(runs, 2).counts[:, 1] == 11111).all(), pauses


@each_method
def test_a_stopped_run_stays_as_it_stopped(method):
    text = "-> X; 5\nX = 0\nat (time > 1): X = 1000\n"
    stopped = through(start(method, text, 20, stop="time == 1"), 1.5)
    later, record = stopped.advanced(3, [2, 3])
    assert later.stopped.all()
    assert (later.clock == 1).all()
    assert later.counts.max() < 1000
    assert np.array_equal(record.counts[:, 0], stopped.counts)


@each_method
def test_a_run_at_rest_wakes_at_the_time_that_its_values_change(method):
    resting = through(start(method, "-> X; a\nX = 0; a = 0\n", 2000), 5)
    assert_mean(through(resting.with_values({"a": 40}), 6).counts[:, 0], 40)


@each_method
def test_threads_company_and_pickling_change_nothing(method):
    def counts(size, threads):
        runs = through(start(method, SMALL_SIR, size, {"I": 5}), 1, 2, threads=threads)
        return through(pickle.loads(pickle.dumps(runs)), 3, 5, threads=threads).counts[:3]

    assert np.array_equal(counts(3, 1), counts(100, 1))
    assert np.array_equal(counts(3, 1), counts(100, 4))


@pytest.mark.parametrize("method", ["fixed leap", "euler"])
def test_a_pause_a_hair_off_the_grid_changes_no_run(method):
    """The counts are so large that a step which was longer by a hair would show."""
    runs = start(method, DEATH, 20, {"X": 1e13})
    pauses = DT * (7 * np.arange(1, 9) + [1e-5, -1e-5, 0, 9e-5, -9e-5, 1e-12, -1e-12, 2e-5])
    assert np.array_equal(through(runs, *pauses).counts, through(runs, 56 * DT).counts)
    assert not np.array_equal(through(runs, 7.01 * DT, 56 * DT).counts, through(runs, 56 * DT).counts)


def test_runs_with_their_own_seasons_are_those_of_their_own_models():
    """Lanes share a term in time only if all its numbers agree."""
    text, amplitudes = "-> X; 1e4*(1 + a*sin(time))\nX = 0; a = 0\n", [0.5] * 8 + [0.9]
    runs, (model, options) = through(start("euler", text, 9, {"a": amplitudes}), 1), request("euler", text)
    for k in (0, 8):
        own = lotka.simulate(model.with_values(a=amplitudes[k]), times=[1], runs=9, seed=1, **options)
        assert own["X"][k, 0] == runs.counts[k, 0]


def test_the_strain_of_a_fixed_step_is_each_runs_own():
    runs = through(start("fixed leap", DEATH, 2, {"life": [0.5, 50], "X": 10**6}), 1)
    assert runs.advanced(2)[1].end("strain") == pytest.approx([DT / 0.5, DT / 50])


@each_method
def test_a_fault_quotes_the_runs_own_rate_and_loses_nothing(method):
    runs = start(method, DEATH, 3, {"life": [2, 2, -4]})
    with pytest.raises(lotka.SimulationError, match=r"is -25 at time 0.*run 2 "):
        runs.advanced(1)
    assert (runs.counts[:, 0] == 100).all()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda runs: runs.advanced(0.5), "at time 1"),
        (lambda runs: runs.advanced(3, [0.5]), "at time 1"),
        (lambda runs: runs.advanced(np.inf), "finite end"),
        (lambda runs: runs.reordered([0, 1]), "each of the 3 runs"),
        (lambda runs: runs.reordered([0, 1, -1]), "from 0 to 2"),
        (lambda runs: runs.with_values({"lif": 1}), "life"),
        (lambda runs: runs.with_values({"life": [1, 2]}), "one for each"),
        (lambda runs: runs.with_values({"X": 1}), "only at the start"),
        (lambda runs: runs.with_counts([[1], [2.5], [3]]), "2.5 in run 1"),
    ],
)
def test_refusals(step, message):
    with pytest.raises(lotka.LotkaError, match=message):
        step(through(start("lanes", DEATH, 3), 1))
