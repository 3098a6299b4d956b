"""What the columns of a life table can be. Textbooks use the same letters for different things."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lotka._wording import setting
from lotka.numerics._arrays import Reals
from lotka.tables._column import Column, Columns
from lotka.tables._matrix import Matrix
from lotka.tables._roles import Evidence, Layout, Match, Role, Sign

LIFE_TABLE = "life table"
_AGE = r"(.* )?(age|ages|alter|edad)( ?(class|group|interval|x|in|years?|yrs?|months?|weeks?|days?))*|x"
_AT_RISK = r".*(risk|expos|population|sample).*|n"
_EITHER = r"survival|sx|s|surv"  # the chance of one more step, or of reaching an age
_STEP = r"n?px|p|gx|(annual|agespecific)?survival(rate|prob|probability)|(annual|agespecific)survival|.* [pg] ?x"
_ALIVE = r"survivorship|survivors|nx|n|(number|no|n)?(alive|surviving|living)|cohort|(.* )?(l ?x|n ?x)|l"
_LX = r"lx|survivorship|.* l ?x"
_DYING = r"n?qx|1000qx|q|mortality|(probabilityof)?(death|dying)(probability)?|.* q ?x"
_BIRTHS = r"fertility|fecundity|fecund|fec|fert|maternity|(fertility|fecundity|birth)rate|asfr|n?[mb]x|.* [mb] ?x"
_OTHER_BIRTHS = r"n?fx|m|f|b|births|offspring|daughters"
_AGE_TEXT = re.compile(r"(?:age\W*)?(?:(<|under ?)\d+|[>≥]?=? ?(\d+(?:[.,]\d+)?))(?:\D.*)?", re.IGNORECASE)


def ages_of(column: Column) -> Reals:
    """The age at which each class begins: 3 for "3", "3-4" and "3+"."""
    found = [_AGE_TEXT.fullmatch(text) for text in column.texts]
    return np.array([float((each[2] or "0").replace(",", ".")) if each else np.nan for each in found])[column.codes]


def is_open_ended(column: Column) -> bool:
    return any(re.search(r"[+>≥]|over|older|more", text) for text in column.texts)


def _order(columns: Columns) -> NDArray[np.intp]:
    """The rows of the first table, in order of age."""
    ages = [ages_of(column) for column in columns.headed(_AGE)]
    return (
        np.unique(ages[0], return_index=True)[1]
        if ages and np.isfinite(ages[0]).all()
        else np.arange(len(columns.table))
    )


def _by_age(column: Column) -> Reals:
    return np.asarray(column.values[column.siblings.once(_order)])


def _falls(column: Column) -> bool:
    values = _by_age(column)
    values = values[~np.isnan(values)]
    return column.is_number and len(values) > 1 and bool((np.diff(values) <= 0).all()) and values[0] > values[-1]


def is_chance(column: Column) -> bool:
    return column.is_number and column.known.max() <= 1


def is_per_thousand(column: Column) -> bool:
    return (
        column.is_number and 1 < column.known.max() <= 1000 and (column.known.max() == 1000 or "1000" in column.heading)
    )


def _is_radix(value: float) -> bool:
    return value >= 1 and np.log10(value) % 1 == 0


def _is_person_years(column: Column) -> bool:
    """A capital L is the time lived within a class, unless it starts as survivorship does."""
    return bool(re.fullmatch("n?Lx", column.symbol)) and not _is_radix(_by_age(column)[0])


def _is_alive(column: Column) -> bool:
    is_weak = column.is_headed("n|l|cohort")
    if is_weak and any(map(is_chance, column.siblings.headed(_DYING))):
        return False
    return (
        column.is_number
        and not _is_person_years(column)
        and not column.mentions("mx|bx")
        and (_falls(column) or not is_weak)
    )


def _counts_survivors(column: Column) -> bool:
    """Gotelli's Sx and Begon's ax."""
    first = _by_age(column)[0]
    return _falls(column) and first > 1 and (column.is_headed("sx|s|ax") or _is_radix(first))


def _starts_as_survivorship(column: Column) -> bool:
    values = _by_age(column)
    return _falls(column) and len(values) > 2 and values[0] == 1 > values[1]


def _survivorships(columns: Columns) -> list[Column]:
    return [column for column in columns.headed(_ALIVE) if _is_alive(column)]


def _surest_survivorships(columns: Columns) -> list[Column]:
    """An n may be the size of a sample."""
    return [column for column in columns.once(_survivorships) if column.is_headed(_LX) and _falls(column)]


def _agrees_with_survivorship(column: Column) -> bool:
    """But for rounding. Where the two differ, the survivorship is the less ambiguous."""
    own = _by_age(column)
    for other in column.siblings.once(_survivorships):
        alive = _by_age(other)
        if other in column.siblings.once(_surest_survivorships):
            return not (np.abs(alive[:-1] * own[:-1] - alive[1:]) > 0.02 * alive[0]).any()
        if _starts_as_survivorship(column) and np.allclose(own * alive[0], alive, rtol=0, atol=0.02 * alive[0]):
            return False
    return True


def _is_step(column: Column) -> bool:
    return is_chance(column) and not np.isnan(_by_age(column)[0]) and _agrees_with_survivorship(column)


def _death_chances(columns: Columns) -> Reals | None:
    for column in columns.headed(_DYING):
        if is_chance(column):
            return _by_age(column)
    if survivorships := columns.once(_survivorships):
        alive = _by_age(survivorships[0])
        return np.append(1 - alive[1:] / np.where(alive[:-1] > 0, alive[:-1], np.nan), np.nan)
    return next((1 - _by_age(column) for column in columns.headed(_STEP) if is_chance(column)), None)


def is_death_rate(column: Column) -> bool:
    """Whether an mx is demography's central death rate, which follows from the chance of dying."""
    dying = column.siblings.once(_death_chances)
    if not column.is_headed("n?mx|m|.* m ?x") or dying is None:
        return False
    ages = [ages_of(each)[column.siblings.once(_order)] for each in column.siblings.headed(_AGE)]
    widths = np.diff(ages[0], append=np.nan) if ages else 1.0
    with np.errstate(all="ignore"):
        ratios = _by_age(column) * widths / (dying / (1 - dying / 2))
    ratios = ratios[np.isfinite(ratios)]
    return ratios.size > 1 and _by_age(column)[0] > 0 and (np.abs(ratios - 1) < 0.2).mean() >= 0.7


