"""Fixed leaps and Euler-multinomial steps beside the same steps in NumPy, vectorised over runs: `make bench`.

The model is an SEIR epidemic in the 16 age groups of the United Kingdom. Both sides record every species each day, on
one thread. Timings are processor time and alternate between the two; the best of each counts.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lotka

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data" / "inference"
BETA, ONSET, RECOVERY = 0.04, 1 / 3, 0.25
FIRST_GROUP, FIRST_CASES = "30-34", 100
DAYS, STEPS_A_DAY, RUNS, ROUNDS = 200, 4, 1024, 5
DT = 1 / STEPS_A_DAY
PEOPLE, CONTACTS = DATA / "uk_population_2020.csv", DATA / "uk_contacts_all.csv"
SEIR = f"""
index age = labels("{PEOPLE}")
N[age] = table("{PEOPLE}")
C[age, age] = table("{CONTACTS}")
for a in age:
    S[a] -> E[a]; beta*S[a]*sum(C[a, b]*I[b]/N[b] for b in age)
    E[a] -> I[a]; sigma*E[a]
    I[a] -> R[a]; mu*I[a]
    S[a] = N[a] - I[a]; E[a] = 0; I[a] = 0; R[a] = 0
end
I["{FIRST_GROUP}"] = {FIRST_CASES}
beta = {BETA}; sigma = {ONSET}; mu = {RECOVERY}
"""
LONDON_RUNS, LONDON_DAYS = 2000, 5110


def with_lotka(model, method, runs):
    return lotka.simulate(model, method=method, dt=DT, runs=runs, until=DAYS, points=DAYS + 1, seed=1, threads=1)


def with_numpy(people, contacts, method, runs):
    """Returns days × (S, E, I, R) × groups × runs. Runs lie side by side, so the samplers see like means in turn."""
    random, size = np.random.default_rng(1), people.to_numpy()
    mixing = BETA * DT * contacts.loc[people.index, people.index].to_numpy() / size
    record = np.zeros((DAYS + 1, 4, len(size), runs), np.int64)
    record[0, 2, people.index.get_loc(FIRST_GROUP)] = FIRST_CASES
    record[0, 0] = size[:, None] - record[0, 2]
    state = record[0].copy()
    for day in range(1, DAYS + 1):
        for _ in range(STEPS_A_DAY):
            hazards = (mixing @ state[2], ONSET * DT, RECOVERY * DT)
            if method == "euler":
                moves = [random.binomial(state[k], -np.expm1(-hazard)) for k, hazard in enumerate(hazards)]
            else:
                moves = [random.poisson(state[k] * hazard) for k, hazard in enumerate(hazards)]
            for k, moved in enumerate(moves):
                if method == "leap":
                    np.minimum(moved, state[k], out=moved)
                state[k] -= moved
                state[k + 1] += moved
        record[day] = state
    return record


def check_agreement(method, groups, ours, theirs):
    """Each group's infected, on the way up, near the peak and on the way down; and its final size."""
    for kind, day in (("I", 20), ("I", 70), ("I", 120), ("R", DAYS)):
        for group, other in zip(groups, theirs[day, "SEIR".index(kind)], strict=True):
            own = ours[f"{kind}[{group}]"][:, day]
            if abs(own.mean() - other.mean()) > 5 * np.sqrt((own.var() + other.var()) / RUNS):
                sys.exit(f"NumPy disagrees on {kind}[{group}] under {method}: {other.mean()} against {own.mean()}")


def least_seconds(*works):
    least = [np.inf] * len(works)
    for _ in range(ROUNDS):
        for k, work in enumerate(works):
            began = time.thread_time()
            work()
            least[k] = min(least[k], time.thread_time() - began)
    return least


def print_comparison():
    people, contacts = pd.read_csv(PEOPLE, index_col=0)["population"], pd.read_csv(CONTACTS, index_col=0)
    model = lotka.parse(SEIR)
    draws = DAYS * STEPS_A_DAY * len(model.reactions)
    print("\n| ns a reaction and step | lotka | NumPy | times as fast | lotka, a single run |\n| --- |" + " ---: |" * 4)
    for method in ("leap", "euler"):
        ours, theirs = partial(with_lotka, model, method), partial(with_numpy, people, contacts, method, RUNS)
        check_agreement(method, people.index, ours(RUNS), theirs())
        many, numpy, one = (1e9 * s / draws for s in least_seconds(partial(ours, RUNS), theirs, partial(ours, 1)))
        print(f"| {method} | {many / RUNS:.1f} | {numpy / RUNS:.1f} | {numpy / many:.1f} | {one:.0f} |")


def print_london():
    """Measles in daily steps: a small model with a power, two series, school terms and gamma noise."""
    text = (SHARED / "models" / "london.ant").read_text().partition("reported :=")[0]
    model, day = lotka.parse(text.replace("../data/inference", str(DATA))), 1 / 365.25
    options = {"until": LONDON_DAYS * day, "points": 2, "runs": LONDON_RUNS, "seed": 1, "threads": 1}
    (seconds,) = least_seconds(partial(lotka.simulate, model, method="euler", dt=day, **options))
    print(f"\nLondon, {LONDON_RUNS:,} runs of {LONDON_DAYS:,} steps: {seconds:.2f} s")


if __name__ == "__main__":
    if DATA.is_dir():
        warnings.simplefilter("ignore", lotka.LotkaWarning)  # these steps are as coarse as is usual in the field
        print_comparison()
        print_london()
    else:
        print(f"The benchmark of fixed steps is skipped: it needs the populations and contacts in {DATA}.")
