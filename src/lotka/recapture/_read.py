"""Capture records in any of their usual forms."""

import os
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lotka._checks import whole
from lotka._errors import InputError, warn
from lotka._files import decode
from lotka._wording import counted, listing, option
from lotka.numerics._likelihood import Reals
from lotka.recapture._study import MOST_OCCASIONS, Study, from_histories, two_samples, whole_counts
from lotka.tables._cells import file_bytes
from lotka.tables._dates import day_numbers
from lotka.tables._layout import DATE, EMPTY, NUMBER
from lotka.tables._table import Reading, Table, key, read_table
from lotka.tables._where import Where, chosen_rows

_CAUGHT = ("caught", "catch", "captured", "captures", "n", "c")
_RECAPTURED = ("recaptured", "recaptures", "recaps", "recap")
_RELEASED = ("released", "releases", "retmarks", "returned")
_LOST = ("dead", "deaths", "died", "removed", "removals", "lost", "losses")
_OCCASION = ("occasion", "session", "sample", "time", "t", "day", "year")
_ANIMAL = ("animal", "animalid", "id", "individual", "tag", "tagid", "ring", "band", "mark")
_FREQUENCY = ("freq", "frequency", "count", "n", "animals", "number")
_TRAIT = re.compile("sex|male|female|adult|juvenile|age|group|site|treatment|dead|id")


def read_study(source: Any, where: Where, group: int | None, reading: Reading) -> tuple[Study, list[str]]:
    """The study, and what was assumed in reading it."""
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".inp"):
        if where:
            raise InputError(f"A MARK file has no named columns. Choose animals with {option('group')}.")
        return _from_mark(decode(file_bytes(source), os.fspath(source), reading.encoding), os.fspath(source), group)
    if group is not None:
        raise InputError(f"{option('group')} is for MARK's .inp files. Choose rows with {option('where')}.")
    table = read_table(source, reading)
    table = table.take(np.flatnonzero(chosen_rows(table, where)[0]))
    for reader in (_from_counts, _from_strings, _from_columns, _from_log):
        if (study := reader(table)) is not None:
            return study, table.notes
    raise InputError(
        f"{table.name} ({table.labels(range(len(table.headings)))}) is not a record of captures. Give histories of 0 "
        "and 1, columns 'caught' and 'recaptured', or columns 'animal' and 'date'."
    )


def _as_flags(histories: list[str]) -> Any:
    return np.frombuffer("".join(histories).encode(), np.uint8).reshape(len(histories), -1) == ord("1")


def _from_mark(text: str, name: str, group: int | None) -> tuple[Study, list[str]]:
    bare = re.sub(r"/\*.*?(\*/|\Z)", lambda comment: "\n" * comment[0].count("\n") or " ", text, flags=re.DOTALL)
    histories, rows = list[str](), list[list[float]]()
    for record in re.finditer(r"[^;\s\x1a][^;]*", bare):
        history, *cells = record[0].split()
        valid = re.fullmatch("[01]+", history) and all(re.fullmatch(r"-?\d*\.?\d+", cell) for cell in cells)
        if not (valid and cells) or (rows and (len(history), len(cells)) != (len(histories[0]), len(rows[0]))):
            line = bare.count("\n", 0, record.start()) + 1
            raise InputError(
                f"{name}, line {line}: expected a history of 0 and 1, its frequencies and a semicolon, with as many "
                "occasions and groups as on the other lines."
            )
        histories.append(history)
        rows.append([float(cell) for cell in cells])
    if not rows:
        raise InputError(f"{name} has no histories. Is it the right file?")
    numbers = np.array(rows)
    stated = re.findall(r"\bgroups? *= *(\d+)", text, re.IGNORECASE) or [
        "".join(found) for found in re.findall(r"\b(\d+) groups\b|\b(1) group\b(?! *\d)", text[:2000], re.IGNORECASE)
    ]
    # Covariates follow the groups, and only where each line is one animal.
    single = [k for k in range(1, numbers.shape[1] + 1) if (np.abs(numbers[:, :k]).sum(axis=1) == 1).all()]
    groups = min(max(1, *map(int, stated)), numbers.shape[1]) if stated else min(single, default=numbers.shape[1])
    notes = [f"{counted(numbers.shape[1] - groups, 'covariate')} left out"] * (groups < numbers.shape[1])
    if group is None and groups > 1:
        notes.append(f"{groups} groups are pooled")
    chosen = numbers[:, :groups] if group is None else numbers[:, [whole(group, "group", 1, groups) - 1]]
    return from_histories(np.repeat(_as_flags(histories), chosen.shape[1], axis=0), chosen.ravel()), notes


