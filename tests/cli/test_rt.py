import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from epidemics.simulated import epidemic

import lotka

COUNTS = epidemic("weekday", 1.02, np.random.default_rng(1), days=40, start=5)


@pytest.fixture(autouse=True)
def _file(cli):
    dates = pd.date_range("2021-03-01", periods=len(COUNTS))
    places = [
        pd.DataFrame({"date": dates, "land": name, "cases": COUNTS * k}) for k, name in enumerate(["=A", "B"], start=1)
    ]
    pd.concat(places).to_csv("c.csv", sep=";", date_format="%d.%m.%Y", index=False)


def test_json_matches_the_library(cli):
    ran = cli(
        "rt",
        "c.csv",
        "--where",
        "land==A",
        "--si-mean",
        3,
        "--si-sd",
        2,
        "--compare",
        "rki,harris",
        "--json",
        "--plot",
        "r.png",
    )
    expected = lotka.epidemics.rt(COUNTS, si_mean=3, si_sd=2)
    assert [ran.json[key] for key in ("r", "lower", "upper")] == [
        each.tolist() for each in (expected.r, expected.lower, expected.upper)
    ]
    assert (ran.json["date"][0], ran.json["compare"]["harris"]["unit"]) == ("2021-03-08", "per day")
    assert "Assumed: columns are separated by semicolons" in ran.err


def test_hidden_forecast_and_conversion(cli):
    arguments = ("rt", "c.csv", "--where", "B", "--hidden", "--forecast", 5, "--generation-time", 4)
    fields = cli(*arguments, "--json", "-o", "r.csv", "--plot", "r.png").json
    assert fields["hidden"] == lotka.epidemics.hidden_infections(2 * COUNTS).hidden[7:].tolist()
    assert fields["per_generation"]["r"] == pytest.approx(np.array(fields["r"]) ** 4)
    assert pd.read_csv("r.csv")["forecast"].tolist()[-5:] == pytest.approx(fields["forecast"]["median"])
    assert "If day 0 moves by one day" in cli(*arguments).out


def test_every_place(cli):
    places = cli("rt", "c.csv", "--by", "land", "--method", "rki", "--json", "-o", "r.csv", "--plot", "r.png").json[
        "places"
    ]
    assert places["=A"]["r"] == pytest.approx(places["B"]["r"])
    assert Path("r.csv").read_text().splitlines()[1].startswith("'=A,")


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1\n2\n4\n")))
    fields = cli("rt", "-", "--method", "harris", "--json").json
    assert (fields["r"], fields["date"], fields["day"], fields["lower"]) == ([2, 2], [None, None], [1, 2], [None, None])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "2 places"),
        (("--where", "B"), "--si-mean"),
        (("--where", "B", "--from", "soon"), "2020-03-31"),
        (("--initial", 3), "--hidden"),
    ],
)
def test_bad_input(cli, arguments, message):
    assert message in cli("rt", "c.csv", *arguments, status=2).err