def _is_births(column: Column) -> bool:
    return (column.is_number or column.is_empty) and not column.mentions("l ?x|xlx") and not is_death_rate(column)


def could_be_all_offspring(column: Column) -> bool:
    """Numbers on the scale of a cohort that is counted beside them."""
    cohorts = [c for c in column.siblings if _COHORT.signs[0].marks(c)]
    is_large = column.is_number and column.known.max() > 10
    return is_large and any(column.known.sum() >= 0.25 * each.known.max() for each in cohorts)


AGE = Role(
    "age",
    "ages",
    (
        Sign("age", lambda c: not c.is_empty),
        Sign(_AGE, lambda c: not c.is_empty),
        Sign("days?|weeks?|months?|time|t", lambda c: c.is_monotone),
    ),
    required=False,
)
_SURVIVAL = Role(
    "survival",
    "chances of living one more step",
    tuple(Sign(names, _is_step) for names in ("survival|px", f"(?!p$)({_STEP})", "sx", "p", _EITHER)),
)
_SURVIVORSHIP = Role(
    "survivorship",
    "numbers or shares alive at each age",
    (
        Sign(symbols="lx", test=_is_alive),
        Sign(_LX, _is_alive),
        Sign(_ALIVE, _is_alive),
        Sign(f"{_EITHER}|ax", _counts_survivors),
    ),
)
_FROM_BIRTH = Role(_SURVIVORSHIP.name, "shares alive at each age", (Sign(_EITHER, _starts_as_survivorship),))
_ARRIVAL = Role(
    "arrival",
    "chances of reaching an age",
    (Sign(f"{_STEP}|{_EITHER}", lambda c: is_chance(c) and np.isnan(_by_age(c)[0])),),
)
_MORTALITY = Role(
    "mortality", "chances of dying within a step", (Sign(_DYING, lambda c: is_chance(c) or is_per_thousand(c)),)
)
_DEATHS = Role(
    "deaths",
    "deaths at each age",
    (Sign("n?dx|deaths|.* d ?x", lambda c: c.is_number and not c.siblings.headed(_AT_RISK)),),
)
_DAMAGED = Role(_SURVIVAL.name, _SURVIVAL.meaning, (Sign(f"{_STEP}|{_EITHER}"),))  # so that the bad cell is named
FERTILITY = Role(
    "fertility",
    "births for each individual",
    (
        *(Sign(names, _is_births) for names in ("fertility", "fecundity", "mx", _BIRTHS, _OTHER_BIRTHS)),
        Sign(_BIRTHS, lambda c: not c.mentions("l ?x")),
    ),
)
_COHORT = Role(
    "cohort",
    "numbers alive",
    (Sign(f"{_ALIVE}|sx|ax", lambda c: _falls(c) and c.known.max() > 1 and not _is_person_years(c)),),
    required=False,
)
_OFFSPRING = Role(
    "offspring",
    "total births at each age",
    (Sign("fx|births|offspring|total.*", could_be_all_offspring),),
)


