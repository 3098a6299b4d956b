"""Every command, with the kinds of bad input that every command can get."""

import os
import re
from pathlib import Path

import pytest

import lotka

DEEP = "exp(" * 10_000 + "X" + ")" * 10_000
COUNTS = "time,X\n" + "".join(f"{k},{10 + 3 * k + 5 * (k % 3)}\n" for k in range(20))
MODEL, MATRIX = "X -> ; X\nX = 5", "0.5,0.5\n0.2,0.8\n"
# For each: a file that it reads, and an option with a number that is too large.
COMMANDS = {
    "report FILE": (MODEL, "--runs 1e300"),
    "explore FILE": (MODEL, "--port 99999999999"),
    "simulate FILE --until 1": (MODEL, "--runs 1e300"),
    "equilibria FILE": (MODEL, "--set X=1e400"),
    "distribution FILE --at 1": (MODEL, "--set X=1e300"),
    "extinction FILE": (MODEL, "--set X=1e300"),
    "export FILE": (MODEL, "--set X=1e400"),
    "chain FILE": (MATRIX, "--at 1e300"),
    "matrix FILE": (MATRIX, "--start 1 --steps 1e300"),
    "branching FILE": (None, "--generations 1e300"),
    "offspring FILE": ("n\n0\n0\n1\n3\n7\n", "--level 1e300"),
    "rt FILE --method rki": (COUNTS, "--forecast 99999999999"),
    "growth FILE": (COUNTS, "--level 1e300"),
    "viability FILE --threshold 2 --horizon 5": (COUNTS, "--level 1e300"),
    "recapture FILE": ("ch\n101\n110\n011\n001\n", "--level 1e300"),
    "fit birth_death FILE": (COUNTS, "--starts 99999999999"),
}
BAD_FILES = {
    "empty": b"",
    "picture": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)),
    "deep": f"X -> ; {DEEP}\nX = X0".encode(),
}


def refusal(cli, *words):
    before = os.listdir()
    ran = cli(*words, status=2)
    assert (ran.out, os.listdir()) == ("", before)
    message = ran.err[ran.err.index("Error: ") :]
    assert len(message) < 700
    assert "= (--" not in message
    return message


@pytest.mark.parametrize("kind", BAD_FILES)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_bad_file_is_named(cli, command, kind):
    Path("FILE").write_bytes(BAD_FILES[kind])
    assert "FILE" in refusal(cli, *command.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_a_huge_number_names_what_it_was_given_for(cli, command):
    text, huge = COMMANDS[command]
    Path("FILE").write_text(text or "")
    message = refusal(cli, *command.replace("FILE", "FILE" if text else "family_name").split(), *huge.split())
    assert ("'X'" if "--set" in huge else huge.split()[-2]) in message


@pytest.mark.parametrize("command", [*COMMANDS, "examples sir", "map ricker"])
def test_an_unwritable_output(cli, command):
    Path("FILE").write_text(MODEL)
    ending = {"report": "html", "export": "ant", "examples": "ant"}.get(command.split()[0], "csv")
    for folder in ["missing", *["/proc"] * os.path.isdir("/proc")]:  # not even root can write there
        assert re.match(f"Error: Cannot write {folder}", refusal(cli, *command.split(), "-o", f"{folder}/a.{ending}"))


@pytest.mark.parametrize(
    "words",
    [
        ("map", DEEP),
        ("simulate", "yule", "--stop", f"{DEEP} > 1"),
        ("extinction", "yule", "--when", f"{DEEP} > 1"),
        ("report", "yule", "--when", f"{DEEP} > 1"),
        ("explore", "yule", "--set", f"X={DEEP}"),
    ],
    ids=lambda words: words[0],
)
def test_a_deep_formula_in_an_option(cli, words):
    assert "nested more than 100 deep" in refusal(cli, *words)


def test_ctrl_c_inside_a_compiled_loop_ends_quietly(cli, monkeypatch):
    def interrupted(*_):
        raise SystemError("as Numba wraps it") from KeyboardInterrupt()

    monkeypatch.setattr("lotka.markov.master_equation._enumeration.uniformise", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lotka.distribution("sir", at=1)
    monkeypatch.setattr("lotka.examples", interrupted)
    assert cli("examples", status=130).err == ""
