"""Emit the timing of fixed steps, which end on the multiples of dt unless a horizon cuts them short."""

from typing import NamedTuple

from lotka.compiler._ir import Value

# Two times within this share of a step are the same: 3·0.1 is not quite 0.3.
ROUNDING = 1e-6
# A time within this share of a step from a multiple of dt counts as that multiple: dates in years have few decimals.
SLACK = 1e-4


class Step(NamedTuple):
    start: Value  # the lane's time, or the multiple of dt that it counts as
    length: Value
    end: Value  # where the clock goes
    shows_before: Value  # output times before this show the state at the start
    is_last: Value  # whether it ends at the horizon

    def inside(self) -> tuple[Value, Value]:
        """Its first and last times that lie clear of a jump at either end."""
        return self.start + SLACK * self.length, self.start + (1 - SLACK) * self.length


def next_step(now: Value, horizon: Value, dt: Value) -> Step:
    """A step between two times that count as multiples of dt has exactly that length, so a pause there changes no run.

    Only 0 itself counts as 0, since a whole span may be a small share of dt.
    """
    code, slack = now.code, SLACK * dt
    passed = code.intrinsic("floor", now / dt + SLACK)
    behind, ahead = passed * dt, (passed + 1.0) * dt
    is_last = ahead >= horizon - slack
    end = code.select(is_last, horizon, ahead)
    from_grid = (now - behind <= code.lesser(behind, slack)) & (end > behind + slack)
    to_grid = end >= ahead - slack
    start = code.select(from_grid, behind, now)
    length = code.select(from_grid & to_grid, dt, code.select(to_grid, ahead, end) - start)
    return Step(start, length, end, end - SLACK * code.lesser(end, dt), is_last)
