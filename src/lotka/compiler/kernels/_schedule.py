"""Emit what the clock alone brings to a lane: switches of conditions, and the pieces of parameters with rate rules."""

import math
import operator
from functools import reduce

from lotka.compiler._instants import emit_radius, outside_domain
from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.compiler._ir import REAL, Value
from lotka.compiler._lowering import Program
from lotka.compiler._pieces import FIELDS
from lotka.compiler._switch_search import MOST_CRAWLS, emit_search
from lotka.compiler.kernels._memory import Lane, Layout, Status
from lotka.model._formula import CLOCK


class Schedule:
    """With `may_pause`, a lane may wait where nothing switches; a leap would be cut short there."""

    def __init__(self, program: Program, layout: Layout, may_pause: bool) -> None:
        self.program = program
        self.moves = program.reactions_move_switches
        self.lazy = self.moves and may_pause
        layout.add(["switch", "stride", "crawl"] if program.switches else [])
        layout.add(["piece", "piece end"] if program.ruled else [])

    def begin(self, lane: Lane) -> None:
        """Before the events of time 0, a run is in the first piece, which ends there."""
        if self.program.switches:
            lane["stride"].set(1)
            lane["crawl"].set(0)
        if self.program.ruled:
            lane["piece"].set(0)
            lane["piece end"].set(-math.inf)
            self._load_pieces(lane, lane.code.select(lane["settled"].get() < 0, -1.0, lane[CLOCK].get()))

    def limit(self, lane: Lane, until: Value) -> Value:
        """How far the lane may go: to `until`, the end of its piece, or the next switch."""
        code = lane.code
        if self.program.ruled:
            self._load_pieces(lane, lane[CLOCK].get())
            until = code.lesser(lane["piece end"].get(), until)
        if not self.program.switches:
            return until
        if self.moves:
            self._search(lane, until)
        else:
            with code.when(lane["changed"].get().differs(0) | (lane["switch"].get() <= lane["settled"].get())):
                self._search(lane, until)
        return code.lesser(lane["switch"].get(), until)

    def _search(self, lane: Lane, limit: Value) -> None:
        switches, points = self.program.switches, lane.evaluator()
        start, stride = lane["settled"].get(), lane["stride"].get()
        found = emit_search(switches, points, switches.emit_offset(points), start, limit, stride, self.lazy)
        lane["switch"].set(found.moment)
        lane["stride"].set(found.stride)
        lane["crawl"].set(lane.code.select(found.crawl > 0, lane["crawl"].get() + found.crawl, 0.0))
        with lane.code.when(lane["crawl"].get() >= MOST_CRAWLS, likely=False):
            lane.fail(Status.UNDECIDED)

    def _load_pieces(self, lane: Lane, time: Value) -> None:
        """Move on to the first piece that ends after `time`."""
        size = 1 + len(self.program.ruled) * len(FIELDS)
        with lane.code.loop() as leave_if:
            leave_if(lane["piece end"].get() > time)
            row = lane.memory.array("pieces").shifted(lane["piece"].get().to_int() * size)
            lane["piece end"].set(row[0].get())
            for place, key in enumerate((key for rows in self.program.ruled for key in rows), start=1):
                lane[key].set(row[place].get())
            lane["piece"].add(1)
            lane["changed"].set(1)


def instant_radius(program: Program, lane: Lane) -> Value:
    return emit_radius(lane[CLOCK].get(), program.switches.emit_offset(lane.evaluator()))


def bounds_for_ever(program: Program, lane: Lane, start: Value) -> Bounds:
    """From `start` on in the present state, in which a parameter with a rate rule may come to any value."""
    low, high = (lane.code.converted(end, REAL) for end in (-math.inf, math.inf))
    ranges = {CLOCK: Interval(start, high)}
    for rows in program.ruled:
        ranges |= dict.fromkeys((rows[FIELDS.index("value")], rows[FIELDS.index("least")]), Interval(low, high))
    return Bounds(lane.evaluator(), ranges.__contains__, ranges.__getitem__)


def conditions_rest(program: Program, lane: Lane) -> Value:
    """Whether time alone will never change a trigger or the stop condition."""
    bounds = bounds_for_ever(program, lane, lane.code.greater(lane["settled"].get(), lane[CLOCK].get()))
    edges = [edge for condition in program.conditions for node in condition.walk() if (edge := outside_domain(node))]
    truths = (bounds.truth(condition) for condition in (*program.conditions, *edges) if CLOCK in condition.names)
    return reduce(operator.and_, (truth.surely | ~truth.possibly for truth in truths))
