"""One set of late reports, written down in every layout."""

import numpy as np
import pandas as pd
import pytest
from epidemics.outbreaks import triangle
from hypothesis import given, settings
from hypothesis import strategies as st

import lotka
from lotka.epidemics import nowcast, read_cases, rt

RANDOM = np.random.default_rng(1)
FULL = triangle(RANDOM.poisson(40, 50), RANDOM, mean=2, longest=10)
TODAY = FULL.index[-1]
CELLS = FULL.rename(columns=lambda name: int(name[1:])).stack().rename_axis(["onset", "delay"]).rename("count")
CELLS = CELLS.reset_index().assign(report=lambda rows: rows["onset"] + pd.to_timedelta(rows["delay"], "D"))
CELLS["so_far"] = CELLS.groupby("onset")["count"].cumsum()
KNOWN = CELLS[CELLS["report"] <= TODAY]
LINES = KNOWN.loc[KNOWN.index.repeat(KNOWN["count"])].reset_index(drop=True)[["onset", "report"]]
WIDE = KNOWN.pivot(index="onset", columns="delay", values="count").add_prefix("d")
RELEASES = KNOWN.pivot(index="onset", columns="report", values="so_far").ffill(axis=1)
RELEASES.columns = RELEASES.columns.strftime("%Y-%m-%d")
EXPECTED = nowcast(WIDE)


def compact(dates):
    return dates.dt.strftime("%Y%m%d").astype(int)


def same(found, expected=EXPECTED):
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())


def close(found):
    """Releases lose the first day's reports, which cannot be told from earlier ones."""
    assert found.reported.tolist() == EXPECTED.reported.tolist()
    assert found.median == pytest.approx(EXPECTED.median, abs=2)


@pytest.mark.parametrize(
    "source",
    [
        LINES,
        LINES.sample(frac=1, random_state=1).reset_index(drop=True).iloc[:, ::-1].set_axis(["b", "a"], axis=1),
        pd.DataFrame({"onset": LINES["onset"], "delay": (LINES["report"] - LINES["onset"]).dt.days}),
        KNOWN[["onset", "report", "count"]],
        KNOWN[KNOWN["count"] > 0][["onset", "report", "count"]],
        KNOWN[["onset", "delay", "count"]],
        WIDE.fillna(0),
        pd.DataFrame(
            {"time_value": compact(KNOWN["onset"]), "issue": compact(KNOWN["report"]), "value": KNOWN["count"]}
        ),
        WIDE.set_axis([f"value_{delay}d" for delay in range(11)], axis=1),
        WIDE.set_axis(range(11), axis=1).rename(columns=str),
    ],
    ids=["lines", "unnamed", "delays", "long", "sparse", "by_delay", "zeros", "compact", "hub", "bare"],
)
def test_additions_in_any_layout(source):
    same(nowcast(source, max_delay=10))


@pytest.mark.parametrize(
    "source",
    [
        KNOWN[["onset", "report", "so_far"]].rename(columns={"so_far": "confirm"}),
        WIDE.cumsum(axis=1),
        RELEASES,
        RELEASES.T.set_axis(RELEASES.index.strftime("%Y-%m-%d"), axis=1).rename_axis("release"),
    ],
    ids=["long", "wide", "releases", "transposed"],
)
def test_counts_so_far_in_any_layout(source):
    close(nowcast(source, max_delay=10))


def test_a_file_for_each_release(tmp_path):
    for day, counts in RELEASES.items():
        counts.dropna().rename("cases").to_csv(tmp_path / f"cases_{day}.csv")
    close(nowcast(sorted(tmp_path.iterdir()), max_delay=10))


def test_a_few_uneven_releases():
    found = nowcast(RELEASES.iloc[:, [-23, -19, -9, -6, -1]])
    assert found.to_come[1] <= FULL.to_numpy().sum() - len(LINES) <= found.to_come[2]
    assert found.to_come[0] == pytest.approx(EXPECTED.to_come[0], rel=0.25)


@settings(max_examples=8)
@given(st.integers(22, 49), st.booleans())
def test_as_of_uses_nothing_that_came_later(row, is_wide):
    day = FULL.index[row]
    columns = ["onset", "report", "count"]
    source = FULL if is_wide else CELLS[columns]
    same(nowcast(source, as_of=day, max_delay=10), nowcast(CELLS[CELLS["report"] <= day][columns], max_delay=10))


