"""The files in faults/cases, with the values of its README."""

import shlex

import pytest


@pytest.fixture
def rt(cli, shared):
    def run(line, status=0):
        name, *options = shlex.split(line)
        path = shared / "faults" / "cases" / f"{name}.csv"
        return cli("rt", path, "--si-mean", 4.8, "--si-sd", 2.3, *options, status=status)

    return run


@pytest.mark.parametrize(
    ("line", "r"),
    [
        ("cumulative_one_fall --cumulative", 0.74),
        ("cumulative_short --cumulative", 0.75),
        ("weekofyear", 0.74),
        ("weekofyear --date weekofyear", 0.74),
        ("two_sources --where source=ministry --cumulative", 1.21),
        ("discarded_cases --where status=confirmed", 0.76),
        ("discarded_cases --where status!=discarded", 0.76),
        ("linelist_ended --to 2024-03-27", 0.36),
        ("twice_weekly_totals", 1.15),
        ("rows_to_sum", 0.90),
        ("place_in_capitals", 0.904),
        ("place_in_capitals --where North", 0.904),
        ("place_two_encodings", 0.904),
        ("units_row", 0.904),
    ],
)
def test_the_last_estimate(rt, line, r):
    assert rt(f"{line} --json").json["r"][-1] == pytest.approx(r, abs=0.005)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("count_columns --count cases_household --count cases_hospital", "473 cases"),
        ("twice_weekly_totals", "2,952 cases"),
        ("rows_to_sum", "385 cases"),
        ("iso_weeks", "2024-01-07 to 2024-02-25"),
        ("year_month_date", "2024-03-10 to 2024-04-23"),
        ("x_in_other_place --where REGION=North --count ILITOTAL", "2,886 cases in 10 weeks"),
    ],
)
def test_what_was_read(rt, line, text):
    assert text in rt(line).out.splitlines()[0]


@pytest.mark.parametrize(("line", "text"), [("cumulative_short", "--cumulative"), ("rates", "not counts")])
def test_warnings(rt, line, text):
    assert any(text in each for each in rt(line).err.splitlines() if each.startswith("Warning"))


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("cumulative_one_fall", "--cumulative"),
        ("two_sources --where level=national --missing zero", "--where 'source=ministry'"),
        ("two_sources --repeats sum", "--where 'source=ministry'"),
        ("discarded_cases", "--where 'status!=discarded'"),
    ],
)
def test_stops(rt, line, text):
    assert text in rt(line, status=2).err


def test_contact_pairs(cli, shared):
    fields = cli("offspring", shared / "faults" / "cases" / "contact_pairs.csv", "--json").json
    assert (fields["r"], fields["k"]) == pytest.approx((0.95, 0.21), abs=0.005)
    assert (fields["layout"], fields["columns"], fields["unused_columns"]) == (
        "contact list",
        {"infector": "from", "infected": "to"},
        ["exposure", "days_between_onsets"],
    )


def test_a_serial_interval_with_negative_days(cli, shared):
    folder = shared / "faults" / "cases"
    message = cli("rt", folder / "units_row.csv", "--si", folder / "negative_si.csv", status=2).err
    assert "-2, -1" in message
    assert "generation time" in message


def test_right_truncated(rt):
    ran = rt("right_truncated --json")
    assert "fall off from 2024-04-06" in ran.err
    is_clear = [not (early or late) for early, late in zip(ran.json["early"], ran.json["incomplete"], strict=True)]
    assert [r for r, clear in zip(ran.json["r"], is_clear, strict=True) if clear] == pytest.approx([1.2] * 20, rel=0.05)


def test_onset_missing_lately(rt):
    found = rt("onset_missing_lately --json").json
    assert found["r"][found["date"].index("2024-03-31")] == pytest.approx(1.28, abs=0.02)
    assert found["lower"][-1] < 1.28 < found["upper"][-1]


def test_triangle(rt, cli, shared):
    assert "1,731 cases" in rt("triangle").out
    found = cli("nowcast", shared / "faults" / "cases" / "triangle.csv", "--json").json
    assert found["median"][-3:] == pytest.approx([109 / 0.9, 76 / 0.6, 26 / 0.2], rel=0.06)


def test_prior_after_end(rt):
    assert rt("prior_after_end --json").json["r"][-18:] == [None] * 18


def test_early_bias(rt):
    ran = rt("early_bias --json")
    assert "too high" in ran.err
    assert ran.json["early"] == [r > 1.05 * 1.21 for r in ran.json["r"]]


def test_two_gaps(rt):
    assert rt("two_gaps --method renewal --json").json["r"][5:] == pytest.approx([1.10] * 35, abs=0.02)
