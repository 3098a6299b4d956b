"""`count(reaction)`, against the change that the reaction alone makes."""

import numpy as np
import pytest

import lotka

SIR = "infection: S + I -> 2 I; 3e-4*S*I\nrecovery: I -> R; 0.1*I\nS = 990; I = 10; R = 0\n"
METHODS = [{}, {"method": "leap"}, {"method": "leap", "dt": 0.1}, {"method": "euler", "dt": 0.1}, {"method": "ode"}]


@pytest.mark.parametrize("options", METHODS)
def test_it_counts_since_the_output_time_before(options):
    more = {} if options.get("method") == "ode" else {"runs": 3, "seed": 1}
    plain, counting = (
        lotka.simulate(lotka.parse(text), times=[2, 10, 30, 31], **options, **more)
        for text in (SIR, SIR + "cases := count(infection)")
    )
    fallen = -np.diff(plain["S"], prepend=990)
    assert plain["count(infection)"] == pytest.approx(fallen)
    assert counting["cases"] == pytest.approx(fallen)
    assert counting.to_frame()["cases"].to_numpy() == pytest.approx(fallen.ravel())
    assert counting["cases - count(recovery)"] == pytest.approx(np.diff(plain["I"], prepend=10))


def test_the_command_gives_it_beside_the_species(cli, tmp_path):
    (tmp_path / "m.ant").write_text(SIR + "species reported; reported := 0.5*count(infection)")
    for more in (("--method", "ode"), ("--runs", 50, "--keep", 5)):
        mean = cli("simulate", "m.ant", "--until", 40, "--json", *more).json["mean"]
        assert 2 * sum(mean["reported"]) == pytest.approx(990 - mean["S"][-1])


def test_it_adds_no_states_to_the_master_equation():
    text = "birth: -> X; 3\nX -> ; X\nX = 0\n"
    plain, counting = (
        lotka.distribution(lotka.parse(text + more), stationary=True) for more in ("", "b := count(birth)")
    )
    assert np.array_equal(plain.probabilities, counting.probabilities)
    with pytest.raises(lotka.InputError, match="known only at the output times of runs and of the ODE"):
        counting["b"]


@pytest.mark.parametrize(
    ("text", "stop", "message"),
    [
        ("c := count(infecton)", None, r"line 4: count\(infecton\) names no reaction. Did you mean 'infection'"),
        ("c := count(infection)\n-> R; c", None, r"line 5: count\(infection\) cannot stand in the rate"),
        ("", "count(infection) > 5", "cannot stand in the stop condition. It depends on the output times"),
    ],
)
def test_it_is_only_an_output(text, stop, message):
    with pytest.raises(lotka.ModelError, match=message):
        lotka.simulate(lotka.parse(SIR + text), until=1, stop=stop)
