"""The arrays that the compiled solver works in. All that lasts from one step to the next is here, so it can pause."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotka.numerics._arrays import Reals

Integers = NDArray[np.int64]
RATES, SIDES, BOUNDS, ACTIONS, RATE_TANGENTS, OTHER_TANGENTS = range(6)  # places in `System.functions`
DEGREE = 7  # of the dense output
EXPLODED = 1e100


class Status(IntEnum):
    GOING, DONE, PAUSED, NEEDS_TANGENTS, OUT_OF_STEPS, STUCK, UNBOUNDED = range(7)
    INVALID_RATE, INVALID_ASSIGNMENT, EVENT_LOOP, CHATTER = range(7, 11)


PROGRESS = np.dtype(
    [
        (key, np.float64)
        for key in (
            "until",
            "rtol",
            "atol",  # which rounding noise may raise for each variable
            "noise",  # the absolute error below which a gap has no sign
            "longest_step",
            "time",
            "offset",  # what is added to the clock inside floors, which coarsens its rounding
            "earliest",  # the end of the last instant that was settled
            "carry",  # what rounding has left out of the time
            "step",  # the length of the next
            "taken",  # and of the last
            "stiffness",  # the last step times the fastest rate of decay
            "factored_for",  # the step for which the Newton matrices hold; 0 if none
            "radius",  # the spectral radius of the Jacobian
            "checked_time",
            "checked_size",
            "chatter_since",
            "invalid_value",
        )
    ]
    + [
        (key, np.int64)
        for key in (
            "steps",
            "most_steps",
            "pause_at",
            "recorded",
            "has_begun",
            "has_stopped",
            "wants_peaks",
            "is_stiff",
            "votes",  # for changing the method
            "changes",  # of the method, so far
            "has_polynomial",
            "jacobian_age",  # in steps; negative if it must be renewed
            "culprit",  # the rate, switch, event or assignment that a status is about
            "invalid_at",  # the last step that met an invalid rate
            "crossings",
        )
    ]
)


class Instructions(NamedTuple):
    """A tape, with where each of its functions ends. Unsigned numbers index without a test for negative ones."""

    instructions: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    constants: Reals
    registers: Reals


class System(NamedTuple):
    """A model's derivative. A state is `size` variables, followed by their sensitivities to each parameter.

    Attributes:
        functions: The addresses of their machine code, or 0 for those that run from a tape.
        values: What the model's functions read. The clock is at `clock`, and the modes follow it.
        directions: For each parameter, the derivatives of the `values`.
        starts: With `sources` and `effects`, the stoichiometric matrix in compressed rows.
        needed: With `needing`, which species each reaction takes.
    """

    functions: Integers
    tape: Instructions
    tangent_tape: Instructions
    size: int
    counted: int
    clock: int
    values: Reals
    directions: Reals
    starts: Integers
    sources: Integers
    effects: Reals
    needed: Integers
    needing: Integers
    is_floor: Integers
    rates: Reals
    sides: Reals
    spare: Reals


class Stepper(NamedTuple):
    """`polynomial` has the powers of the share of the last step.

    Attributes:
        least_atol: Each variable's absolute tolerance but for rounding noise.
        may_return: The variables that are followed all the way down, as `SwitchedSystem.may_return` says.
        divisors: Those that may pass zero only slowly.
    """

    state: Reals
    slopes: Reals
    next_state: Reals
    next_slopes: Reals
    atol: Reals
    least_atol: Reals
    may_return: Integers
    divisors: Integers
    stages: Reals
    trial: Reals
    polynomial: Reals


class Newton(NamedTuple):
    """For the stiff method. It is empty until that is needed."""

    jacobian: Reals
    factors: NDArray[np.complex128]
    pivots: Integers
    solved: NDArray[np.complex128]
    direction: Reals


class Switching(NamedTuple):
    """Switches and events.

    Attributes:
        is_timed: Whether a switch depends on no moving variable, and so has no error.
        watched: The moving variables that any switch depends on.
        gaps: Those from which the modes were last set.
        flags: For each event: whether it is persistent, and whether it takes its values when triggered.
        firsts: Where each event's assignments begin.
        pending: The values that they will give, and the derivatives of those by each parameter.
        delays: The derivative of the time of the last crossing by each parameter.
    """

    is_timed: Integers
    watched: Integers
    gaps: Reals
    crossed: Integers
    bounds: Reals
    lows: Reals
    highs: Reals
    flags: Integers
    was: Integers
    due: Integers
    firsts: Integers
    assigned: Integers
    pending: Reals
    actions: Reals
    delays: Reals


class Output(NamedTuple):
    """`peaks` has a time and a value for each moving variable. `sensitivities` has a row for each time."""

    times: Reals
    states: Reals
    sensitivities: Reals
    peaks: Reals
