"""Models that several test files use."""

import lotka

SMALL_SIR = "infection: S + I -> 2 I; 0.005*S*I\nrecovery: I -> R; 0.35*I\nS = 99; I = 1; R = 0\n"
SEASONAL = "X -> 2 X; 0.5*(1 + 0.8*sin(2*pi*time/5))*X\nX -> ; 0.5*X\nX = 10\n"
# Reactions that never fire, but make a model large enough for the tree method.
PADDING = "\n" + "Unused -> ; Unused\n" * 40 + "Unused = 0\n"
ENGINES = ("lanes", "tree", "adaptive leap")


def simulate_with(engine, text, **options):
    model = lotka.parse(text + PADDING * (engine == "tree"))
    return lotka.simulate(model, method="leap" if "leap" in engine else "exact", **{"seed": 1, **options})


def ring(patches, infected=5):
    lines = ["beta = 0.004; mu = 0.1; m = 0.05", "infected := " + " + ".join(f"I{i}" for i in range(patches))]
    for i in range(patches):
        lines += [
            f"S{i} + I{i} -> 2 I{i}; beta*S{i}*I{i}",
            f"I{i} -> R{i}; mu*I{i}",
            f"I{i} -> I{(i + 1) % patches}; m*I{i}",
            f"S{i} = 50; I{i} = {infected * (i == 0)}; R{i} = 0",
        ]
    return "\n".join(lines)
