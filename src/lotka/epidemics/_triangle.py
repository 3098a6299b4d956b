"""Cases by the day on which they happened and the day on which they were reported."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lotka.numerics._arrays import Reals

MAX_DELAY = 200  # in steps: days, or weeks
_USUAL_MAX_DELAY = {1: 120, 7: 26}
_WITHIN_MAX_DELAY = 0.999
_BACKLOG = 10  # cases, at least


@dataclass(frozen=True)
class Triangle:
    """A reporting triangle as of its last row. The cell (t, d) is known if t + d is a row, and is 0 if not.

    Attributes:
        counts: What was added at each delay, for each time of reference. A correction is negative.
        late: What was added after the longest delay.
        rows: How many rows the series has. Any further ones only fill the time up to the present.
        first_report: The least t + d at which an addition can be told from what was there before.
        step: The days that a row and a column cover.
        releases: The values of t + d at which there was a release; None if a report can come at any time.
        is_evened: Whether the cells between releases are filled in.
    """

    counts: Reals
    late: Reals
    rows: int
    first_report: int
    step: int
    releases: NDArray[np.int64] | None = None
    is_evened: bool = False

    @property
    def max_delay(self) -> int:
        return int(self.counts.shape[1]) - 1

    @property
    def reported(self) -> Reals:
        return np.asarray((self.counts.sum(axis=1) + self.late)[: self.rows])


@dataclass(frozen=True)
class Reports:
    """All that was known on one day. Times are in days.

    Attributes:
        reference: For each entry, when its cases happened; NaN if that is not known.
        report: When they were added to the data.
        count: How many.
        first: The first time of reference.
        last: The last; None if the series goes on to the present, with no cases where none is listed.
        as_of: The present.
        step: 1 for daily times of reference, 7 for weekly.
        are_releases: Whether the entries are differences between releases, of which the first holds all before it.
        given_max_delay: In days, from the user or from the columns of the table.
    """

    reference: Reals
    report: NDArray[np.int64]
    count: Reals
    first: int
    last: int | None
    as_of: int
    step: int
    are_releases: bool
    given_max_delay: int | None

    def known_on(self, day: int) -> Reports:
        known = self.report <= day
        reference, last = self.reference[known], self.last
        if last is not None:
            last = int(np.nanmax(reference, initial=self.first)) if self.are_releases else min(last, day)
        return replace(
            self, reference=reference, report=self.report[known], count=self.count[known], last=last, as_of=day
        )

    @property
    def is_dated(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.reference)

    @property
    def without_reference(self) -> float:
        return float(self.count[~self.is_dated].sum())

    @property
    def least_delay(self) -> int:
        """Releases may always end some days before they appear, and a week may be reported before its last day."""
        least = int(np.nanmin(self.report - self.reference))
        return least if self.are_releases else min(least, 0)

    @property
    def now(self) -> int:
        """The row of the present."""
        return (self.as_of - self.least_delay - self.first) // self.step

    @property
    def days(self) -> NDArray[np.int64]:
        """The time of each row of the series."""
        rows = self.now if self.last is None else min(self.now, (self.last - self.first) // self.step)
        return self.first + self.step * np.arange(rows + 1)

    @property
    def max_delay(self) -> int:
        """In steps. Unless it is given, it leaves out at most one change in a thousand."""
        if self.given_max_delay is not None:
            return max(-((self.least_delay - self.given_max_delay) // self.step), 1)
        rows, delays = self._cells()
        weights = np.abs(self.count[self.is_dated]) * (rows + delays >= self._first_report * self.are_releases)
        sizes = np.cumsum(np.bincount(delays, weights, minlength=1))
        return int(np.clip(np.searchsorted(sizes, _WITHIN_MAX_DELAY * sizes[-1]), 1, _USUAL_MAX_DELAY[self.step]))

    @property
    def _first_report(self) -> int:
        """Reporting may open with a backlog of old cases, which says as little of the delays as a first release."""
        rows, delays = self._cells()
        times = rows + delays
        if self.are_releases:
            return int(times.min()) + 1
        sizes = np.bincount(times, np.abs(self.count[self.is_dated]))
        opening = int(np.argmax(sizes >= _BACKLOG))
        is_backlog = sizes[opening] >= max(_BACKLOG, 4 * sizes[:opening].sum()) and opening >= 7
        return opening + 1 if is_backlog else 0

    def _cells(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Reports are grouped in steps that end on `as_of`, so that the last step is a whole one."""
        dated = self.is_dated
        rows = (self.reference[dated].astype(np.int64) - self.first) // self.step
        return rows, self.now - (self.as_of - self.report[dated]) // self.step - rows

    def triangle(self, max_delay: int | None = None) -> Triangle:
        """Of the cases that have a time of reference."""
        rows, delays = self._cells()
        width = (self.max_delay if max_delay is None else max_delay) + 2
        cells = np.zeros((self.now + 1, width))
        np.add.at(cells, (rows, np.minimum(delays, width - 1)), self.count[self.is_dated])
        releases = np.unique(rows + delays) if self.are_releases else None
        return Triangle(cells[:, :-1], cells[:, -1], len(self.days), self._first_report, self.step, releases)
