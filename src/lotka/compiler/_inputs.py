"""The numbers of a model that its compiled kernel takes as arguments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lotka._errors import ModelError
from lotka._wording import option
from lotka.compiler._countable import require_countable
from lotka.compiler._lowering import Lowered, Program, lower
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.model._evaluate import evaluate
from lotka.model._formula import Formula
from lotka.model._network import Network
from lotka.numerics._arrays import Reals

# Below this, a plain rate cannot overflow whatever the counts.
_MAX_ORDINARY_COEFFICIENT = 1e100


@dataclass(frozen=True, eq=False)
class Inputs:
    """A model as the kernel takes it."""

    program: Program
    constants: Reals
    start: Reals
    needs_care: bool  # see `Spec.careful`

    @staticmethod
    def of(network: Network, stop: Formula | None) -> Inputs:
        require_countable(network)
        for species in network.counted:
            count = network.initial[species]
            if not count.is_integer() or count > MAX_COUNT:
                advice = f"a whole number up to {MAX_COUNT:.3g}"
                if count <= MAX_COUNT:
                    advice = f"a whole number, round the start with {option('round')}"
                raise ModelError(
                    f"{network.name}: '{species}' starts at {count:.15g}, but random runs count individuals. "
                    f"Give it {advice}, or solve the ODE."
                )
        lowered = lower(network, stop)
        constants = np.array([evaluate(formula, network.initial) for formula in lowered.constants], dtype=float)
        start = np.array([network.initial[key] for key in network.variables], dtype=float)
        return Inputs(lowered.program, constants, start, needs_care(lowered, constants))


def needs_care(lowered: Lowered, constants: Reals) -> bool:
    """Whether even a plain rate may be invalid. The constants lie along the last axis."""
    coefficients = constants[..., list(lowered.coefficients)]
    return not (~np.signbit(coefficients) & (coefficients < _MAX_ORDINARY_COEFFICIENT)).all()
