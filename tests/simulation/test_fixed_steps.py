"""Euler-multinomial steps, gamma noise, and what they share with fixed leaps."""

import itertools

import numpy as np
import pytest
from scipy import stats
from simulation.reference import uniforms
from statistical import Z, assert_continuous_law, assert_law, assert_mean

import lotka

pytestmark = pytest.mark.filterwarnings("ignore:With dt:lotka.LotkaWarning")
each_method = pytest.mark.parametrize("method", ["leap", "euler"])
EXITS = "X -> A; a*X\nX -> B; b*X\nX -> ; c*X\n-> Y; 7\nX = 60; A = 0; B = 0; Y = 0; a = 0.5; b = 1.25; c = 0.25\n"
SEASONAL_SIRS = """
infection: S + I -> 2 I; 2*(1 + 0.5*sin(time))*S*I^0.97/400
I -> R; I
I -> S; 0.1*I
R -> S; 0.2*R
S = 400; I = 2; R = 0
at (I > 60): S = floor(0.9*S)
at (time > 2.03): I = I + 1
"""


def steps(model, method="euler", **options):
    return lotka.simulate(lotka.parse(model) if isinstance(model, str) else model, method=method, seed=1, **options)


def noisy(text):
    return lotka.parse(text + "\nw := gamma_noise(sigma)")


def test_exits_compete_and_arrivals_are_poisson():
    final = steps(EXITS, times=[0.5], dt=0.5, runs=40_000).final
    leaving = -np.expm1(-1)
    for species, chance in (("X", 1 - leaving), ("A", leaving / 4), ("B", leaving * 5 / 8)):
        assert_mean(final[species], 60 * chance)
        assert_law(final[species], stats.binom(60, chance).cdf)
    assert_law(final["A"] + final["B"], stats.binom(60, leaving * 7 / 8).cdf)
    assert_law(final["Y"], stats.poisson(3.5).cdf)
    assert abs(np.corrcoef(final["X"], final["Y"])[0, 1]) < Z / np.sqrt(40_000)


@pytest.mark.parametrize(("a", "b", "c"), [(1e9, 0, 0), (0, 1e300, 0), (3e3, 1e3, 1e-30), (15, 5, 0), (1e-9, 3e-9, 0)])
def test_exits_that_are_nearly_certain_or_nearly_impossible(a, b, c):
    size = 1e6 if b > 1e100 else 1e13
    final = steps(lotka.parse(EXITS).with_values(X=size, a=a, b=b, c=c), times=[1], dt=1, runs=200).final
    leaving = -np.expm1(-a - b)
    assert set(final["X"] + final["A"] + final["B"]) == {size}
    assert_mean(final["X"], size * np.exp(-a - b))
    assert_mean(final["A"], size * leaving * a / (a + b))


@each_method
def test_each_step_inverts_the_runs_own_uniform_numbers(method):
    """A slow twin in SciPy, which takes one uniform number for each reaction."""
    text = "S + I -> 2 I; 3e-4*S*I\nI -> R; 0.5*I\nI -> ; 0.1*I\n-> S; 40*time\nS = 9000; I = 30; R = 0"
    runs = steps(text, method, until=3, points=13, dt=0.25, runs=3)
    for run in range(3):
        stream, (s, i, r) = uniforms(1, run), (9000, 30, 0)
        for step in range(12):
            u = list(itertools.islice(stream, 4))
            if method == "leap":
                means = 0.25 * np.array([3e-4 * s * i, 0.5 * i, 0.1 * i, 10 * (step + 0.5)])
                infected, recovered, dead, born = stats.poisson.ppf(u, means)
            else:
                leaving = -np.expm1(-0.6 * 0.25)
                infected = stats.binom.ppf(u[0], s, -np.expm1(-3e-4 * i * 0.25))
                recovered = stats.binom.ppf(u[1], i, leaving * 5 / 6)
                dead = stats.binom.ppf(u[2], i - recovered, leaving / 6 / (1 - leaving * 5 / 6))
                born = stats.poisson.ppf(u[3], 2.5 * step)
            s, i, r = s - infected + born, i + infected - recovered - dead, r + recovered
            assert [runs[species][run, step + 1] for species in "SIR"] == [s, i, r]


