"""One epidemic, written down as agencies write it."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotka
from lotka.epidemics import read_cases

NEW = np.random.default_rng(1).poisson(60 * np.exp(-(((np.arange(42) - 22) / 14) ** 2)) + 12)
DATES = pd.date_range("2023-12-11", periods=len(NEW))
WEEKLY = [12, 30, 21, 44, 38, 17, 9, 11]
WEEKS = [49, 50, 51, 52, 1, 2, 3, 4]


def stops(message, source, **options):
    with pytest.raises(lotka.InputError, match=message):
        read_cases(source, **options)


def warns(message, source, **options):
    with pytest.warns(lotka.LotkaWarning, match=message):
        return read_cases(source, **options)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"Jahr": DATES.year, "Monat": DATES.month, "Tag": DATES.day}, {}),
        ({"yr": DATES.year % 100, "month": DATES.strftime("%b"), "day": DATES.day}, {}),
        ({"year": DATES.year, "doy": DATES.day_of_year}, {}),
        ({"year": DATES.year, "day": DATES.day_of_year}, {}),
        ({"month": DATES.month, "day": DATES.day}, {"year": 2023}),
        ({"date": DATES.strftime("%d-%b")}, {"year": 2023}),
        ({"timestamp": DATES.to_numpy("datetime64[s]").astype(int)}, {}),
        ({"updated": "2024-02-01", "year": DATES.year, "month": DATES.month, "date": DATES.day}, {}),
    ],
)
def test_dates_in_any_columns(columns, options):
    cases = read_cases(pd.DataFrame(columns | {"cases": NEW}), **options)
    assert (cases.date.tolist(), cases.count.tolist()) == (list(DATES.date), NEW.tolist())


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    "columns",
    [
        {"week": WEEKS},
        {"periode": WEEKS},
        {"SE": WEEKS, "ano": [2023] * 4 + [2024] * 4},
        {"season": "2023/24", "wk": WEEKS},
        {"year": 2023, "week": WEEKS},
        {"year": [2023] * 3 + [2024] * 5, "weekofyear": WEEKS},
        {"when": [f"Week {week}" for week in WEEKS]},
        {"x": [202349, 202350, 202351, 202352, 202401, 202402, 202403, 202404]},
        {"epi_week": ["2014-W51", "2014-W52", "2014-W53", *(f"2015-W0{k}" for k in range(1, 6))]},
    ],
)
def test_weeks_that_wrap_at_new_year(columns, backwards):
    cases = read_cases(pd.DataFrame(columns | {"cases": WEEKLY})[:: -1 if backwards else 1].reset_index(drop=True))
    assert (cases.step, cases.count.tolist()) == (7, WEEKLY)


def test_seasons_of_several_places():
    frame = pd.concat(pd.DataFrame({"region": name, "week": WEEKS, "cases": WEEKLY}) for name in "AB")
    assert read_cases(frame, repeats="sum").count.tolist() == [2 * each for each in WEEKLY]
    assert read_cases(frame.assign(season="2023-24").sort_values("week"), where="B").count.tolist() == WEEKLY


def test_years_or_weeks_across_the_columns():
    counts = np.random.default_rng(2).poisson(30, (2, 52))
    by_year = pd.DataFrame({"week": range(1, 54), "2022": [*counts[0], None], "2023": [*counts[1], None]})
    assert read_cases(by_year).count.tolist() == counts.ravel().tolist()
    by_week = pd.DataFrame([["A", *WEEKLY]], columns=["place", *(f"Semana {week:02}" for week in WEEKS)])
    assert read_cases(by_week).count.tolist() == WEEKLY


def test_a_week_is_dated_by_its_last_day():
    mondays = pd.date_range("2024-01-01", periods=len(WEEKLY), freq="7D")
    for columns in ({"week_start": mondays}, {"start": mondays, "end": mondays + pd.Timedelta(days=6)}):
        assert read_cases(pd.DataFrame(columns | {"cases": WEEKLY})).date[0] == datetime.date(2024, 1, 7)


def test_an_unknown_number_may_be_days_or_weeks():
    frame = pd.DataFrame({"phase": range(20, 28), "cases": WEEKLY})
    warns("week=phase", frame)
    assert read_cases(frame, roles={"week": "phase"}).step == 7
    stops("starts again", {"day": [29, 30, 31, 1, 2], "cases": WEEKLY[:5]})


@given(st.integers(0, 10**6), st.sampled_from(["plain", "correction", "weekends", "zeros"]))
def test_running_totals_are_never_silently_new_cases(seed, kind):
    random = np.random.default_rng(seed)
    totals = 40 + np.cumsum(
        random.poisson(random.uniform(5, 500) * np.exp(random.uniform(-0.05, 0.04) * np.arange(42)))
    )
    weekend = DATES.day_of_week > 4
    if kind == "correction":
        totals[25:] -= 2 * (totals[25] - totals[23])
    elif kind != "plain":
        totals = pd.Series(totals).mask(weekend).ffill() if kind == "weekends" else np.where(weekend, 0, totals)[:-2]
    stops("running totals", {"date": DATES[: len(totals)], "cases": totals})


def test_a_column_of_differences_shows_totals():
    frame = pd.DataFrame({"date": DATES, "cases": NEW.cumsum(), "change": NEW})
    assert read_cases(frame).count.tolist() == NEW[1:].tolist()
    stops("often fall", frame.assign(cumulative=NEW), count="cumulative")


@pytest.mark.parametrize("heading", ["total_cases", "cases"])
def test_reports_twice_a_week_keep_their_cases(heading):
    reports = np.flatnonzero(DATES.day_of_week.isin([0, 3]))
    totals = NEW.cumsum()[reports]
    values = totals if heading == "total_cases" else np.diff(totals, prepend=0)
    cases = warns("spread evenly", {"date": DATES[reports], heading: values})
    np.testing.assert_allclose(cases.count.cumsum()[reports[1:] - 1], totals[1:] - totals[0])


def test_sparse_small_counts_may_be_either():
    table = {"date": DATES[[0, 3, 5, 9, 12]], "cases": [1, 3, 2, 4, 3]}
    stops("spread.*zero", table)
    assert read_cases(table, missing="zero").count.sum() == 13
    assert read_cases(table, missing="spread").count[:3].tolist() == [1, 1, 1]


def stacked(column, labels, *series):
    parts = [
        pd.DataFrame({"date": DATES, "country": "A", column: label, "cases": each})
        for label, each in zip(labels, series, strict=True)
    ]
    return pd.concat(parts).sort_values("date", kind="stable").reset_index(drop=True)


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("provider", "ab"),
        ("level", ["nation", "state"]),
        ("x", ["official", "media"]),
        ("x", "ab"),
        ("age", ["0-59", "0-4"]),
    ],
)
def test_rows_that_count_the_same_cases_are_not_summed(column, labels):
    frame = stacked(column, labels, NEW, NEW + 1)
    for options in ({"where": "A"}, {"repeats": "sum"}):
        stops(f"not summed.*{column}", frame, **options)
    assert read_cases(frame, where={column: labels[0]}).count.tolist() == NEW.tolist()


def test_sources_of_infection_are_parts():
    frame = stacked("source", ["travel", "community"], NEW, NEW[::-1])
    assert read_cases(frame, where="A").count.sum() == 2 * NEW.sum()


def test_unlabelled_rows_of_one_day():
    other = np.random.default_rng(3).poisson(20, (2, len(NEW)))
    parts, copies = (stacked("x", "abc", NEW, *each).drop(columns="x") for each in (other, (NEW + 1, NEW - 1)))
    assert warns("are summed", parts).count.tolist() == (NEW + other.sum(axis=0)).tolist()
    with pytest.raises(lotka.InputError, match="different counts") as caught:
        read_cases(copies)
    assert "sum" not in str(caught.value)
    assert read_cases(copies, repeats="first").count.tolist() == NEW.tolist()
    assert warns("are summed", {"date": DATES.repeat(NEW), "count": 1}).count.tolist() == NEW.tolist()


def test_releases_are_not_summed():
    frame = stacked("published", ["2024-02-01", "2024-02-08", "2024-02-15"], NEW // 2, NEW * 3 // 4, NEW)
    assert read_cases(frame).count.tolist() == NEW.tolist()


def test_the_last_report_of_a_day_is_the_latest():
    frame = {"date": ["2024-01-02 18:00", "2024-01-02 09:00", "2024-01-01 12:00"], "cases": [7, 5, 3]}
    assert read_cases(frame, repeats="last").count.tolist() == [3, 7]


def test_one_place_in_two_spellings_or_under_two_names():
    names = ["Côte d'Ivoire", "COTE D'IVOIRE", "CÃ´te d'Ivoire"] * 14
    frame = pd.DataFrame({"date": DATES, "country": names, "cases": NEW})
    assert [each.count.tolist() for each in read_cases(frame, by="country").values()] == [NEW.tolist()]
    frame["country"] = ["Czech Republic"] * 20 + ["Czechia"] * 22
    assert read_cases(frame, where=["Czech Republic", "Czechia"]).count.tolist() == NEW.tolist()


def test_an_empty_part_is_left_out():
    frame = stacked("region", ["North", "Unknown"], NEW, np.nan)
    assert warns("without any count", frame, where="A").count.tolist() == NEW.tolist()


@pytest.mark.parametrize("heading", ["case", "cases", "record", "patient_no", "n"])
def test_an_identifier_is_never_a_count(heading):
    frame = pd.DataFrame({"date": DATES.repeat(NEW), heading: np.arange(NEW.sum()) + 1})
    assert read_cases(frame).count.tolist() == NEW.tolist()


def test_a_line_list_with_a_measurement_or_a_status():
    frame = pd.DataFrame({"date": DATES.repeat(NEW)})
    stops("line-list", frame.assign(ct=np.random.default_rng(4).integers(15, 40, len(frame))))
    kinds = np.resize(["Confirmed", "Not a case", "Probable"], len(frame))
    stops("classification!=Not a case", frame.assign(classification=kinds))
    kept = read_cases(frame.assign(classification=kinds), where={"classification": ["confirmed", "probable"]})
    assert kept.count.sum() == (kinds != "Not a case").sum()
    warns("whatever their status", frame.assign(status=np.resize(["confirmed", "suspected"], len(frame))))


def test_a_total_is_not_added_to_its_parts():
    frame = pd.DataFrame({"date": DATES, "men": NEW, "women": NEW[::-1], "all": NEW + NEW[::-1]})
    stops("is a total", frame, count=["men", "women", "all"])
    assert read_cases(frame, count=["men", "women"]).count.tolist() == frame["all"].tolist()


def test_totals_that_start_again():
    totals = np.append(NEW[:21].cumsum(), NEW[21:].cumsum())
    assert (
        warns("start again from 0 on 2024-01-01", {"date": DATES, "cumulative": totals}).count.tolist()
        == NEW[1:].tolist()
    )


@pytest.mark.parametrize(
    ("heading", "kept", "dropped"), [("lab", "POS", "NEG"), ("is_case", 1, 0), ("duplicate", False, True)]
)
def test_other_ways_to_mark_a_case_as_none(heading, kept, dropped):
    frame = pd.DataFrame({"date": DATES.repeat(NEW), heading: kept})
    stops(f"{heading}!={dropped}", pd.concat([frame, frame[:9].assign(**{heading: dropped})], ignore_index=True))


def test_columns_that_only_sound_like_a_status_or_a_count():
    frame = pd.DataFrame({"date": DATES, "cases": NEW, "notes": ["duplicates excluded", *[""] * 41]})
    assert read_cases(frame).count.tolist() == NEW.tolist()
    persons = pd.DataFrame(
        {"id": range(NEW.sum()), "onset": DATES.repeat(NEW), "value": np.resize([31, 24, 27], NEW.sum())}
    )
    assert read_cases(persons).count.tolist() == NEW.tolist()


def test_diseases_are_not_one_series():
    stops("mixes Dengue, Zika", pd.DataFrame({"date": DATES, "disease": ["Dengue"] * 20 + ["Zika"] * 22, "cases": NEW}))


def test_parts_that_are_listed_only_when_they_have_cases():
    frame = pd.DataFrame({"date": DATES, "district": np.resize(list("abc"), len(NEW)), "cases": NEW})
    assert warns("no count of 0", frame, repeats="sum").count.tolist() == NEW.tolist()


def test_totals_that_have_levelled_off_stop_for_every_place():
    level = np.repeat([40, 57, 56, 62, 63, 58, 59, 62, 63], [1, 1, 1, 2, 1, 9, 3, 9, 15])
    stops("running totals", {"date": DATES, "cases": level})
    stops("running totals", stacked("region", "NS", NEW.cumsum(), NEW), by="region")


def test_words_in_a_line_list():
    origins = ["Imported case", "Local case", "Linked with imported case"]
    table = {"id": [1, 2, 3], "onset": ["2024-01-01", "Asymptomatic", "2024-01-02"], "class": origins}
    cases = warns("1 row without a date", table, imported="class")
    assert (cases.count.tolist(), cases.imported.tolist()) == ([1, 1], [1, 0])


def test_days_and_months_under_no_heading_are_not_consecutive_days():
    table = {"x": DATES[::7].strftime("%d-%b"), "cases": WEEKLY[:6]}
    stops("no year", table)
    assert read_cases(table, year=2023).step == 7


def test_other_units_of_time():
    assert read_cases({"time": 1946 + np.arange(1, 9) * 7 / 365.25, "cases": WEEKLY}).step == 7
    assert read_cases({"doy": DATES.day_of_year, "cases": NEW}).count.tolist() == NEW.tolist()
    halves = warns("14 days apart", {"biweek": range(1, 9), "cases": WEEKLY}).count
    assert halves.tolist() == (np.repeat(WEEKLY[1:], 2) / 2).tolist()
    warns("counts days, not weeks", {"week": range(1, 9), "cases": WEEKLY}, to=7)


def test_a_few_totals_at_uneven_gaps_stop():
    reports = [0, 2, 7, 9, 16, 18, 23, 26]
    stops("running totals", {"date": DATES[reports], "cases": NEW.cumsum()[reports]})


def test_headings_that_say_new_or_local():
    rising = [2, 3, 3, 5, 8, 7, 12, 15, 21, 24, 33, 41, 50, 66]
    assert read_cases({"total_new_cases": rising}).count.tolist() == rising
    table = {"local_cases": [13, 4, 9], "imported": [2, 1, 0]}
    assert (
        read_cases(table).count.tolist()
        == read_cases(table, count=list(table), imported="imported").count.tolist()
        == [15, 5, 9]
    )


def test_counts_by_onset_and_district_are_no_line_list():
    table = {"onset": DATES[[0, 0, 1, 2, 3]], "district": list("ABACB"), "total": [30, 12, 41, 9, 17]}
    assert read_cases(table, where="B", missing="zero", cumulative=False).count.tolist() == [12, 0, 0, 17]
    stops("3 places", table)


def test_new_cases_go_before_rolling_sums():
    table = {"Datum": DATES.strftime("%d%b%Y").str.lstrip("0"), "Faelle_7-Tage": 7 * NEW, "Faelle_neu": NEW}
    assert read_cases(table).count.tolist() == NEW.tolist()
    warns("rolling sums", table, count="Faelle_7-Tage")