def _from_counts(table: Table) -> Study | None:
    caught, marked = table.named(*_CAUGHT)[:1], table.named("marked", "m")[:1]
    recaptured = table.named(*_RECAPTURED)[:1] or marked
    if not (caught and recaptured):
        return None

    def counts(column: int, order: Any = slice(None)) -> Reals:
        values = table.numbers(column, whole=True)[order]
        values[:1] = np.nan_to_num(values[:1]) if column in recaptured + marked else values[:1]
        return whole_counts(values, f"{table.name}: the values of {table.label(column)}")

    if marked != recaptured and marked and len(table) == 1:
        return two_samples(*(counts(column)[0] for column in marked + caught + recaptured))
    clock = table.of_kind(DATE) + [c for c in table.named(*_OCCASION) if table.kinds[c] == NUMBER]
    when = _moments(table, clock[0]) if clock else np.arange(len(table), dtype=float)
    if len(np.unique(when)) < len(when):
        raise InputError(f"{table.name} has an occasion twice. Choose one study with {option('where')}.")
    order = np.argsort(when)
    n, m = counts(caught[0], order), counts(recaptured[0], order)
    released = counts(table.named(*_RELEASED)[0], order) if table.named(*_RELEASED) else n
    if marked != recaptured and marked and not table.named(*_RELEASED):
        given = counts(marked[0], order)
        if m[0]:
            raise InputError(f"{table.name} seems to hold a study in each row. Choose one with {option('where')}.")
        at_large = given[0] == 0
        released = m + (np.append(np.diff(given), n[-1] - m[-1]) if at_large else given)
        table.note(f"{table.label(marked[0])} counts the {'marks at large' if at_large else 'newly marked'}")
    elif (lost := table.named(*_LOST)) and not table.named(*_RELEASED):
        released = n - np.nan_to_num(table.numbers(lost[0], whole=True))[order]
        table.note(f"{table.label(lost[0])} counts the animals that were caught and not released")
    last, first = (_by_occasion(table, prefix, order, m) for prefix in ("last_caught_", "first_caught_"))
    return Study(n, m, whole_counts(released, "The numbers released"), last, first, times=when[order])


def _by_occasion(table: Table, prefix: str, order: Any, recaptured: Reals) -> Reals | None:
    columns = {
        i: found[0] for i in range(min(len(table), MOST_OCCASIONS)) if (found := table.named(f"{prefix}{i + 1}"))
    }
    if not columns or len(table) > MOST_OCCASIONS:
        return None
    counts = np.zeros((len(table), len(table)))
    for i, column in columns.items():
        counts[i] = whole_counts(np.nan_to_num(table.numbers(column, whole=True))[order], table.label(column))
    for j in np.flatnonzero((counts.sum(axis=0) != recaptured) | np.tril(counts).any(axis=0)):
        table.fail(order[j], f"the columns {prefix}... must add up to the recaptures, from earlier occasions only.")
    return counts


def _moments(table: Table, column: int) -> Reals:
    moments = table.moments(column)
    for row in np.flatnonzero(np.isnan(moments)):
        table.fail(int(row), f"{table.label(column)} is missing. Fill it in, or remove the row.")
    return moments


def _frequencies(table: Table, histories: Any, used: list[int], otherwise: list[int]) -> Reals:
    for column in table.named(*_FREQUENCY) or otherwise:
        table.note(f"{table.label(column)} holds the frequencies")
        return table.numbers(column, whole=True)
    spare = [c for c in table.of_kind(NUMBER) if c not in used + table.named(*_ANIMAL, "index")]
    spare = [c for c in spare if all(re.fullmatch(r"-?\d*", text) for text in table.distinct(c)[0])]
    if spare and not table.named(*_ANIMAL) and len(np.unique(histories, axis=0)) == len(histories):
        warn(
            f"No history stands twice in {table.name}, and each counts as one animal. If the numbers of animals "
            f"are in {table.labels(spare)}, put them in one column headed 'frequency'."
        )
    return np.ones(len(table))


