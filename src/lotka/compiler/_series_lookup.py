"""Emit the two operations of `model/_series`. The code holds the address of the data, so its size is constant."""

from llvmlite import ir

from lotka.compiler._ir import INT, POINTER, REAL, Array, Value
from lotka.compiler._tape import Tape
from lotka.model._series import BELOW_ONE, Column, Times


def lookup(column: Column, row: Value) -> Value:
    """A row outside the column, or NaN, gives the entry at an end."""
    code = row.code
    row = code.lesser(code.greater(row, 0.0), len(column.values) - 1.0)
    if isinstance(code, Tape):
        return code.entry(column.values, row)
    entries = Array(code, code.builder.inttoptr(INT(column.values.ctypes.data), POINTER), REAL)
    if row.width == 1:
        return entries[row.to_int()].get()
    rows, found = row.to_int().raw, ir.Constant(row.raw.type, ir.Undefined)
    for lane in map(INT, range(row.width)):
        entry = entries[Value(code, code.builder.extract_element(rows, lane))].get()
        found = code.builder.insert_element(found, entry.raw, lane)
    return Value(code, found)


def position(times: Times, time: Value) -> Value:
    """A table of equal buckets gives a row just before, and a short binary search does the rest."""
    code, first, last = time.code, float(times.values[0]), float(times.values[-1])
    time = code.lesser(code.greater(time, first), last)
    row = lookup(times.buckets, (time - first) * times.scale)
    for power in reversed(range(times.depth)):
        further = code.lesser(row + 2.0**power, len(times.values) - 1.0)
        row = code.select(lookup(times, further) <= time, further, row)
    return code.lesser(row + (time - lookup(times, row)) / lookup(times.gaps, row), (row + 1.0) * BELOW_ONE)