def test_weekly_counts_with_daily_reports():
    weekly = LINES.assign(onset=LINES["onset"] + pd.to_timedelta(6 - LINES["onset"].dt.day_of_week, "D"))
    found = nowcast(weekly, as_of="2024-02-18")
    assert found.reported.tolist() == weekly[weekly["report"] <= "2024-02-18"].groupby("onset").size().tolist()
    assert found.lower[-1] <= FULL.to_numpy()[42:49].sum() <= found.upper[-1]
    assert found.lower[-1] > found.reported[-1]


def test_places_are_chosen_or_summed():
    both = pd.concat([KNOWN.assign(region="a"), KNOWN.assign(region="b", count=KNOWN["count"][::-1].to_numpy())])
    both = both[["onset", "report", "region", "count"]].reset_index(drop=True)
    same(nowcast(both, where="a", max_delay=10))
    assert read_cases(both, repeats="sum").count.sum() == 2 * len(LINES)
    assert rt(both, by="region", method="rki")["a"].corrected[-1] > EXPECTED.reported[-1]
    with pytest.raises(lotka.InputError, match="2 places"):
        nowcast(both)


def test_a_table_that_was_cut_by_onset_does_not_end_in_zeros():
    rows = CELLS[CELLS["count"] > 0][["onset", "report", "count"]]
    with pytest.warns(lotka.LotkaWarning, match="cut off"):
        assert read_cases(rows).count.tolist() == FULL.sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("report", "2024-03-02", "mistyped"),
        ("onset", "1900-01-01", "over a year"),
        ("onset", "2025-01-20", "not used"),
        ("report", None, "is missing"),
    ],
)
def test_a_bad_date_loses_no_case(column, value, message):
    lines = LINES.copy()
    lines.loc[900, column] = pd.Timestamp(value)
    with pytest.warns(lotka.LotkaWarning, match=message):
        found = nowcast(lines)
    assert (found.date[-1], found.reported.sum() + found.imputed) == (TODAY, len(LINES))


def test_dates_as_a_spreadsheet_numbers_them():
    serials = {
        f"{key}_date": (KNOWN[old] - pd.Timestamp("1899-12-30")).dt.days
        for key, old in [("reference", "onset"), ("report", "report")]
    }
    same(nowcast(pd.DataFrame(serials | {"count": KNOWN["count"]}).reset_index(drop=True), max_delay=10))


def test_an_empty_cell_in_the_past_is_warned_of():
    with pytest.warns(lotka.LotkaWarning, match="1 cell"):
        nowcast(WIDE.mask((WIDE.index == WIDE.index[3])[:, None] & (WIDE.columns == "d1")))


def test_a_flag_says_which_dates_are_of_onset():
    flagged = LINES.assign(IstErkrankungsbeginn=(LINES.index % 3 > 0).astype(int))
    assert nowcast(flagged).imputed == (flagged["IstErkrankungsbeginn"] == 0).sum()


def test_a_date_of_release_is_not_the_time_of_numbered_weeks():
    rows = [(202201 + week, lag, 50 + week + 20 * lag) for week in range(20) for lag in range(min(3, 20 - week))]
    frame = pd.DataFrame(rows, columns=["epiweek", "lag", "cases"])
    frame["release_date"] = pd.Timestamp("2022-01-14") + pd.to_timedelta(
        7 * (frame["epiweek"] - 202201 + frame["lag"]), "D"
    )
    with pytest.warns(lotka.LotkaWarning, match="release_date are not used"):
        assert nowcast(frame).reported[-3:].tolist() == [107, 88, 69]


def test_rt_takes_a_second_date_only_if_it_is_one_of_report():
    other = LINES.rename(columns={"report": "admission"})
    with pytest.warns(lotka.LotkaWarning, match="report=admission"):
        assert read_cases(other).columns == {"date": "onset"}
    assert read_cases(other, roles="report=admission").columns["report"] == "admission"
    assert read_cases(LINES, date="report", roles="unused=onset").count.sum() == len(LINES)
    with pytest.warns(lotka.LotkaWarning, match="fall off"):
        assert rt(LINES, method="rki", roles="unused=report").corrected is None


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (FULL.sum(axis=1), {}, "does not say when"),
        (LINES, {"as_of": "2023-01-01"}, "no case that was reported by"),
        (LINES, {"window": 51}, "no longer"),
        (LINES, {"max_delay": 300}, "200 days"),
        (LINES, {"quantiles": [0, 0.5]}, "above 0"),
        (LINES, {"max_delay": 45, "backtest": True}, "shorter"),
        (
            LINES.assign(lab=LINES["report"], death=LINES["report"] + pd.Timedelta(days=1)).drop(columns="report"),
            {},
            "could be",
        ),
        (LINES.assign(report=TODAY), {"roles": "report=report"}, "in one day"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(lotka.InputError, match=message):
        nowcast(source, **options)