def _from_strings(table: Table) -> Study | None:
    named = table.named("ch", "history", "capturehistory", "encounterhistory")
    for column in named or [c for c in range(len(table.headings)) if c not in table.named(*_FREQUENCY, *_ANIMAL)]:
        texts = [str(text).strip("'") for text in table.texts(column)]
        bad = [not re.fullmatch("[01]+", text) for text in texts]
        width = max((len(text) for text, flag in zip(texts, bad, strict=True) if not flag), default=1)
        if not named and (width < 2 or sum(bad) > len(texts) / 10):
            continue
        if any(text.startswith("0") for text in texts):
            bad = [flag or len(text) < width for flag, text in zip(bad, texts, strict=True)]
        elif min(map(len, texts)) < width:
            table.note("the histories lost their leading zeros, which are put back")
        if any(bad):
            table.fail(bad.index(True), f"a history must be {width} digits, each 0 or 1. Correct it.")
        beside = [1] if column == 0 and table.headings == ["", ""] and table.kinds[1] == NUMBER else []
        histories = _as_flags([text.zfill(width) for text in texts])
        return from_histories(histories, _frequencies(table, histories, [column], beside))
    return None


def _from_columns(table: Table) -> Study | None:
    other = table.named(*_FREQUENCY, *_ANIMAL)
    numeric = [c for c in range(len(table.headings)) if table.kinds[c] in (NUMBER, EMPTY) and c not in other]
    values = {c: np.nan_to_num(table.numbers(c)) for c in numeric if not _TRAIT.fullmatch(key(table.headings[c]))}
    columns = [c for c, cells in values.items() if np.isin(cells, (0, 1)).mean() > 0.7]
    if len(columns) < 2:
        return None
    cells = np.column_stack([values[c] for c in columns])
    numbers = _frequencies(table, cells, columns, [])
    header = int(not any(table.headings) and bool((np.diff(cells[0]) > 0).all()) and cells[0, -1] > 1)  # such as years
    for row in np.flatnonzero(~np.isin(cells[header:], (0, 1)).all(axis=1)):
        table.fail(int(row) + header, "each occasion must be 0 or 1. Correct it.")
    if any(np.isnan(table.numbers(column)).any() for column in columns):
        table.note("an empty or missing cell means not caught")
    if len(columns) + len(other) < len(table.headings):
        table.note(f"the occasions are {table.labels(columns)}")
    headings = [f"{cell:g}" for cell in cells[0]] if header else [table.headings[c] for c in columns]
    odd = [heading for heading in headings if heading and not re.search(r"\d", heading)]
    if 0 < len(odd) < len(headings) / 2:
        warn(f"In {table.name}, the occasions include {listing(odd)}. Remove any column that is a trait instead.")
    if (times := _headed_times(table, headings)) is None:
        return from_histories(cells[header:] == 1, numbers[header:])
    order = np.argsort(times)
    return from_histories(cells[header:, order] == 1, numbers[header:], times[order])


def _headed_times(table: Table, headings: list[str]) -> Reals | None:
    """The times of occasions that are headed by dates, or by years such as 2001 or X2001."""
    years = [re.fullmatch(r"\D*((?:19|20)\d\d)", heading) for heading in headings]
    times = np.array([float(year[1]) if year else np.nan for year in years])
    if np.isnan(times).any():
        with suppress(InputError):
            times = day_numbers(table.as_dates(headings))
    return None if np.isnan(times).any() or len(set(times)) < len(times) else times


def _from_log(table: Table) -> Study | None:
    animal, clock = table.named(*_ANIMAL), table.of_kind(DATE) + table.named("date", *_OCCASION)
    if not (animal and clock):
        return None
    for row in np.flatnonzero(table.texts(animal[0]) == ""):
        table.fail(int(row), f"{table.label(animal[0])} is missing. Fill it in, or remove the row.")
    rows, names = pd.factorize(table.texts(animal[0]))
    if (alike := pd.Series([key(name) for name in names]).duplicated(keep=False).to_numpy()).any():
        warn(f"{table.name}: {listing(names[alike])} count as different animals. If some are one, spell them alike.")
    times, occasions = np.unique(_moments(table, clock[0]), return_inverse=True)
    if len(times) > MOST_OCCASIONS:
        raise InputError(f"{table.name} has {len(times):,} occasions, and the limit is {MOST_OCCASIONS}. Pool some.")
    histories = np.zeros((len(names), len(times)), dtype=bool)
    histories[rows, occasions] = True
    table.note(f"each value of {table.label(clock[0])} is an occasion, and {table.label(animal[0])} names the animal")
    return from_histories(histories, np.ones(len(names)), times)