def test_a_reaction_that_uses_up_several_is_refused():
    for equation in ("A + B -> ", "2 A -> B"):
        with pytest.raises(lotka.ModelError, match=r"'meeting' uses up 2.*'leap'"):
            steps(f"meeting: {equation}; A*B\nA = 5; B = 5", until=1, dt=0.1)


def test_a_reaction_leaves_behind_what_it_only_needs():
    assert set(steps("2 X -> X; X^2\nX = 50", times=[5], dt=5, runs=50).final["X"]) == {1}


@pytest.mark.parametrize("dt", [0.3, 0.1, 1 / 49, 1 / 365.25])
def test_a_jump_on_the_grid_is_seen_from_its_step_on(dt):
    model = lotka.parse("-> X; piecewise(1e9, time >= start, 0)\n-> Y; 1e9*(time > start)\nX = 0; Y = 0; start = 1")
    for n in (3, 9, 49, 98):
        runs = steps(model.with_values(start=round(n * dt, 9)), times=[n * dt, (n + 1) * dt], dt=dt)
        for species in "XY":
            assert runs[species][0] == pytest.approx([0, 1e9 * dt], rel=0.01)


def test_a_series_is_read_from_the_step_that_begins_at_its_row(tmp_path):
    flows = 1e9 * (1 + np.arange(40) % 3)
    (tmp_path / "flows.csv").write_text("time,flow\n" + "".join(f"{0.3 * k:.1f},{f}\n" for k, f in enumerate(flows)))
    (tmp_path / "model.ant").write_text('flow := series("flows.csv", "flow")\n-> X; flow\nX = 0')
    counts = steps(lotka.load(tmp_path / "model.ant"), until=11.7, points=40, dt=0.3)["X"][0]
    assert np.diff(counts) == pytest.approx(0.3 * flows[:-1], rel=0.001)


def test_groups_that_mix_follow_the_mean_recursion_after_an_event_changes_the_weights():
    mixing = np.random.default_rng(1).uniform(0, 1e-14, (5, 5))
    lines = ["scale = 1", "at (time >= 1): scale = 3"]
    for a, row in enumerate(mixing):
        force = " + ".join(f"scale*{weight}*I{b}" for b, weight in enumerate(row))
        lines += [f"S{a} -> I{a}; S{a}*({force})", f"S{a} = 1e13; I{a} = {a}e11"]
    runs, infected = steps("\n".join(lines), times=[2], dt=0.5, runs=3), 1e11 * np.arange(5)
    total = infected + 1e13
    for scale in (1, 1, 3, 3):
        infected -= (total - infected) * np.expm1(-0.5 * scale * mixing @ infected)
    for a in range(5):
        assert runs.final[f"I{a}"] == pytest.approx(infected[a], rel=1e-4)


def test_a_run_is_at_rest_only_when_time_will_raise_no_rate():
    runs = steps("X -> ; 50*(3 <= time < 4)*X\n-> Y; 5*(time < 2)\nX = 5; Y = 0", until=9, dt=0.5, runs=5)
    assert set(runs.final["X"]) == {0}
    assert set(runs._record.end("time")) == {3.5}


@each_method
def test_an_output_a_hair_off_the_grid_counts_as_on_it(method):
    text, times = "-> X; 1e9\nX = 0", 0.1 * np.array([2, 2.99, 3 - 1e-5, 3, 3 + 1e-5])
    counts = steps(text, method, times=times, dt=0.1)["X"][0]
    assert counts[0] == counts[1] < counts[2] == counts[3] == counts[4]
    assert steps(text, method, times=times[:3], dt=0.1).final["X"][0] == counts[3]
    assert steps(text, method, times=[0, 1], dt=1e9)["X"][0] == pytest.approx([0, 1e9], rel=0.001)