def has_life_table_headings(columns: Columns) -> bool:
    """Such a table is no matrix, even if it is square."""
    rates = columns.headed(f"{_STEP}|{_EITHER}|{_ALIVE}|{_DYING}|{_BIRTHS}")
    return any(len(column.symbol) > 1 for column in rates) and (
        bool(columns.headed(_AGE)) or len(rates) == len(columns)
    )


def _weigh(match: Match) -> Evidence:
    """Stages may be called s, p, m or f, so single letters need a column of ages."""
    letters = [
        columns[0] for role, columns in match.roles.items() if len(columns[0].symbol) == 1 and role not in match.given
    ]
    if "age" not in match and any(column.is_headed(_OTHER_BIRTHS) for column in letters):
        return Evidence.NONE
    return Evidence.NAMED


def _weigh_from_birth(match: Match) -> Evidence:
    return (
        Evidence.NONE if match.columns.once(_surest_survivorships) or "survivorship" in match.given else _weigh(match)
    )


def _weigh_offspring(match: Match) -> Evidence:
    has_rates = any(_is_births(column) for column in match.unused if column.is_headed(_BIRTHS))
    return Evidence.NONE if has_rates and "offspring" not in match.given else _weigh(match)


def _disagreeing_survival(column: Column, match: Match) -> str | None:
    if not (
        column.is_headed(f"{_STEP}|survival") and is_chance(column) and "survivorship" in match
    ) or _agrees_with_survivorship(column):
        return None
    return (
        f"{column.label} is not the chance of living one more step that follows from {match['survivorship'].label}, "
        f"and is not used. If it is the right one, give {_SURVIVAL.advice([column])}."
    )


def survivorship_advice(columns: Columns) -> str:
    """For a table that no layout suits."""
    if (column := next(filter(_is_person_years, columns), None)) is not None:
        return (
            f" {column.label} is taken as the time lived within an age class, which does not tell how many were born. "
            f"Only if it holds the numbers alive at exact ages, give {_SURVIVORSHIP.advice([column])}."
        )
    return (
        f" For a cohort, {setting('roles', 'survivorship=COLUMN')} names the numbers alive at each age, and "
        f"{setting('roles', 'offspring=COLUMN')} the births of them all."
    )


def life_table_layouts(read: Callable[[Match], Matrix]) -> list[Layout[Matrix]]:
    forms = ((_SURVIVAL,), (_SURVIVORSHIP,), (_MORTALITY,), (_ARRIVAL,), (_DEATHS,), (_DAMAGED,))
    return [
        Layout(LIFE_TABLE, (AGE, FERTILITY), read, forms, _weigh, (_disagreeing_survival,)),
        Layout(LIFE_TABLE, (AGE, _FROM_BIRTH, FERTILITY), read, weigh=_weigh_from_birth),
        Layout(LIFE_TABLE, (AGE, _SURVIVORSHIP, _OFFSPRING, _COHORT), read, weigh=_weigh_offspring),
    ]
