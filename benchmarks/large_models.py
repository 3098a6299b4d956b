"""Exact runs of models with age groups or patches, which `simulation.py` prints."""

import time
from itertools import pairwise
from pathlib import Path

import pandas as pd
from peers import PEERS
from timing import also_on_avx2, best_of, check_agreement, prepared, print_table, seconds

import lotka

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "inference"
POPULATION, CONTACTS = DATA / "uk_population_2020.csv", DATA / "uk_contacts_all.csv"
BETA, LATENCY, INFECTIOUS_PERIOD, DAYS = 0.04, 3, 4, 200
RUNS, PEER_RUNS = 128, 4
SEIR = """
index age = labels("{population}")
P[age] = table("{population}")
C[age, age] = table("{contacts}")
for a in age:
    infection[a]: S[a] -> E[a]; beta*{season}*S[a]*sum(C[a, b]*I[b]/N[b] for b in age)
    onset[a]: E[a] -> I[a]; E[a]/{latency}
    recovery[a]: I[a] -> R[a]{recovery}
    people[a] = floor(34000*P[a]/sum(P[b] for b in age) + 0.5)
    N[a] {size}
    S[a] = people[a] - I[a]; E[a] = 0; I[a] = 0; R[a] = 0
end
I["30-34"] = 100
beta = {beta}
"""
COUNTED = ":= S[a] + E[a] + I[a] + R[a]"
VARIANTS = {
    "N := S + E + I + R": {"size": COUNTED},
    "the same, with deaths": {"size": f"{COUNTED}\n    R[a] -> ; R[a]/1000"},
    "the same, without, in 4 stages": {"size": COUNTED, "recovery": f" after {INFECTIOUS_PERIOD} in 4 stages"},
    "a seasonal factor": {"season": "(1 + 0.3*sin(time/10))"},
}
RING_PEOPLE, RING_RUNS = 200_000, 16
PATCHES = (2, 3, 4, 5, 6, 8, 10, 11, 12, 13, 16, 20, 25, 32, 43, 60, 80, 120, 200, 300, 500, 700, 1000, 1400, 2000)


def seir(season=1, recovery=f"; I[a]/{INFECTIOUS_PERIOD}", size="= people[a]"):
    files = {"population": POPULATION.as_posix(), "contacts": CONTACTS.as_posix()}
    return lotka.parse(SEIR.format(season=season, recovery=recovery, size=size, latency=LATENCY, beta=BETA, **files))


def seir_for_peers(start, contacts, formulas):
    """With all constants multiplied out: 48 reactions with sums, or 288 of mass action."""
    labels, lines = list(contacts.index), []
    people = [sum(start[f"{kind}[{label}]"] for kind in "SEIR") for label in labels]
    for a, label in enumerate(labels):
        weights = [f"{BETA * contacts.loc[label, other] / people[b]:.15f}" for b, other in enumerate(labels)]
        if formulas:
            lines.append(f"S{a} -> E{a}; S{a}*({' + '.join(f'{w}*I{b}' for b, w in enumerate(weights))})")
        else:
            lines += [f"S{a} + I{b} -> E{a} + I{b}; {w}*S{a}*I{b}" for b, w in enumerate(weights)]
        lines += [f"E{a} -> I{a}; {1 / LATENCY}*E{a}", f"I{a} -> R{a}; {1 / INFECTIOUS_PERIOD}*I{a}"]
        lines += [f"{kind}{a} = {start[f'{kind}[{label}]']}" for kind in "SEIR"]
    return lotka.parse("\n".join(lines))


def timed(model, runs, until=DAYS, points=DAYS + 1):
    """The work of making these runs on one thread, and its events."""

    def work():
        return lotka.simulate(model, until=until, points=points, runs=runs, seed=1, threads=1)

    return work, work().total_events


def seconds_to_compile(model, runs):
    return seconds(lambda: lotka.simulate(model, until=1e-6, points=1, runs=runs, seed=1, threads=1), time.process_time)


def print_age_groups():
    if not CONTACTS.exists():
        print(f"\nThe age groups are left out: there is no {CONTACTS}.")
        return
    model, contacts = seir(), pd.read_csv(CONTACTS, index_col=0)
    compiling = {"as written": seconds_to_compile(model, RUNS)}
    work, events = timed(model, RUNS)
    ours, contenders, reference = also_on_avx2(work, events), {}, work()
    ours["lotka, one run"] = timed(model, 1)
    names = {f"{kind}[{label}]": f"{kind}{a}" for a, label in enumerate(contacts.index) for kind in "SEIR"}
    for formulas, form in ((True, "48 formulas"), (False, "288 of mass action")):
        theirs = seir_for_peers(model.start, contacts, formulas)
        for peer, prepare in PEERS.items():
            if run := prepared(name := f"{peer}, {form}", prepare, theirs, DAYS, DAYS + 1, formulas):
                check_agreement(name, run(PEER_RUNS), reference, names)
                contenders[name] = (lambda run=run: run(PEER_RUNS), PEER_RUNS * events / RUNS)
    best = best_of(ours | contenders)
    fastest = min(best[name] for name in contenders)
    rows = {name: [f"{1e9 * each:,.1f}", f"{fastest / each:.2f}"] for name, each in best.items()}
    print_table("SEIR in 16 age groups", ["ns an event", "times as fast as the fastest peer"], rows)

    models = {"as written": model} | {label: seir(**options) for label, options in VARIANTS.items()}
    compiling |= {label: seconds_to_compile(models[label], RUNS) for label in VARIANTS}
    rows = {}
    for label, each in models.items():
        best = best_of({runs: timed(each, runs) for runs in (RUNS, 4, 1)}, time.process_time)
        rows[label] = [*(f"{1e9 * cost:.0f}" for cost in best.values()), f"{compiling[label]:.2f}"]
    print_table("ns an event", [f"{RUNS} runs", "4 runs", "one run", "seconds to compile"], rows)


def ring(patches, people=1000, steps=(1,)):
    """SIR patches in a circle, of so many people each, where infected people move by each of `steps`."""
    lines = [f"beta = {0.3 / people}; mu = 0.1; m = 0.01"]
    for i in range(patches):
        lines += [
            f"S{i} + I{i} -> 2 I{i}; beta*S{i}*I{i}",
            f"I{i} -> R{i}; mu*I{i}",
            *(f"I{i} -> I{(i + step) % patches}; m*I{i}" for step in steps),
            f"S{i} = {people - people // 100}; I{i} = {people // 100}; R{i} = 0",
        ]
    return lotka.parse("\n".join(lines))


def print_rings():
    """Each size is timed in turn with the one before, so that their ratio is from one spell of the machine."""

    def contenders(patches):
        model, runs, options = ring(patches, RING_PEOPLE // patches), RING_RUNS, {"until": 100, "points": 21}
        compiling = seconds_to_compile(model, runs)
        return compiling, {**also_on_avx2(*timed(model, runs, **options)), "one run": timed(model, 1, **options)}

    rows = {}
    for (fewer, (_, before)), (patches, (compiling, these)) in pairwise((n, contenders(n)) for n in PATCHES):
        best = best_of({(fewer, key): each for key, each in before.items()} | these, time.process_time)
        cells = [f"{1e9 * best[key]:.1f} (×{best[key] / best[fewer, key]:.2f})" for key in these]
        rows[f"{patches:,} patches against {fewer:,}"] = [*cells, f"{compiling:.2f}"]
    print_table("ns an event in a ring", [*these, "seconds to compile"], rows)