@pytest.mark.parametrize("method", [pytest.param("leap", marks=pytest.mark.verify), "euler"])
def test_a_run_does_not_depend_on_its_company_its_outputs_or_a_counter(method):
    def ends(text, **options):
        model = noisy(text.replace("/400", "/400*w") + "sigma = 0.3")
        runs = steps(model, method, until=20, dt=0.1, stop="I == 0", **options)
        return np.array([runs.final["S"], runs.final["R"], runs.events, runs._record.end("strain")])

    many = ends(SEASONAL_SIRS, runs=250, points=2, threads=1)
    assert np.array_equal(ends(SEASONAL_SIRS, runs=1, points=333), many[:, :1])
    assert np.array_equal(ends(SEASONAL_SIRS, runs=250, points=41, threads=3), many)
    assert np.array_equal(ends(SEASONAL_SIRS.replace("2 I;", "2 I + Cases;") + "Cases = 0\n", runs=7), many[:, :7])


def test_binomial_steps_warn_when_they_are_long():
    with pytest.warns(lotka.LotkaWarning, match="dt = 0.1.*20%"):
        steps(EXITS, until=1, dt=0.1)


def test_one_pulse_within_a_step_is_pointed_out_but_not_a_jump_between_steps():
    model = lotka.parse("-> X; piecewise(1e5, time >= a && time < 301, 1)\nX = 0; a = 300")
    assert steps(model, "leap", until=500, dt=1)._record.end("strain") == 0
    with pytest.warns(lotka.LotkaWarning, match="biased"):
        steps(model.with_values(a=300.9), "leap", until=500, dt=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X -> 2 X; X\nX = 1", "largest count"),
        ("-> X; 1e308\nX = 1", "largest count"),
        ("=> X; 9 - X\nX = 0", "overshot"),
    ],
)
def test_faults(text, message):
    with pytest.raises(lotka.SimulationError, match=message):
        steps(text, until=1000, dt=2)


NOISY_ARRIVALS = "-> X; a*w\n-> Y; a*w\nX = 0; Y = 0; a = 1e12; sigma = 0.5"


def test_a_noise_is_a_gamma_process_that_its_rates_share():
    """Its integral is gamma with the variance sigma²·t, even if the last step is short."""
    runs = steps(noisy(NOISY_ARRIVALS), times=[0.2, 0.5], dt=0.2, runs=40_000)
    for time, integral in zip([0.2, 0.5], runs["X"].T / 1e12, strict=True):
        assert_continuous_law(integral, stats.gamma(time / 0.25, scale=0.25).cdf)
    assert_mean(runs.final["X"], 0.5e12)
    assert np.abs(runs["X"] - runs["Y"]).max() < 2e7


def test_each_noise_has_its_own_sigma_and_its_own_numbers():
    text = "-> X; 1e12*gamma_noise(0.5)\n-> Y; 1e12*gamma_noise(Z*(1 + time))\nZ -> ; 0*Z\nX = 0; Y = 0; Z = 1"
    final = steps(text, "leap", times=[1], dt=1, runs=40_000).final
    assert_continuous_law(final["X"] / 1e12, stats.gamma(4, scale=0.25).cdf)
    assert_continuous_law(final["Y"] / 1e12, stats.gamma(1 / 2.25, scale=2.25).cdf)
    assert abs(np.corrcoef(final["X"], final["Y"])[0, 1]) < Z / np.sqrt(40_000)


def test_noise_spreads_the_number_that_leave():
    """The chance of staying is the Laplace transform of the gamma process."""
    runs = steps(noisy("X -> ; 2*X*w\nX = 1000; sigma = 0.6"), times=[1], dt=0.125, runs=40_000)
    assert_mean(runs.final["X"], 1000 * (1 + 2 * 0.36) ** (-1 / 0.36))


def test_a_sigma_of_zero_is_no_noise_and_a_huge_one_ends_no_run():
    model, options = noisy(NOISY_ARRIVALS), {"times": [1], "dt": 0.2, "runs": 20}
    plain = steps(NOISY_ARRIVALS + "; w = 1", **options)
    assert np.array_equal(steps(model.with_values(sigma=0), **options)["X"], plain["X"])
    assert steps(model.with_values(sigma=1e-200), **options)["X"] == pytest.approx(1e12, rel=1e-5)
    assert set(steps(model.with_values(sigma=1e6), **options)._record.end("time")) == {1}


def test_an_invalid_sigma_is_an_error():
    with pytest.raises(lotka.SimulationError, match=r"gamma_noise\(sigma\) is -0.1 "):
        steps(noisy(NOISY_ARRIVALS).with_values(sigma=-0.1), until=1, dt=0.2, runs=20)
