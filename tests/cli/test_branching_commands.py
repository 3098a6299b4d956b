from pathlib import Path

import pandas as pd
import pytest

import lotka


@pytest.mark.parametrize("name", lotka.branching.examples())
def test_bundled_processes(cli, name):
    fields = cli("branching", name, "--json", "-o", "b.csv", "--plot", "b.png").json
    assert fields["extinction_probability"] == lotka.branching.load(name).extinction_probabilities.tolist()
    assert pd.read_csv("b.csv")["extinct_by"].tolist() == pytest.approx(fields["extinct_by"])
    assert (
        fields["regime"]
        in cli("branching", name, "--kind", "tree", "--generations", 3, "--seed", 1, "--plot", "t.png").out
    )


def test_runs_from_another_start(cli):
    fields = cli(
        "branching",
        "two_types",
        "--start",
        "2 A + B",
        "--runs",
        50,
        "--seed",
        1,
        "--json",
        "-o",
        "r.csv",
        "--plot",
        "r.png",
    ).json
    assert fields["extinction_from_start"] == pytest.approx(0.04)
    assert pd.read_csv("r.csv").groupby("generation")["A"].mean().tolist() == pytest.approx(
        fields["simulated"]["mean"]["A"]
    )


def test_an_outbreak(cli):
    fields = cli(
        "branching", "seir", "--infected", "E,I", "--set", "I=1", "--json", "-o", "o.csv", "--plot", "o.png"
    ).json
    assert (fields["r0"], fields["major_outbreak"]) == pytest.approx((3, 2 / 3))
    assert "--infected" in cli("branching", "sir", status=2).err


def test_offspring(cli):
    Path("o.csv").write_text("Size;Frequency\n1;20\n2;10\n")
    fields = cli("offspring", "o.csv", "--chain-sizes", "--json", "-o", "f.csv", "--plot", "f.png").json
    assert (fields["r"], fields["k"], fields["observations"]) == (pytest.approx(0.25), "inf", 30)
    assert "no overdispersion" in cli("offspring", "o.csv", "--chain-sizes").out


def test_stop_at_without_runs_warns(cli):
    assert "no effect" in cli("branching", "critical", "--stop-at", 10).err
