import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lotka

SIR = ("simulate", "sir", "--until", 50, "--seed", 1)


def test_json_matches_the_library(cli):
    fields = cli(
        *SIR, "--runs", "1e2", "--points", 6, "--set", "I=1", "--set", "mu=1/5", "--stop", "I == 0", "--json"
    ).json
    runs = lotka.simulate(
        lotka.load("sir").with_values(I=1, mu=0.2), until=50, points=6, runs=100, seed=1, stop="I == 0"
    )
    assert fields["time"] == [0, 10, 20, 30, 40, 50]
    assert (fields["mean"]["S"], fields["sd"]["I"]) == (runs.mean["S"].tolist(), runs.sd["I"].tolist())
    assert (fields["seed"], fields["stopped"], fields["mean_stop_time"]) == (1, runs.stopped, runs.mean_stop_time)


def test_what_is_missing_is_null(cli):
    fields = cli(*SIR, "--times", "1,2", "--stop", "I < 0", "--json").json
    assert (fields["sd"]["I"], fields["mean_stop_time"], fields["censored"]) == ([None, None], None, 1)


def test_ode(cli):
    ran = cli(
        "simulate", "pure_death", "--until", 9, "--method", "ode", "--stop", "X < 25/exp(2)", "--runs", 5, "--json"
    )
    assert (ran.json["mean_stop_time"], ran.json["stopped"]) == (pytest.approx(2), 1)
    assert ran.err == "Warning: --runs has no effect with --method ode.\n"


def test_warnings_stay_out_of_the_json(cli):
    ran = cli(*SIR, "--method", "leap", "--dt", 5, "--json")
    assert ran.json["dt"] == 5
    assert ran.err.startswith("Warning: With dt = 5")


@pytest.mark.parametrize(
    ("table", "column"),
    [("summary", "I_q95"), ("runs", "run"), ("ends", "outcome"), ("events", "event"), ("occupancy", "share")],
)
def test_tables(cli, table, column):
    cli(*SIR, "--runs", 3, "-o", "out.csv", "--table", table)
    expected = lotka.simulate("sir", until=50, seed=1, runs=3).to_frame(table)
    assert column in expected
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected, check_dtype=False)


@pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.SVG", b"<?xml"), ("p.pdf", b"%PDF")])
def test_plots(cli, name, start):
    assert "20 exact runs" in cli(*SIR, "--runs", 20, "--plot", name, "--species", "I,max(S,R)", "--log").out
    assert Path(name).read_bytes().startswith(start)
    assert os.listdir() == [name]


def test_scan_and_saved_runs(cli):
    fields = cli(
        *SIR, "--runs", 5, "--scan", "beta=0.1:0.5:3", "--scan", "I=1,2", "-o", "r.nc", "--plot", "p.png", "--json"
    ).json
    assert fields["scan"] == {"beta": [0.1, 0.3, 0.5], "I": [1, 2]}
    assert fields["mean"]["S"] == lotka.read_runs("r.nc")["S"].mean(axis=2).tolist()


def test_examples(cli):
    assert [row["name"] for row in cli("examples", "--json").json["examples"]] == list(lotka.examples())
    assert "boarding_school" in cli("examples", "-o", "list.csv").out
    assert cli("examples", "sis", "-o", "mine.ant", "--plot", "p.png").out == Path("mine.ant").read_text()
    assert lotka.load("mine.ant") == lotka.load("sis")


def test_export(cli):
    cli("export", "sir", "--set", "beta=2", "-o", "sir.xml")
    assert lotka.parse(cli("export", "sir.xml").out) == lotka.load("sir").with_values(beta=2)


def test_equilibria(cli):
    last = cli("equilibria", "logistic", "--set", "K=40", "--json", "-o", "e.csv", "--plot", "e.png").json[
        "equilibria"
    ][-1]
    assert (last["state"], last["stability"]) == ({"X": 40}, "stable")
    assert pd.read_csv("e.csv")["X"].tolist() == [0, 40]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("simulate", "sir"), "--until"),
        (("simulate", "nothing.ant", "--until", 1), "no file"),
        (("examples", "seirr"), "Did you mean 'seir'"),
        (("export", "sir", "-o", "sir.doc"), ".ant"),
        ((*SIR, "--set", "beta"), "'='"),
        ((*SIR, "--set", "betta=1"), "Did you mean 'beta'"),
        ((*SIR, "--set", "beta=0,4"), "decimal point"),
        ((*SIR, "--set", "beta=-1"), "'infection'"),
        ((*SIR, "--runs", "many"), "not a number"),
        ((*SIR, "--runs", "1e400"), "--runs"),
        ((*SIR, "--points", "nan"), "--points"),
        ((*SIR, "--runs", "1e9", "-o", "all.nc"), "GB"),
        ((*SIR, "--runs", "1e9", "-o", "no/such.csv"), "no folder"),
        ((*SIR, "--runs", "1e9", "--plot", "p.bmp"), ".png"),
        ((*SIR, "--runs", "1e9", "--plot", "p.png", "--species", "Q"), "'Q'"),
        ((*SIR, "--runs", "1e9", "--plot", "p.png", "--kind", "stop-times"), "--stop"),
        ((*SIR, "--log"), "--plot"),
        ((*SIR, "--scan", "beta=1:2:3:4"), "LOW:HIGH"),
        ((*SIR, "--method", "ode", "--dt", 1), "--dt"),
    ],
)
def test_bad_input(cli, arguments, message):
    ran = cli(*arguments, status=2)
    assert message in ran.err
    assert (ran.out, os.listdir()) == ("", [])


def test_import_and_help_load_no_heavy_library():
    script = "import sys, lotka.cli\ntry: lotka.cli.main(['--help'])\nfinally: print(*sys.modules, file=sys.stderr)"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "simulate" in ran.stdout
    assert not {"numpy", "scipy", "pandas", "matplotlib", "llvmlite", "lark", "libsbml"} & set(ran.stderr.split())


def test_every_public_name_resolves_and_is_documented():
    assert all(getattr(lotka, name).__doc__ for name in lotka.__all__)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_ends_the_work():
    import pty

    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "lotka", "simulate", "sis", "--until", "1e4", "--runs", "1e7"]
    with subprocess.Popen(command, stderr=terminal, env={**os.environ, "TERM": "xterm"}) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"Simulating" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()
            os.close(screen)
