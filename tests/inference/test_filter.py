"""Both filters, against a hidden Markov model that is written out with SciPy."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, stats
from statistical import assert_mean

import lotka
from lotka.inference._densities import log_density
from lotka.inference._density_tables import DensityTables
from lotka.inference._observed import read_observed
from lotka.inference._weighing import systematic_sample
from lotka.model._model import network_of
from lotka.tables._table import Reading

SIS = "=> X; 0.6*X*(12 - X)/12 + 0.05*(12 - X)\nX -> ; 0.4*X\nX ~ binomial(12, 0.3)\n"
PREVALENCE = SIS + "observe seen ~ binomial(X, 0.7)"
DATA = pd.DataFrame({"time": [0, 1, 2.5, 3, 5], "seen": [2, 4, np.nan, 6, 3]})
DEATHS = "death: X -> ; 0.2*X\nX = 40\nobserve found ~ binomial(count(death), 0.5)\n"


def by_matrices():
    sizes = np.arange(13)
    rates = np.diag((0.05 * sizes * (12 - sizes) + 0.05 * (12 - sizes))[:-1], 1) + np.diag(0.4 * sizes[1:], -1)
    mass, terms, means = stats.binom.pmf(sizes, 12, 0.3), [], []
    for gap, seen in zip(np.diff(DATA["time"], prepend=0), DATA["seen"], strict=True):
        mass = mass @ linalg.expm((rates - np.diag(rates.sum(axis=1))) * gap)
        mass = mass * (1 if np.isnan(seen) else stats.binom.pmf(seen, sizes, 0.7))
        terms.append(math.log(mass.sum()))
        mass /= mass.sum()
        means.append(mass @ sizes)
    return np.array(terms), np.array(means), mass


def test_the_forward_algorithm():
    terms, means, last = by_matrices()
    found = lotka.filter(lotka.parse(PREVALENCE), DATA, level=0.8)
    assert (found.method, found.standard_error, found.worst_row) == ("forward", 0, terms.argmin())
    assert found.by_row == pytest.approx(terms, abs=1e-9)
    assert found.mean["X"] == pytest.approx(means)
    assert [found.lower["X"][-1], found.upper["X"][-1]] == np.searchsorted(last.cumsum(), [0.1, 0.9]).tolist()


def test_particles_agree_within_their_stated_error():
    terms, means, _ = by_matrices()
    found = lotka.filter(lotka.parse(PREVALENCE), DATA, particles=8000, replicates=40, seed=1)
    assert abs(found.log_likelihood - terms.sum()) < 4 * found.standard_error < 0.02
    assert found.by_row == pytest.approx(terms, abs=0.015)
    assert found.mean["X"] == pytest.approx(means, rel=0.01)
    assert found.ess[2] == 8000


def test_likelihoods_are_averaged_and_not_their_logarithms():
    with pytest.warns(lotka.LotkaWarning, match="may be too low"):
        found = lotka.filter(lotka.parse(PREVALENCE), DATA[:2], particles=2, replicates=1000, seed=1, threads=1)
    assert abs(found.log_likelihood - by_matrices()[0][:2].sum()) < 4 * found.standard_error < 0.2


@pytest.mark.parametrize("dt", [None, 0.25])
def test_a_seed_gives_one_answer_on_any_number_of_threads(dt):
    first, second = (
        lotka.filter(
            lotka.parse(DEATHS),
            {"time": [1, 2], "found": [4, 2]},
            particles=300,
            replicates=2,
            dt=dt,
            seed=5,
            threads=n,
        )
        for n in (1, 5)
    )
    assert first.to_frame().equals(second.to_frame())


def found_in(spans, counts):
    """Each of 40 is found in one of the spans, or in none."""
    chances = [0.5 * (math.exp(-0.2 * start) - math.exp(-0.2 * end)) for start, end in spans]
    return stats.multinomial.logpmf([*counts, 40 - sum(counts)], 40, [*chances, 1 - sum(chances)])


@pytest.mark.parametrize("options", [{}, {"particles": 20_000, "seed": 1}, {"particles": 20_000, "seed": 1, "dt": 0.5}])
def test_an_empty_cell_ends_a_span_and_an_absent_row_does_not(options):
    model, data = lotka.parse(DEATHS), pd.DataFrame({"time": [1, 2, 3, 4], "found": [4, np.nan, 3, 0]})
    empty = lotka.filter(model, data, **options)
    with pytest.warns(lotka.LotkaWarning, match="It counts all events since the row before"):
        absent = lotka.filter(model, data.dropna(), **options)
    for result, second in ((empty, (2, 3)), (absent, (1, 3))):
        expected = found_in([(0, 1), second, (3, 4)], [4, 3, 0])
        assert result.log_likelihood == pytest.approx(expected, abs=4 * result.standard_error + 1e-8)


def test_a_very_surprising_row_is_still_exact():
    found = lotka.filter(lotka.parse(DEATHS), {"time": [1, 2], "found": [1, 30]})
    assert found.log_likelihood == pytest.approx(found_in([(0, 1), (1, 2)], [1, 30]), abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"particles": 20_000, "seed": 1}])
def test_rates_that_vary_with_time_and_events(options):
    text = "arrival: -> X; k*(1 + sin(time))\nX = 0; k = 2\nat (time > 1.5): k = 4\nobserve n ~ exactly(count(arrival))"
    means = [
        integrate.quad(lambda t: (2 + 2 * (t > 1.5)) * (1 + math.sin(t)), a, a + 1, points=[1.5])[0] for a in range(3)
    ]
    found = lotka.filter(lotka.parse(text), {"time": [1, 2, 3], "n": [2, 7, 5]}, **options)
    expected = stats.poisson.logpmf([2, 7, 5], means).sum()
    assert found.log_likelihood == pytest.approx(expected, abs=4 * found.standard_error + 1e-7)


def test_a_drawn_parameter_is_integrated_over():
    model = lotka.parse("X -> ; X; X = 0; k ~ gamma(4, 2)\nobserve n ~ poisson(k)")
    found = lotka.filter(model, {"time": [1], "n": [6]}, seed=1)
    assert found.method == "particle"
    assert found.log_likelihood == pytest.approx(stats.nbinom.logpmf(6, 4, 0.5), abs=4 * found.standard_error)


@pytest.mark.parametrize(
    "table",
    [
        {"time": [1, 2], "seen[young]": [1, 0], "seen[old]": [3, None]},
        {"Time": [1, 2], "Seen_Old": [3, None], "seen young": [1, 0]},
        {"day": [1, 2], "old": [3, None], "young": [1, 0]},
        {"day": [1, 1, 1, 2], "group": ["old", "young", "Total", "young"], "seen": [3, 1, 4, 0]},
    ],
)
def test_indexed_columns_in_any_layout(table):
    text = "index age = young, old\ngain[age]: -> X[age]; k[age]\nobserve seen[age] ~ exactly(count(gain[age]))\n"
    found = lotka.filter(lotka.parse(text + "X = 0; k[young] = 1; k[old] = 2"), table)
    assert found.log_likelihood == pytest.approx(stats.poisson.logpmf([1, 0, 3], [1, 1, 2]).sum())


def test_dated_events_get_a_span_before_the_first_row():
    found = lotka.filter(lotka.parse(DEATHS), {"date": ["2021-03-02", "2021-03-03"], "found": [4, 2]})
    assert found.log_likelihood == pytest.approx(found_in([(0, 1), (1, 2)], [4, 2]))
    assert "the model starts at 2021-03-01, one row before the first" in found.assumptions


def test_weeks_beside_dates_warn_of_the_unit():
    model, data = lotka.parse(DEATHS), {"week": [1, 2], "date": ["2021-03-08", "2021-03-15"], "found": [4, 2]}
    with pytest.warns(lotka.LotkaWarning, match="both dates and 'week'"):
        lotka.filter(model, data)
    assert lotka.filter(model, data, time="week").log_likelihood == pytest.approx(found_in([(0, 1), (1, 2)], [4, 2]))


@pytest.mark.parametrize(
    ("moment", "first", "options", "message"),
    [
        (1961, 1960, {}, "compares time with 1961, but .* counts from 1959, .* write 2 for 1961"),
        (1961, 1960, {"origin": 1958}, "write 3 for 1961"),
        (1, 0, {}, "nothing says when it starts.* counts from -1, and the first row is at time 1"),
    ],
)
def test_a_formula_that_may_mean_the_clock_of_the_data_warns(moment, first, options, message):
    model = lotka.parse(DEATHS.replace("0.2*X", f"piecewise(0.2, time < change, 0.1)*X; change = {moment}"))
    with pytest.warns(lotka.LotkaWarning) as given:
        lotka.filter(model, {"time": [first, first + 1], "found": [4, 2]}, particles=2000, seed=1, **options)
    assert any(re.search(message, str(each.message)) for each in given)


@pytest.mark.parametrize(
    ("text", "data", "options", "message"),
    [
        (DEATHS, {"found": [4, 41]}, {}, r"No state of model can explain line 2 \(2: found = 41\)"),
        (DEATHS, {"found": [4, 30]}, {"particles": 50}, r"None of 500 particles can explain line 2 .* more particles="),
        (DEATHS, {"found": [4, 1]}, {"origin": 1}, "It lies at time 0, so no event has been counted yet"),
        (DEATHS, {"found": [4, 1.5]}, {}, "line 2: 1.5 in found is no count"),
        (DEATHS, {"a": [4, 1], "b": [2, 1]}, {"observe": {"fond": "a"}}, "Did you mean 'found'"),
        (DEATHS + "observe left ~ poisson(X)", {"found": [4, 1]}, {}, "no column for 'observe left'"),
        (
            DEATHS.replace("0.5", "1.5"),
            {"found": [4, 1]},
            {},
            "binomial needs a whole n of 0 or more, and p from 0 to 1",
        ),
        (DEATHS, {"found": [4, 1]}, {"method": "forward", "dt": 1}, "cannot be used, because binomial steps"),
        ("X -> ; X; X = 1", {"X": [1, 1]}, {}, "does not say how the data arise"),
        (DEATHS + "observe found ~ poisson(1)", {}, {}, "'found' has such a line already"),
        (DEATHS + "origin 1978-01-21", {"time": [28512, 28513], "found": [4, 1]}, {}, "numbers, from 28512"),
        (DEATHS + "observe size ~ lognormal(X, 1)", {"found": [4, 1], "size": [3, 0]}, {}, "0 in size is not positive"),
        (DEATHS + "prior mu ~ uniform(0, 1)", {}, {}, "line 4: a prior is for a name with a value"),
    ],
)
def test_what_cannot_be_filtered(text, data, options, message):
    with pytest.raises(lotka.LotkaError, match=message):
        lotka.filter(lotka.parse(text), {"time": [1, 2]} | data, **options)


@pytest.mark.parametrize(
    ("family", "args", "value", "expected"),
    [
        ("poisson", (1e6,), 1_001_000, stats.poisson.logpmf(1_001_000, 1e6)),
        ("negative_binomial", (8, 2), 3, stats.nbinom.logpmf(3, 2, 0.2)),
        ("negative_binomial", (8, 2), 0, stats.nbinom.logpmf(0, 2, 0.2)),
        ("binomial", (5, 1), 5, 0),
        ("binomial", (5, 0.3), 6, -math.inf),
        ("normal", (1, 2), -3, stats.norm.logpdf(-3, 1, 2)),
        ("rounded_normal", (2, 3), 0, stats.norm.logcdf(0.5, 2, 3)),
        ("rounded_normal", (2, 3), 2, math.log(2 * stats.norm.cdf(1 / 6) - 1)),
        ("rounded_normal", (2, 1), 90, stats.norm.logsf(87.5)),
        ("rounded_normal", (0, 0), 0, 0),
        ("rounded_normal", (0, 0), 1, -math.inf),
        ("lognormal", (3, 0.5), 2, stats.lognorm.logpdf(2, 0.5, scale=3)),
        ("gamma", (6, 3), 2, stats.gamma.logpdf(2, 4, scale=1.5)),
        ("exponential", (4,), 2, stats.expon.logpdf(2, scale=4)),
        ("beta", (2, 5), 0.1, stats.beta.logpdf(0.1, 2, 5)),
        ("uniform", (1, 5), 2, math.log(0.25)),
        *(
            (family, (0, 2), value, -math.inf if value else 0)
            for family in ("negative_binomial", "gamma")
            for value in (0, 1)
        ),
    ],
)
def test_densities(family, args, value, expected):
    assert log_density(family, value, [np.array([float(arg)]) for arg in args]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("line", "log_pmf"),
    [
        ("poisson(r*X)", lambda n, x, r, t: stats.poisson.logpmf(n, r * x)),
        ("poisson(r*X + time)", lambda n, x, r, t: stats.poisson.logpmf(n, r * x + t)),
        ("negative_binomial(X, r)", lambda n, x, r, t: stats.nbinom.logpmf(n, r, r / (r + x))),
        ("binomial(9, X/2e6 + r*(X == 33))", lambda n, x, r, t: stats.binom.logpmf(n, 9, x / 2e6)),
    ],
)
@pytest.mark.parametrize("r", [2.0, np.linspace(2, 3, 5)], ids=["shared", "own"])
def test_weights_are_the_densities_however_they_are_found(line, log_pmf, r):
    """Counts outgrow a table, then all tables, then lie far apart. None has the 33 that is invalid in the last line."""
    model, seen = lotka.parse(f"X -> ; X; X = 1; r = 2; observe n ~ {line}"), [3, 0, np.nan, 7, 2, 5, 1]
    observed = read_observed({"time": range(1, 8), "n": seen}, model, None, 0, None, None, Reading.of({}))
    tables = DensityTables(network_of(model), observed)
    for row, most in enumerate([5, 60, 60, 400, 3000, 10**6, 7]):
        counts = np.array([most, 2990 * (most == 3000), most - 2, most, most - 1], dtype=float)
        found = tables.log_weights(row, counts[:, None], {"r": r})
        assert found is None if row == 2 else found == pytest.approx(log_pmf(seen[row], counts, r, row + 1))


def test_systematic_resampling_gives_each_its_share():
    random = np.random.default_rng(1)
    for _ in range(200):
        weights = random.exponential(size=30) * (random.random(30) < 0.5) * random.choice([1e-200, 1, 1e200])
        copies = np.bincount(systematic_sample(weights, 50, random.random()), minlength=30)
        assert (np.abs(copies - 50 * (weights / weights.sum())) < 1).all()
        assert not copies[weights == 0].any()


def test_simulated_observations(tmp_path):
    model = lotka.parse(DEATHS + "observe X ~ negative_binomial(X, 3)")
    runs = lotka.simulate(model, times=[0, 1, 2], runs=20_000, seed=1, observe=True)
    assert np.isnan(runs["found"][:, 0]).all()
    assert_mean(runs["found"][:, 2], 20 * (math.exp(-0.2) - math.exp(-0.4)))
    assert_mean(runs.observations["X"][:, 0], 40)
    few = lotka.simulate(model, times=[0, 1, 2], runs=3, seed=1, observe=True)
    assert few.to_frame().equals(runs.to_frame()[:9])
    few.save(tmp_path / "runs.nc")
    assert lotka.read_runs(tmp_path / "runs.nc").to_xarray()["X_observed"].equals(few.to_xarray()["X_observed"])
    table = few.to_frame()[:3][["time", "found", "X_observed"]]
    assert lotka.filter(model, table, observe={"X": "X_observed"}).time.tolist() == [0, 1, 2]


def test_the_plot_has_the_data_above_the_hidden_counts():
    found = lotka.filter(lotka.parse(PREVALENCE), DATA)
    above, below = lotka.plot(found).figure.axes
    assert np.array_equal(above.lines[-1].get_ydata(), DATA["seen"], equal_nan=True)
    assert below.lines[0].get_ydata() == pytest.approx(by_matrices()[1])


def test_the_command(cli, tmp_path):
    (tmp_path / "m.ant").write_text(PREVALENCE)
    DATA.to_csv(tmp_path / "d.csv", index=False)
    fields = cli("filter", "m.ant", "d.csv", "--json", "-o", "hidden.csv", "--report", "page.html").json
    assert f"The row that fits worst is line {by_matrices()[0].argmin() + 2} " in (tmp_path / "page.html").read_text()
    assert (
        len(cli("simulate", "m.ant", "--times", "1,2", "--runs", 3, "--observe", "--json").json["observations"]["seen"])
        == 3
    )
    assert fields["log_likelihood"] == pytest.approx(by_matrices()[0].sum())
    assert pd.read_csv(tmp_path / "hidden.csv")["X_mean"].tolist() == pytest.approx(fields["mean"]["X"])


@pytest.mark.verify
@pytest.mark.parametrize("particles", [1000, 30])
def test_how_often_the_stated_error_holds_the_truth(particles, record):
    model, truth, held = lotka.parse(PREVALENCE), by_matrices()[0].sum(), []
    for seed in range(400):
        with lotka._errors.collected_warnings():
            found = lotka.filter(model, DATA, particles=particles, seed=seed, threads=1)
        held.append(abs(found.log_likelihood - truth) < 2 * found.standard_error)
    record("coverage", np.mean(held))
    assert np.mean(held) > 2 * stats.t.cdf(2, 9) - 1 - 4 * math.sqrt(0.92 * 0.08 / 400)
