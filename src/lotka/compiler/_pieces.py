"""The form in which a parameter with a rate rule reaches the kernel: a polynomial in time for each piece of the span.

A row of the table of pieces holds the piece's end, and then `FIELDS` for each such parameter.
"""

from collections.abc import Callable

from lotka.model._formula import TIME, Formula, apply, difference

DEGREE = 7
POWERS = tuple(f"power {n}" for n in range(1, DEGREE + 1))
# The polynomial is in (time - origin)*pace. "least" is 0 where only rounding could make it negative.
FIELDS = ("value", "origin", "pace", "least", *POWERS)


def polynomial(field: Callable[[str], Formula]) -> Formula:
    """Horner's form, given the name of each field."""
    share = apply("mul", difference(TIME, field("origin")), field("pace"))
    result = field(POWERS[-1])
    for key in reversed(("value", *POWERS[:-1])):
        result = apply("add", field(key), apply("mul", share, result))
    return result
