import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import PADDING, SMALL_SIR, ring
from simulation.reference import direct_method

import lotka
from lotka.compiler.kernels import _batched_draws, _direct_method, _kernel
from lotka.model._formula import CLOCK
from lotka.model._model import network_of
from lotka.simulation import _exact_kernel

FUNCTIONS = """
A -> B; exp(-A/40) + ln(1 + B) + log10(10 + A) + sqrt(A) + abs(A - B)/9 + min(A, B, 3) + max(A, B)/20
B -> A; floor(B/3) + ceil(A/7) + sin(A)^2 + 1 + cos(B) + B^1.5/9 + piecewise(2, A < 9 && B > 2, 1, !(A != 20), 0.5)
2 A -> ; 0.2*(A > B || A == 3)
A = 30; B = 4
"""
EVENTS = """
-> X; k
X -> ; 0.1*X
X = 0; k = 3; resets = 0
at (time >= 4): k = 2*k
at (X > 12): X = floor(X/2), resets = resets + 1
at (resets >= 3): k = 0.5
"""


def assert_same(model, until, stop=None, moments=(), count=20, seed=5):
    runs = lotka.simulate(model, until=until, points=12, runs=count, seed=seed, stop=stop, threads=1)
    for run in {0, 1, count - 1}:
        times, states = map(np.array, zip(*direct_method(model, until, seed, run, stop, moments), strict=True))
        path, holding = runs.path(run), np.searchsorted(times, runs.time, side="right") - 1
        np.testing.assert_allclose(path.time, times, rtol=1e-12)
        for i, species in enumerate(network_of(model).counted):
            np.testing.assert_array_equal(path[species], states[:, i])
            np.testing.assert_array_equal(runs[species][run], states[holding, i])


@pytest.mark.parametrize("name", lotka.examples())
def test_bundled_models(name):
    """The reference does not thin, so a rate that varies with time is held at its first value."""
    model = lotka.load(name)
    if any(CLOCK in rate.names for rate in network_of(model).rates):
        model = lotka.parse(re.sub(r"\btime\b", "0", model.to_antimony()))
    assert_same(model, until=0.3 if name in ("predator_prey", "sis", "metapopulation") else 6)


@pytest.mark.parametrize("padding", ["", PADDING], ids=["lanes", "tree"])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (FUNCTIONS, {"until": 8}),
        (EVENTS, {"until": 30, "moments": [4]}),
        (SMALL_SIR + "", {"until": 50, "stop": "I == 0 || R >= 5"}),
        (ring(9), {"until": 25, "stop": "infected == 0 || infected > 20"}),
        (ring(9) + "\n-> I3; 2/(1 + infected)\nat (infected > 9): I0 = 0, I1 = 0", {"until": 20}),
    ],
    ids=["functions", "events", "stop", "ring", "long sum in a rate"],
)
def test_features(text, options, padding):
    assert_same(lotka.parse(text + padding), **options)


@pytest.mark.parametrize("wide", [False, True], ids=["narrow registers", "wide registers"])
def test_the_code_for_each_kind_of_processor(monkeypatch, wide):
    for module in (_batched_draws, _direct_method, _exact_kernel):
        monkeypatch.setattr(module, "has_wide_registers", lambda: wide)
    monkeypatch.setattr(_kernel, "_compile", cache(_kernel._compile.__wrapped__))
    model = lotka.parse(EVENTS + "Y -> ; Y/(1 + X)\nY = 9; species Z = 2")
    assert_same(model, until=30, moments=[4], count=1030)


@pytest.mark.parametrize("rate", ["-(X - 5)", "k*X"])
def test_a_rate_of_minus_zero_fires_nothing(rate):
    runs = lotka.simulate(lotka.parse(f"=> X; {rate}\nX = 5; k = -1*0"), until=9, runs=3, seed=1, max_events=99)
    assert set(runs.outcome) == {"absorbed"}


SIDES = st.lists(st.sampled_from("ABC"), max_size=2).map(" + ".join)
RATES = st.sampled_from(["1.5", "0.3*A", "0.02*A*B", "C/(1 + B)", "0.01*B^2", "0.4*(C > 3)"])


@settings(max_examples=25)
@given(st.lists(st.tuples(SIDES, SIDES, RATES), min_size=1, max_size=12), st.integers(0, 2**40))
def test_random_networks(reactions, seed):
    text = "species A, B, C\nA = 6; B = 1; C = 4\n" + "\n".join(f"{a} -> {b}; {rate}" for a, b, rate in reactions)
    assert_same(lotka.parse(text), until=3, stop="A + B + C > 60", seed=seed)
