"""Exact probabilities beside SciPy's `expm_multiply`: `make bench`."""

import subprocess
import sys

import numpy as np
from scipy.sparse.linalg import expm_multiply
from simulation import best_of, print_table

import lotka

FINAL_SIZE = """
import resource, time, lotka
lotka.distribution("si", final=True)  # loads the compiled loops
began = time.perf_counter()
lotka.distribution(lotka.load("sir").with_values(S=1999, I=1), final=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def print_transient():
    """SciPy is handed the finished generator; lotka's time includes finding the states."""
    model = lotka.load("sir").with_values(S=436, I=10)
    chain = lotka.markov.Chain.from_model(model)
    generator, start = chain.matrix.T.tocsr(), np.array([state == (436, 10, 0) for state in chain.states], dtype=float)
    theirs = expm_multiply(30 * generator, start) @ [state[1] for state in chain.states]
    if abs(theirs - lotka.distribution(model, at=30).mean["I"]) > 1e-6:
        sys.exit("lotka and SciPy disagree.")
    best = best_of(
        {
            "lotka": (lambda: lotka.distribution(model, at=30), 1),
            "expm_multiply": (lambda: expm_multiply(30 * generator, start), 1),
        }
    )
    cells = [f"{seconds:.2f}" for seconds in best.values()] + [f"{best['expm_multiply'] / best['lotka']:.1f}"]
    print_table("seconds", [*best, "times as fast"], {f"SIR at time 30, {len(start):,} states": cells})


def print_final_size():
    runs = [subprocess.check_output([sys.executable, "-c", FINAL_SIZE]).split() for _ in range(3)]
    seconds, peak = np.array(runs, dtype=float).min(axis=0)
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print_table("final size", ["seconds", "peak MB"], {"SIR in 2,000 people": [f"{seconds:.2f}", f"{megabytes:.0f}"]})


if __name__ == "__main__":
    print_final_size()
    print_transient()
