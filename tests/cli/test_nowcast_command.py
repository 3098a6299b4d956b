import numpy as np
import pandas as pd
import pytest
from epidemics.outbreaks import triangle

import lotka

GENERATION = ("--si-mean", 4.7, "--si-sd", 2.9)


@pytest.fixture
def cells(cli):
    random = np.random.default_rng(1)
    triangle(random.poisson(80, 50), random, mean=2, longest=10).to_csv("cells.csv")
    return ("cells.csv", "--as-of", "2024-02-19")


def test_all_outputs_agree(cli, cells, tmp_path):
    options = ("--window", 7, "--quantiles", "0.05,0.95", "-o", "n.csv", "--plot", "n.png", "--report", "n.html")
    found, table = cli("nowcast", *cells, *options, "--backtest", 3, "--json").json, pd.read_csv("n.csv")
    assert [found[key] for key in ("date", "reported", "median")] == [
        table[key].tolist() for key in ("date", "reported", "median")
    ]
    assert found["quantiles"]["0.05"] == table["q0.05"].tolist()
    assert (found["as_of"], found["layout"], len(found["backtest"]["date"])) == ("2024-02-19", "wide triangle", 3)
    assert "In 3 past nowcasts" in (tmp_path / "n.html").read_text(encoding="utf-8")


def test_the_backtest_needs_no_number(cli, cells):
    assert "Backtest: 33 nowcasts" in cli("nowcast", "--backtest", *cells).out


def test_rt_compares_with_renewal(cli, cells):
    options = ("--method", "renewal", "--delay", "5,2", "--compare", "cori,rki", "--interval", "poisson")
    found = cli(
        "rt", *cells, *GENERATION, *options, "--forecast", 3, "--plot", "r.png", "--report", "r.html", "--json"
    ).json
    assert [found["interval"], *(each["interval"] for each in found["compare"].values())] == [
        "posterior",
        "poisson",
        "dispersed",
    ]
    assert (found["delay"], found["corrected"][-1]) == (pytest.approx(5), pytest.approx(80, rel=0.25))


@pytest.mark.parametrize(
    ("line", "message"),
    [(("nowcast", "--quantiles", "a"), "between commas"), (("rt", *GENERATION, "--delay", "5,2"), "--method renewal")],
)
def test_refusals(cli, cells, line, message):
    assert message in cli(*line, *cells, status=2).err


@pytest.mark.parametrize("places", [8, 50])
def test_every_place_is_drawn_or_named(places):
    rows = pd.DataFrame([(day, f"p{k:02}", 30 + k + day % 3) for day in range(14) for k in range(places)])
    found = lotka.epidemics.rt(rows.set_axis(["day", "region", "cases"], axis=1), by="region", method="rki")
    if places == 8:
        assert [panel.get_title("left") for panel in lotka.plot(found).child_axes] == list(found)
    else:
        with pytest.warns(lotka.LotkaWarning, match="and not p00, p01"):
            lotka.plot(found)
