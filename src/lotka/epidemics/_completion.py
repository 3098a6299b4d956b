"""Draws of what a series will be once all its reports are in."""

from dataclasses import dataclass, replace

import numpy as np

from lotka._errors import InputError, warn
from lotka._wording import counted, option, percent
from lotka.epidemics._cases import Cases
from lotka.epidemics._held_back import pauses, without_pauses
from lotka.epidemics._imputation import imputations
from lotka.epidemics._late_reports import draw, errors_of, flows, predicted
from lotka.epidemics._triangle import Reports, Triangle
from lotka.epidemics._uneven_releases import evened
from lotka.numerics._arrays import Reals

_IMPUTATIONS = 50
_MOST_LATER, _MOSTLY_GUESSED = 0.02, 3


@dataclass(frozen=True)
class Completion:
    """The counts that are `settled`, `draws` of those that follow, and the `changes` in them that are still to come."""

    settled: Reals
    draws: Reals
    changes: Reals

    @property
    def mean(self) -> Reals:
        return np.append(self.settled, self.draws.mean(axis=0))

    def since(self, start: int) -> Reals:
        """Draws of the counts from `start` on."""
        known = self.settled[start:]
        uncertain = self.draws[:, max(start - len(self.settled), 0) :]
        return np.hstack([np.broadcast_to(known, (len(self.draws), len(known))), uncertain])

    def applied(self, cases: Cases, draw: int | None = None) -> Cases:
        """With one draw, or the mean, in place of the counts. Imported cases keep their share."""
        known, settled = (
            np.nan_to_num(cases.count),
            np.where(np.isnan(cases.count[: len(self.settled)]), np.nan, self.settled),
        )
        counts = np.maximum(np.append(settled, self.draws.mean(axis=0) if draw is None else self.draws[draw]), 0)
        imported = cases.imported * np.where(known > 0, np.nan_to_num(counts) / np.maximum(known, 1e-9), 0)
        return replace(cases, count=counts, imported=imported, _reports=None)

    def cut(self, rows: slice) -> "Completion":
        start, stop = (max(end - len(self.settled), 0) for end in (rows.start, rows.stop))
        return Completion(self.settled[rows], self.draws[:, start:stop], self.changes[:, start:stop])


def completion(reports: Reports, draws: int, seed: int, max_delay: int | None = None) -> Completion:
    random, max_delay = np.random.default_rng(seed), reports.max_delay if max_delay is None else max_delay
    versions = imputations(reports, _IMPUTATIONS, random) if reports.without_reference > 0 else [reports]
    as_reported = [evened(each.triangle(max_delay)) for each in versions]
    held_back = pauses(as_reported[0])
    triangles = [without_pauses(each, held_back) for each in as_reported]
    skill, found = flows(triangles[0])
    errors = [errors_of(flow) for flow in found]
    size, rows = len(triangles[0].counts), triangles[0].rows
    reported, relied_on = (np.array([each.reported for each in some]).round(6) for some in (as_reported, triangles))
    varying = np.flatnonzero(np.ptp(reported, axis=0))
    start = int(min(varying.min(initial=rows), max(size - triangles[0].max_delay, 0)))
    changes = np.zeros((len(triangles), -(-draws // len(triangles)), size - start))
    for triangle, block in zip(triangles, changes, strict=True):
        own = found if triangle is triangles[0] else predicted(triangle, skill)
        for sign, flow, error in zip((1, -1), own, errors, strict=False):
            drawn = draw(flow, error, len(block), random)[:, : size - start]
            block[:, block.shape[1] - drawn.shape[1] :] += sign * drawn[:, ::-1]
    known = reported[:, None, start:]
    final = np.maximum(relied_on[:, None, start:] + changes[..., : rows - start], np.minimum(known, 0))
    if held_back.ongoing and len(found) == 1:
        final = np.maximum(final, known)
    return Completion(reported[0, :start], np.vstack(list(final)), np.vstack(list(final - known)))


def completed(cases: Cases, draws: int, seed: int = 0) -> Completion:
    """For cases that have their reports. It warns where those cannot support a nowcast."""
    assert cases._reports is not None
    _check(cases, cases._reports)
    final = completion(cases._reports, draws, seed).cut(cases._rows_in_triangle)
    to_come, known = final.changes.mean(axis=0).sum(), np.nansum(cases.count)
    if to_come > _MOSTLY_GUESSED * known + 20:
        warn(
            f"The nowcast of {cases.name} is {to_come / known + 1:,.0f} times all that has been reported, so it is "
            "mostly extrapolation. If the reports so far came as a backlog, it is far too high."
        )
    return final


def corrected(cases: Cases, draws: int) -> tuple[Cases, Completion | None]:
    """The cases with the mean of their nowcast, and that nowcast; or as they are, without dates of report."""
    if cases._reports is None:
        return cases, None
    if not can_be_nowcast(cases._reports.triangle()):
        warn(f"Almost all of {cases.name} was reported at once, so its last days cannot be corrected for late reports.")
        return cases, None
    final = completed(cases, draws)
    return final.applied(cases), final


def can_be_nowcast(triangle: Triangle) -> bool:
    return len(triangle.counts) > max(triangle.first_report, 1)


def _check(cases: Cases, reports: Reports) -> None:
    triangle, unit = reports.triangle(), "day" if cases.step == 1 else "week"
    size, width = triangle.counts.shape
    if not can_be_nowcast(triangle):
        raise InputError(
            f"Almost all of {cases.name} was reported in one {unit}, which says nothing of the delays. Give more "
            f"reports, or a later {option('as_of')}."
        )
    if ongoing := (held_back := pauses(evened(triangle))).ongoing:
        warn(
            f"{cases.name} has {held_back.added[-ongoing:].sum():,.0f} reports in its last {counted(ongoing, unit)}, "
            f"where about {held_back.usual[-ongoing:].sum():,.0f} are usual. They are taken to be held back, as by a "
            "holiday or an export made during the day, so the nowcast goes on from the time before. If the cases have "
            "really fallen, it is too high."
        )
    is_usable = np.arange(size)[:, None] + np.arange(width) >= triangle.first_report
    by_delay = (np.abs(triangle.counts) * is_usable).sum(axis=0)
    oldest = size - 1 - int(np.argmax(np.cumsum(triangle.reported) > 0))
    if (
        oldest < (reports.given_max_delay or np.inf) / cases.step
        and by_delay[int(0.6 * oldest) :].sum() > 0.01 * by_delay.sum()
    ):
        warn(
            f"{cases.name} has cases from only {counted(oldest + 1, unit)}, and some reports took almost that "
            "long. Longer "
            "delays cannot have been seen yet, so the nowcast may be too low."
        )
    elif not by_delay[1:].any() and not triangle.late.any():
        advice = " If each count is what its report added, give --no-cumulative." if reports.are_releases else ""
        warn(f"No count of {cases.name} has changed after its first report, so the nowcast adds nothing.{advice}")
    elif size - triangle.first_report < (14 if cases.step == 1 else 4):
        warn(
            f"The delays of {cases.name} are learnt from {counted(size - triangle.first_report, unit)} of reports only."
        )
    old = slice(max(triangle.first_report, size - 3 * width - 60, 0), max(size - width, 0))
    later, total = triangle.late[old].sum(), triangle.counts[old].sum() + triangle.late[old].sum()
    if total > 0 and later > max(_MOST_LATER * total, 2):
        warn(
            f"{percent(later / total)} of the cases of {cases.name} came over {counted(width - 1, unit)} late. They "
            f"count where they are known, but are not predicted, so the recent {unit}s are that much too low. Give a "
            f"longer {option('max_delay')}."
        )
