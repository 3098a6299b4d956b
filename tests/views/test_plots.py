from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import lotka


@pytest.fixture(scope="module")
def runs():
    return lotka.simulate("sir", until=120, runs=100, seed=1, stop="I == 0")


def legend(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_paths_band_mean_and_curve_together(runs):
    ax = lotka.plot(runs, species="I", paths=2)
    first, _, mean, curve = ax.lines
    assert first.get_drawstyle() == "steps-post"
    np.testing.assert_array_equal(first.get_xdata()[:-1], runs.path(0).time)
    np.testing.assert_array_equal(mean.get_ydata(), runs.mean["I"])
    assert curve.get_ydata().max() == pytest.approx(lotka.solve_ode("sir", until=120).peak("I")[1], rel=1e-4)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == runs.quantile(0.95)["I"].max()
    assert legend(ax) == ["I", "2 of the runs", "middle 90%", "mean", "ODE"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "count")


def test_it_draws_on_the_given_axes_with_a_log_scale(runs):
    ax = Figure().add_subplot()
    assert lotka.plot(runs, ax=ax, log=True, ode=False) is ax
    assert ax.get_yscale() == "log"


def test_phase_plane(runs):
    ax = lotka.plot(runs.path(3), kind="phase", species=["R", "I"])
    np.testing.assert_array_equal(ax.lines[0].get_xydata()[:-1], runs.path(3).to_frame()[["R", "I"]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("R", "I")


def test_ternary_puts_each_species_in_its_corner():
    curve = lotka.solve_ode(lotka.parse("A -> B; 1e9*A\nB -> C; B\nA = 5; B = 0; C = 0"), times=[0, 1e-6, 99])
    drawn = lotka.plot(curve, kind="ternary").lines[-2].get_xydata()
    np.testing.assert_allclose(drawn[[0, 1, -1]], [[0, 0], [0.5, 0.75**0.5], [1, 0]], atol=1e-5)


def test_the_histogram_leaves_room_for_censored_runs(runs):
    ax = lotka.plot(runs, kind="stop-times")
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(100 * runs.stopped)
    assert 0 < runs.censored < 1
    assert "still going" in legend(ax)[1]


def test_scans():
    scan = lotka.simulate("pure_death", until=9, runs=50, seed=1, stop="X == 0", scan={"X": [9, 3], "d": [0.3, 2]})
    ax = lotka.plot(scan)
    np.testing.assert_array_equal(ax.containers[1].lines[0].get_xydata(), np.c_[[3, 9], scan.mean_stop_time[::-1, 1]])
    assert legend(ax)[:2] == ["d = 0.3", "d = 2"]
    assert "too low" in legend(ax)[-1]
    assert lotka.plot(scan, species="X").containers[0].lines[0].get_ydata()[1] == scan.mean["X"][0, 0, -1]


@pytest.mark.parametrize(("name", "point"), [("logistic", [100, 0]), ("predator_prey", [200, 50]), ("sirs", [1000, 0])])
def test_equilibria(name, point):
    assert lotka.plot(lotka.equilibria(name)).lines[-1 - (name == "logistic")].get_xydata()[0] == pytest.approx(point)


def test_names_stay_text():
    model = replace(lotka.parse("_x -> ; _x\n_x = 3"), name=r"$\broken{$")
    assert legend(lotka.plot(lotka.simulate(model, until=1)))[0] == "_x"


def test_a_curve_that_fails_is_left_out_with_a_warning():
    runs = lotka.simulate(lotka.parse("X -> 2 X; X^2\nX = 1"), until=5, stop="X > 50")
    with pytest.warns(lotka.LotkaWarning, match="leaves out the ODE"):
        assert "ODE" not in legend(lotka.plot(runs))


def test_bad_requests(runs):
    for result, options, message in [
        (runs, {"kind": "fase"}, "'phase'"),
        (runs, {"species": "Q"}, "Unknown name 'Q'"),
        (runs, {"kind": "ternary", "species": ["S", "I"]}, "needs 3"),
        (lotka.simulate("sir", until=1), {"kind": "stop-times"}, "stop="),
        (runs.model, {}, "takes a result"),
    ]:
        with pytest.raises(lotka.InputError, match=message):
            lotka.plot(result, **options)


def test_exact_laws():
    laws = lotka.distribution("pure_death", at=[0, 1, 2])
    np.testing.assert_array_equal(lotka.plot(laws[1]).lines[0].get_xydata().T, laws[1].marginal("X"))
    heat = lotka.plot(laws).collections[0].get_array()
    assert heat[9, 1] == pytest.approx(laws[1].probability("X == 9"))
    time, probability = lotka.plot(lotka.extinction("pure_death")).lines[0].get_xydata().T
    np.testing.assert_allclose(probability, (1 - np.exp(-time)) ** 25, atol=1e-9)


def test_chains():
    chain = lotka.markov.Chain([[0.25, 0.75], [1, 0]], states=["$a", "_b"])
    assert {text.get_text() for text in lotka.plot(chain).texts} == {"$a", "_b", "0.25", "0.75", "1"}
    assert legend(lotka.plot(chain)) == ["recurrent"]
    assert len(lotka.plot(chain.sample("$a", until=9, seed=1)).lines[0].get_xdata()) == 11
    with pytest.raises(lotka.InputError, match="unreadable"):
        lotka.plot(lotka.markov.Chain(np.eye(31)))


def test_growth():
    law = lotka.growth.Logistic(rate=0.5, capacity=500, start=50)
    assert lotka.plot(law).lines[-1].get_xydata()[0] == pytest.approx([law.inflection_time, 250])
    assert lotka.plot(law, kind="phase").lines[0].get_ydata().max() == pytest.approx(62.5, rel=1e-3)
    assert lotka.plot(lotka.growth.Map("x/2 + 1"), kind="time").lines[0].get_ydata()[:2] == pytest.approx([0.8, 1.4])
    assert lotka.plot(lotka.growth.RandomGrowth([0.6, -0.4])).lines[-2].get_ydata()[1] == pytest.approx(1.1)
    growth = lotka.demography.RandomMatrices([[[2.0]], [[0.5]]]).growth(steps=10_000, seed=1)
    assert lotka.plot(growth).lines[0].get_xdata()[0] == growth.log_rate
