import math
from pathlib import Path

import pandas as pd
import pytest

import lotka


def test_map(cli):
    fields = cli(
        "map", "logistic", "--set", "r=2.2", "--set", "K=500", "--period", 2, "--json", "-o", "o.csv", "--plot", "c.png"
    ).json
    assert (fields["fixed_points"], fields["period"], fields["lyapunov"]) == (
        pytest.approx([0, 500]),
        2,
        pytest.approx(math.log(0.4)),
    )
    assert fields["cycles"][0]["points"] == pytest.approx(fields["cycle"])
    assert pd.read_csv("o.csv")["x"][0] == pytest.approx(200)
    assert "period-doubling" in cli("map", "ricker", "--set", "K=1", "--scan", "r=1:2.2:50", "--plot", "b.png").out
    assert "--set r=" in cli("map", "r*x", status=2).err


@pytest.mark.parametrize("kind", ["life-cycle", "structure", "elasticities"])
def test_matrix(cli, kind):
    Path("a.txt").write_text("0 1 3\n1/2 0 0\n0 1/3 0\n")
    fields = cli("matrix", "a.txt", "--start", 100, "--json", "-o", "p.csv", "--plot", "p.png", "--kind", kind).json
    assert (fields["growth_rate"], fields["limit"], fields["period"]) == (
        pytest.approx(1),
        pytest.approx([240, 120, 40]),
        1,
    )
    assert pd.read_csv("p.csv")["total"][1] == pytest.approx(sum(fields["projection"][1]))


def test_several_matrices(cli):
    Path("good.csv").write_text("1.6\n")
    Path("bad.csv").write_text("0.6\n")
    fields = cli("matrix", "good.csv", "bad.csv", "--seed", 1, "--json", "--plot", "g.png").json
    assert fields["log_stochastic_growth"] == pytest.approx(-0.020411, abs=4 * fields["standard_error"])
    assert (
        "risk of falling below 5"
        in cli("matrix", "good.csv", "bad.csv", "--start", 9, "--threshold", 5, "--plot", "r.png").out
    )


def test_counts(cli):
    counts = [12, 19, 33, 49, 68, 80, 91, 94, 99, 97, 101]
    pd.DataFrame({"Year": range(2000, 2011), "N": counts}).to_csv("n.csv", index=False)
    fields = cli(
        "viability", "n.csv", "--threshold", 50, "--horizon", 9, "--json", "-o", "v.csv", "--plot", "v.png"
    ).json
    assert fields["mu"] == pytest.approx(math.log(101 / 12) / 10)
    assert pd.read_csv("v.csv")["probability"].iloc[-1] == pytest.approx(fields["probability"])
    assert cli("growth", "n.csv", "--json", "-o", "g.csv", "--plot", "g.png").json["estimates"] == pytest.approx(
        lotka.growth.fit_growth(counts).estimates
    )


def test_an_origin_is_a_number_where_the_times_are(cli):
    with open("halves.csv", "w") as file:
        file.write("time,X\n11,800\n12,400\n13,200\n")
    words = ("fit", "pure_death", "halves.csv", "--estimate", "d,X", "--json", "--origin")
    assert cli(*words, "10").json["estimates"]["X"] == pytest.approx(1600, rel=1e-4)
    assert "are numbers" in cli(*words, "2020-01-01", status=2).err
