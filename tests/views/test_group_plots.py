"""Plots of models with indices, stages and counts of reactions. Pure death gives each group a closed form."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import lotka

LABEL = "$a^{$"
FEW = f"""
index site = "{LABEL}", b
for s in site: death[s]: X[s] -> Y[s]; d[s]*X[s]
for s in site: Y[s] -> after 2 in 2 stages
X[site] = 3; Y[site] = 0; d[site] = 1; d[b] = 2
dead := count(death)
"""


def decay(groups):
    return lotka.parse(
        f"index patch = 1..{groups}\nfor p in patch: death[p]: X[p] -> ; p*X[p]/{groups}\nX[patch] = 100"
    )


@pytest.fixture(scope="module")
def runs():
    return lotka.simulate(lotka.parse(FEW), times=[0, 1, 3], runs=40, seed=1)


@pytest.fixture(scope="module")
def many():
    return lotka.solve_ode(decay(10), times=[0, 1, 2])


def axes():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def heat(ax):
    """The values, and the edges of the columns."""
    (mesh,) = ax.collections
    return np.asarray(mesh.get_array()), mesh.get_coordinates()[0, :, 0]


def test_a_new_figure_has_totals_then_incidence_then_groups(runs):
    totals, incidence, groups = lotka.plot(runs, paths=0).figure.axes
    totals.figure.canvas.draw()  # the label is no valid formula
    assert legend(totals) == ["X", "Y", "middle 90%", "mean", "ODE"]
    np.testing.assert_allclose(totals.lines[0].get_ydata(), runs[f'X["{LABEL}"] + X[b]'].mean(axis=0))
    assert (legend(incidence)[0], incidence.get_ylabel()) == ("dead", "count between output times")
    assert legend(groups)[:2] == [f"X[{LABEL}]", "X[b]"]
    time, curve = groups.lines[-1].get_xydata().T
    np.testing.assert_allclose(curve, 3 * np.exp(-2 * time), atol=1e-7)


def test_a_given_axes_is_all_that_is_drawn_on(runs, many):
    figure = Figure()
    left, right, idle = figure.subplots(1, 3)
    places = [ax.get_position().bounds for ax in figure.axes]
    lotka.plot(runs, ax=left, paths=0)
    lotka.plot(many, ax=right, kind="groups")
    assert [ax.get_position().bounds for ax in figure.axes] == places
    assert not idle.has_data()
    assert legend(left)[:3] == ["X", "Y", "dead\nbetween output times"]
    assert len(heat(right)[0]) == 10


def test_incidence_covers_the_interval_before_each_time(runs):
    run, mean, curve = lotka.plot(runs, ax=axes(), species="count(death)", paths=1).lines
    assert {line.get_drawstyle() for line in (run, mean, curve)} == {"steps-post"}
    np.testing.assert_array_equal(mean.get_xdata(), [0, 1, 3])
    np.testing.assert_array_equal(run.get_ydata()[:2], -np.diff(runs["X"][0]))
    np.testing.assert_allclose(mean.get_ydata()[:2], -np.diff(runs.mean["X"]))
    left = 3 * np.exp(-runs.time) + 3 * np.exp(-2 * runs.time)
    np.testing.assert_allclose(curve.get_ydata()[:2], -np.diff(left), rtol=1e-6)
    (late,) = lotka.plot(lotka.solve_ode(runs.model, times=[1, 3]), ax=axes(), species="dead").lines
    np.testing.assert_allclose(late.get_xydata()[:2], np.c_[[0, 1], -np.diff(left)], rtol=1e-6)


def test_counts_by_group_come_from_the_same_runs(runs):
    _, mean = lotka.plot(runs, ax=axes(), species="count(death[site])", ode=False).lines
    np.testing.assert_allclose(mean.get_ydata()[:2], -np.diff(runs.mean["X[b]"]))


def test_many_groups_make_a_heat_map(many):
    alive = np.exp(-np.outer(np.arange(1, 11) / 10, many.time))
    np.testing.assert_allclose(heat(lotka.plot(many, ax=axes(), species="X[patch]/100"))[0], alive, rtol=1e-6)
    deaths, edges = heat(ax := lotka.plot(many, ax=axes(), species="count(death[patch])"))
    np.testing.assert_allclose(deaths, -100 * np.diff(alive), rtol=1e-6)
    np.testing.assert_array_equal(edges, [0, 1, 2])
    assert [label.get_text() for label in ax.get_yticklabels()] == list(map(str, range(1, 11)))
    assert ax.yaxis_inverted()


def test_two_indices_and_a_sum_over_one():
    model = lotka.parse(
        f'index age = "{LABEL}", old\nindex place = 1..4\nfor a in age, p in place: X[a, p] -> ; X[a, p]\n'
        'for a in age, p in place: X[a, p] = p + 10*(a == "old")'
    )
    curve = lotka.solve_ode(model, times=[0, 1])
    ax = lotka.plot(curve, ax=axes(), kind="groups")
    ax.figure.canvas.draw()
    np.testing.assert_array_equal(heat(ax)[0][:, 0], [1, 2, 3, 4, 11, 12, 13, 14])
    assert ax.get_yticklabels()[1].get_text() == f"{LABEL}, 2"
    for species, starts in (("X[age]", [10, 50]), ("X[place]", [12, 14, 16, 18]), ("X[age, 3]", [3, 13])):
        assert [line.get_ydata()[0] for line in lotka.plot(curve, ax=axes(), species=species).lines] == starts


def test_paths_phase_planes_and_scans_use_totals(runs):
    path = runs.path(0)
    ax = lotka.plot(path, ax=axes(), kind="phase", ode=False)
    np.testing.assert_array_equal(ax.lines[0].get_xydata()[:-1], np.c_[path["X"], path["Y"]])
    assert legend(lotka.plot(path, ax=axes(), ode=False)) == ["X", "Y", "the run"]
    scan = lotka.simulate(runs.model, times=[0, 1, 3], runs=9, seed=1, scan={"d[b]": [0, 1]})
    ax = lotka.plot(scan, ax=axes())
    assert legend(ax)[:3] == ["X", "Y", "dead, summed"]
    np.testing.assert_allclose(ax.containers[2].lines[0].get_ydata().astype(float), 6 - scan.mean["X"][:, -1])
    assert lotka.plot(scan, ax=axes(), species="X[site]").containers[1].lines[0].get_ydata()[0] == 3


def test_exact_distributions_by_group(runs):
    laws = lotka.distribution(runs.model, at=[0, 1])
    totals, groups = lotka.plot(laws[1]).figure.axes
    assert legend(totals) == ["X", "Y"]
    assert groups.lines[1].get_xydata()[-1] == pytest.approx([3, np.exp(-6)])
    assert lotka.plot(laws, ax=axes(), kind="groups").lines[1].get_ydata() == pytest.approx([3, 3 * np.exp(-2)])


def test_outbreaks_show_groups_and_no_stages():
    text = "index g = 1..8\nfor a in g: I[a] -> 2 I[a]; (1 + a)*I[a]\nfor a in g: I[a] -> ; I[a]\nI[g] = 0"
    dots = lotka.plot(lotka.branching.outbreak(lotka.parse(text), infected="I"), ax=axes()).lines[0]
    np.testing.assert_allclose(dots.get_xydata(), np.c_[1 - 1 / np.arange(2, 10), np.arange(8)], atol=1e-9)
    staged = lotka.parse("I -> 2 I; 0.4*I\nI -> after 5 in 4 stages\nI = 1")
    ax = lotka.plot(lotka.branching.outbreak(staged, infected="I"), ax=axes())
    assert (legend(ax), ax.lines[0].get_ydata()[0]) == (["I"], pytest.approx(0.6980689))


def test_what_cannot_be_shown_is_refused(runs, many):
    for result, options, message in [
        (runs, {"species": "X[c]"}, "no label of 'site'"),
        (runs, {"species": ["X", "dead"], "kind": "phase"}, "no place in a phase plot"),
        (runs.path(0), {"species": "dead"}, "from runs or from the ODE"),
        (many, {"species": ["X", "X[patch]"], "ax": axes()}, "an Axes to itself"),
        (many, {"kind": "phase"}, "needs 2 species, and has 1"),
        (lotka.solve_ode("sir", until=1), {"kind": "groups"}, "has no index"),
    ]:
        with pytest.raises(lotka.LotkaError, match=message):
            lotka.plot(result, **options)


@pytest.mark.verify
def test_the_command_line_draws_every_panel(cli, tmp_path):
    (tmp_path / "few.ant").write_text(FEW)
    cli("simulate", "few.ant", "--until", 1, "--method", "ode", "--species", "X[b],X[site]", "--plot", "few.png")
    assert imread("few.png").shape[0] > 1.4 * 4.5 * 150


@pytest.mark.verify
def test_thousands_of_groups_are_averaged_and_none_is_lost():
    runs = lotka.simulate(decay(2000).with_values({"X[patch]": 0, "X[1001]": 80}), until=1, seed=1)
    ax = lotka.plot(runs, ax=axes(), kind="groups")
    np.testing.assert_array_equal(heat(ax)[0][:, 0], 10 * (np.arange(250) == 125))
    assert "averaged over 8 groups" in ax.child_axes[0].get_ylabel()
