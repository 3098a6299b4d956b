"""Files that invite a wrong reading: each is read rightly or refused."""

import pandas as pd
import pytest

import lotka
from lotka.epidemics import read_cases


def panel(header, *rows, days=10):
    return "\n".join([header, *(f"2021-03-{day:02},{row}" for day in range(1, days + 1) for row in rows)])


@pytest.mark.parametrize(
    "text",
    [
        "year_week,cases_weekly\n2020-52,3\n2020-53,4\n2021-01,5",
        "week,cases\n202101,5\n202053,4\n202052,3",
        "year,week,cases\n2021,51,3\n2021,52,4\n2022,1,5",
        "mmwr_week,cases\n1,3\n2,4\n3,5",
        "Meldewoche;Fälle\n1;3\n2;4\n3;5",
    ],
)
def test_numbered_weeks_are_weeks(read, text):
    cases = read(text)
    assert (cases.step, cases.count.tolist()) == (7, [3, 4, 5])


@pytest.mark.parametrize(
    "index", [pd.period_range("2021-03-01", periods=3, freq="W"), pd.to_timedelta([0, 7, 14], unit="D")]
)
def test_weekly_indexes_are_weeks(index):
    assert read_cases(pd.Series([3, 4, 5], index)).step == 7


@pytest.mark.parametrize(
    ("text", "options", "counts"),
    [
        (panel("onset_date,region,positives", "A,5", "B,7"), {"where": "A"}, [5] * 10),
        (panel("date,country,covid", "A,5", "B,7"), {"where": "B"}, [7] * 10),
        (panel("date,cases,incidence", "5,0.6"), {}, [5] * 10),
        (panel("date,country,age,cases", "A,20,1", "A,30,1", "A,40,1"), {"where": "A"}, [3] * 10),
        (panel("date,age,cases", "<65,1", "65+,7"), {"where": "age=65+"}, [7] * 10),
        (
            panel("date,country,region,cases", "A,N,100") + "\n2021-03-01,A,S,1",
            {"where": "A", "missing": "zero"},
            [101] + [100] * 9,
        ),
        ("Country,Lat,1/22/20,1/23/20,1/24/20\nGermany,51,0,2,7", {}, [0, 2, 5]),
        ("date,cases\n2020-03-01 00:00:00+00,3\n2020-03-02 00:00:00+00,4", {}, [3, 4]),
        ("#,date,cases\n1,2020-03-01,3\n2,2020-03-02,4", {}, [3, 4]),
        (panel("date,cases", "5") + "\nTotal,50\nAverage,5", {}, [5] * 10),
        ("name,cases\na,8\nb,10\nTotal cases,18", {}, [8, 10]),
    ],
)
def test_read_as_meant(read, text, options, counts):
    assert read(text, **options).count.tolist() == counts


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("month,cases\n2020-01,3\n2020-02,4", {}, "daily or weekly"),
        ("year,cases\n2020,3\n2021,4", {}, "daily or weekly"),
        ("Report day,cases\n10-Mar,3\n9-Mar,4", {}, "not a full date"),
        ("day,month,cases\n31,3,1\n1,4,2", {}, "no year"),
        ("day,cases\n1e30,3\n2,4", {}, "whole days"),
        ("id,onset,weight\n1,2020-03-01,70\n2,2020-03-02,80", {}, "a row for each case"),
        (panel("date,country,indicator,count", "A,cases,5", "A,deaths,1"), {"where": "A"}, "indicator=cases"),
        (panel("date,country,region,cases", "A,A,11", "A,N,5", "A,S,6"), {"where": "A"}, "their total"),
        (panel("date,age,cases", "20,1", "30,1"), {}, "2 places in age"),
        (panel("date,ward,cases", "20,1", "30,1"), {}, "differs elsewhere"),
        (panel("date,age,cases", "<65,1", ">=65,7"), {"where": "age=>65"}, "no row"),
        ("date,country,cases\n2020-03-01,A,3\n2020-03-02,B,4", {}, "2 places"),
        (panel("date,cases,note", "5,") + "\n2021-03-11,1,234,", {}, "line 12.*Quote"),
        ('date,cases\n2020-03-01,"900"\n2020-03-02,"1.234"', {}, "thousands mark"),
        ("12*\n13\n14", {}, "line 1.*not a number"),
        ("<5\n13\n14", {}, "line 1.*not a number"),
    ],
)
def test_refused(read, text, options, message):
    with pytest.raises(lotka.InputError, match=message):
        read(text, **options)


def test_a_part_that_stops_reporting_warns(read):
    with pytest.warns(UserWarning, match="stops reporting"):
        read(panel("date,country,region,cases", "A,N,100") + "\n2021-03-01,A,S,1", where="A")


def test_a_line_list_marks_imported_cases_in_words(read):
    cases = read("id,onset,imported\n1,2020-03-01,Yes\n2,2020-03-01,no\n3,2020-03-02,no")
    assert (cases.count.tolist(), cases.imported.tolist()) == ([2, 1], [1, 0])
