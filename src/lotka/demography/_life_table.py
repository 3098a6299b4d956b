"""From a life table to a Leslie matrix."""

import numpy as np
from scipy import sparse

from lotka._errors import InputError, warn
from lotka._wording import option
from lotka.numerics._perron import Reals
from lotka.tables._matrix import Matrix
from lotka.tables._table import Table

CENSUSES = {
    "post": "the census follows breeding, so a class's fertility is its survival times the next age's births",
    "pre": "the census precedes breeding, so a class's fertility is its births times the newborns' survival",
    "direct": "the fertilities are the first row of the matrix as they stand",
}
_SURVIVAL = ("survival", "px", "sx", "p", "s", "survivalrate")
_SURVIVORSHIP = ("survivorship", "lx", "nx")
_FERTILITY = ("fertility", "fecundity", "mx", "bx", "fx", "m", "f", "births")


def is_life_table(table: Table) -> bool:
    return bool(table.named(*_SURVIVAL, *_SURVIVORSHIP)) and bool(
        table.named(*_FERTILITY[:5]) or (table.named("age", "x") and table.named(*_FERTILITY))
    )


def leslie_matrix(table: Table, census: str) -> tuple[Matrix, Reals]:
    """The matrix, and the part of it that is fertility. If the last age survives, it stays in its class."""
    ages = np.arange(len(table), dtype=float)
    if named := table.named("age", "x", "ageclass"):
        order = np.argsort(table.numbers(named[0]))
        table, ages = table.take(order), table.numbers(named[0])[order]
    births = np.nan_to_num(table.numbers(table.named(*_FERTILITY)[0]))
    if named := table.named(*_SURVIVAL):
        survival = table.numbers(named[0])
        survival[-1] = np.nan_to_num(survival[-1])
        falls = len(survival) > 2 and survival[0] == 1 > survival[1] and (np.diff(survival) <= 0).all()
        if falls and named[0] in table.named("survival", "s"):
            warn(
                f"In {table.name}, {table.label(named[0])} is read as the chance of living one more step. It falls "
                "from 1 as survivorship from birth does: if it is that, head it 'lx'."
            )
    else:
        alive = table.numbers(table.named(*_SURVIVORSHIP)[0])
        survival = np.append(alive[1:] / np.where(alive[:-1] == 0, 1, alive[:-1]), 0.0)
    if (bad := ~((survival >= 0) & (survival <= 1)) | (births < 0)).any():
        table.fail(
            int(bad.argmax()), "survival must lie between 0 and 1, and fertility must not be negative. Correct it."
        )
    if not 2 <= len(ages) <= 1000 or not np.allclose(np.diff(ages), ages[1] - ages[0]) or ages[1] == ages[0]:
        raise InputError(f"The life table {table.name} needs 2 to 1,000 evenly spaced ages, each once.")
    if census != "direct" and (ages[0] != 0 or births[0] > 0):
        raise InputError(
            f"For a census before or after breeding, {table.name} must begin with the newborns, of age 0 and without "
            f"births. If its fertilities are the matrix's first row, give {option('census')} direct."
        )
    fertility = {"direct": births, "pre": survival[0] * births, "post": survival * np.append(births[1:], births[-1])}[
        census
    ]
    # A table often closes with an age that nobody reaches. The last age that some reach is counted, if only once.
    kept = slice(int(census == "pre"), -1 if census == "post" and not survival[-2:].any() else None)
    passages, fertile = np.diag(survival[:-1], -1), np.zeros((len(ages), len(ages)))
    passages[-1, -1], fertile[kept.start] = survival[-1], fertility
    table.note(f"this is a life table; {CENSUSES[census]} ({option('census')} post, pre or direct)")
    if ages[1] - ages[0] != 1:
        table.note(f"a step is {ages[1] - ages[0]:g} units of age, and rates and times are in steps")
    labels = tuple(f"age {age:g}" for age in ages[kept])
    return Matrix(sparse.csr_array((passages + fertile)[kept, kept]), labels, table.name, tuple(table.notes)), fertile[
        kept, kept
    ]
