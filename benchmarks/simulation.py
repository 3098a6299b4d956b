"""Exact simulation beside its peers: `make bench`.

Every tool records all species at the same times. Timings alternate between the tools, and the best of
each counts. Peers do not count their events, so all tools are credited with lotka's mean for a run,
and a peer's results are checked against lotka's first.
"""

import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
from large_models import print_age_groups, print_rings, ring
from peers import PEERS
from timing import ROUNDS, also_on_avx2, best_of, check_agreement, prepared, print_table

import lotka

MODELS = Path(__file__).resolve().parent / "models"
# The span, the output points, and the runs in one timing of lotka.
CASES = {"sir": (200, 201, 2048), "predator_prey": (3, 31, 4096), "vilar": (200, 201, 64)}
# Short timings, and many of them, are the likeliest to find the machine quiet.
MOST_ROUNDS = 30
# With its default setting rebop takes over a minute for a run of the ring, so it does a hundredth of it.
SLOW_ON_THE_RING = ("rebop",)
FIRST_RESULT = """
import sys, time, lotka
text = open(sys.argv[1]).read()
began = time.perf_counter()
parse, simulate = lotka.parse, lotka.simulate
imported = time.perf_counter()
simulate(parse(text), until=float(sys.argv[2]), points=int(sys.argv[3]), seed=1)
print(imported - began, time.perf_counter() - imported)
"""


def compare(model, until, points, runs, shortened=()):
    """Nanoseconds an event for each tool."""

    def ours(count, threads=1, seed=1, until=until):
        return lotka.simulate(model, until=until, points=points, runs=count, seed=seed, threads=threads)

    events, few = ours(runs).total_events / runs, max(1, runs // 32)
    contenders = {
        **also_on_avx2(lambda: ours(runs), runs * events),
        "lotka, 2 threads": (lambda: ours(2 * runs, threads=2), 2 * runs * events),
        "lotka, single runs": (lambda: [ours(1, seed=k) for k in range(few)], few * events),
    }
    for name, prepare in PEERS.items():
        span = until / 100 if name in shortened else until
        if (run := prepared(name, prepare, model, span, points)) is None:
            continue
        reference = ours(max(runs, 64), until=span)
        check_agreement(name, run(few), reference, {key: key for key in model.species[:4]})
        contenders[name] = (lambda run=run: run(few), few * reference.total_events / reference.runs)
    return {name: 1e9 * each for name, each in best_of(contenders, rounds=MOST_ROUNDS).items()}


def print_comparison():
    results = {name: compare(lotka.load(MODELS / f"{name}.ant"), *case) for name, case in CASES.items()}
    results["ring"] = compare(ring(200, steps=(-1, 1)), 30, 31, 16, SLOW_ON_THE_RING)
    tools = [tool for tool in results["sir"] if all(tool in result for result in results.values())]
    print_table("ns an event", results, {tool: [f"{r[tool]:,.1f}" for r in results.values()] for tool in tools})
    ratios = {
        "one thread against rebop": lambda r: r["rebop"] / r["lotka"],
        "one thread against the fastest peer": lambda r: min(r[p] for p in PEERS if p in r) / r["lotka"],
        "the same with AVX2": lambda r: min(r[p] for p in PEERS if p in r) / r.get("lotka, AVX2", r["lotka"]),
        "a single run against rebop": lambda r: r["rebop"] / r["lotka, single runs"],
        "two threads against one": lambda r: r["lotka"] / r["lotka, 2 threads"],
    }
    rows = {label: [f"{ratio(r):.2f}" for r in results.values()] for label, ratio in ratios.items()}
    print_table("times as fast", results, rows)


def print_long_run():
    model = lotka.load(MODELS / "sir.ant").with_values(S=9_990_000, I=10_000, beta=3e-8)
    events, rebop = lotka.simulate(model, until=200, seed=1).total_events, PEERS["rebop"](model, 200, 201)
    best = best_of(
        {"lotka": (lambda: lotka.simulate(model, until=200, points=201, seed=1), 1), "rebop": (lambda: rebop(1), 1)}
    )
    cells = [f"{1e9 * each / events:.1f}" for each in best.values()] + [f"{best['rebop'] / best['lotka']:.2f}"]
    print_table("ns an event", [*best, "times as fast"], {f"one SIR run of {events / 1e6:.0f} million events": cells})


def print_first_result():
    names, timings = list(CASES), []
    for name in names:
        command = [sys.executable, "-c", FIRST_RESULT, MODELS / f"{name}.ant", *map(str, CASES[name][:2])]
        timings.append(np.min([list(map(float, subprocess.check_output(command).split())) for _ in range(ROUNDS)], 0))
    labels = ("importing the library's parts", "from model text to the first result")
    print_table("seconds", names, {label: [f"{t[k]:.3f}" for t in timings] for k, label in enumerate(labels)})


if __name__ == "__main__":
    packages = ("lotka", "llvmlite", "rebop", "libroadrunner", "gillespy2")
    print(f"Python {platform.python_version()} on {platform.machine()};", *(f"{p} {version(p)};" for p in packages))
    print_comparison()
    print_long_run()
    print_age_groups()
    print_rings()
    print_first_result()
