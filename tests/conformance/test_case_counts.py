import numpy as np
import pandas as pd
import pytest

import lotka
from lotka.epidemics import hidden_infections, read_cases, rt, serial_interval

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(negative counts|has no count|without a date|are not used|under way|fall off from):lotka.LotkaWarning"
)
ECDC = "ecdc_2020-12-14_7col.csv"


@pytest.fixture
def folder(shared):
    return shared / "data" / "epidemics"


@pytest.fixture
def germany(folder):
    return read_cases(folder / ECDC, where="Germany", from_="2020-01-24", to="2020-11-28")


@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
def test_epiestim(folder, kind):
    expected = pd.read_csv(folder / f"flu2009_expected_R_{kind}.csv")
    interval = {"si_mean": 2.6, "si_sd": 1.5} if kind == "parametric" else {"si": folder / "flu2009_si.csv"}
    found = rt(folder / "flu2009_incidence.csv", interval="poisson", **interval)
    assert found.date.astype(str).tolist() == expected["date_end"].tolist()
    columns = ["Mean(R)", "Std(R)", "Quantile.0.025(R)", "Quantile.0.975(R)"]
    np.testing.assert_allclose(np.c_[found.r, found.sd, found.lower, found.upper], expected[columns], rtol=0, atol=1e-8)


def test_epiestims_discretisation(folder):
    expected = pd.read_csv(folder / "flu2009_si_parametric.csv")["probability"]
    np.testing.assert_allclose(serial_interval(2.6, 1.5)[: len(expected) - 1], expected[:-1], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "windows"),
    [
        ("2023-06", {7: 7}),
        ("2021-03-16", {4: 7, 7: 10}),
        ("german_2021-02", {4: 7, 7: 10}),
        ("german_2021-03", {4: 7, 7: 10}),
    ],
)
def test_the_published_rki_columns(folder, name, windows):
    path, german = folder / f"rki_nowcast_{name}.csv", "german" in name
    style = {"sep": ";", "decimal": ",", "na_values": ".", "encoding": "latin-1"} if german else {}
    published = pd.read_csv(path, nrows=len(read_cases(path)), **style)
    dates = pd.to_datetime(published.iloc[:, 0], dayfirst=german).to_numpy("datetime64[D]")
    for window, column in windows.items():
        found = rt(path, method="rki", window=window, interval="simple")
        expected = pd.Series(published.iloc[:, column].to_numpy(float), dates)[found.date]
        assert len(expected) > 340
        np.testing.assert_allclose(found.r, expected, atol=0.006)


def test_harris(germany):
    assert germany.count.sum() == 1_028_089
    found = rt(germany, method="harris", window=14).to_frame().set_index("date")["r"]
    assert [found["2020-04-25"], found["2020-10-25"]] == pytest.approx([0.94362147, 1.07800333], abs=5e-9)
    assert rt(germany, method="harris").r[-1] == pytest.approx(1.02155716, abs=5e-9)


@pytest.mark.parametrize(("window", "peak", "share"), [(7, 125_891, 0.135), (14, 73_388, 0.216), (28, 33_956, 0.391)])
def test_hidden_infections(germany, window, peak, share):
    found = hidden_infections(germany, window=window)
    assert (round(found.hidden.max()), round(found.median_share, 3)) == (peak, share)


def test_the_range_is_that_of_other_first_days(folder, germany):
    moved = [
        read_cases(folder / ECDC, where="Germany", from_=f"2020-01-{day}", to="2020-11-28") for day in (23, 24, 25)
    ]
    peaks, found = [hidden_infections(cases).hidden.max() for cases in moved], hidden_infections(germany)
    assert (found.low.max(), found.high.max()) == pytest.approx((min(peaks), max(peaks)))


def test_all_ecdc_layouts_agree(folder):
    names = (ECDC, "ecdc_2020-12-14_usdates.csv", "ecdc_2020-11-15.csv")
    first, *others = (read_cases(folder / name, where="Germany", to="2020-11-15").to_frame() for name in names)
    assert all(first.equals(other) for other in others)
    assert (
        read_cases(folder / names[2], where="geoId=NA").count.sum()
        == read_cases(folder / names[2], where="Namibia").count.sum()
    )


def test_gaps_and_corrections(folder):
    places = read_cases(folder / ECDC, by="countriesAndTerritories", negative="keep")
    assert sum((cases.count < 0).sum() for cases in places.values()) == 9
    assert [np.isnan(places[name].count).sum() for name in ("Ecuador", "Luxembourg", "Germany")] == [5, 7, 0]


def test_provinces_are_summed(folder):
    path = folder / "jhu_confirmed_global_2021-01-08.csv"
    raw = pd.read_csv(path)
    assert (
        read_cases(path, where="Canada", negative="keep").count.sum()
        == raw[raw["Country/Region"] == "Canada"].iloc[:, -1].sum()
    )
    with pytest.raises(lotka.InputError, match=r"9 places in Country/Region: Australia.*--where"):
        read_cases(path)


@pytest.mark.parametrize(
    ("name", "options", "total"),
    [
        ("owid_full_data_2020-09-06.csv", {"where": "south korea"}, 21_177),
        ("h7n9_china_2013_linelist.csv", {}, 126),
        ("boarding_school_1978.csv", {"count": "in_bed"}, 1559),
    ],
)
def test_the_other_files(folder, name, options, total):
    found = rt(folder / name, si_mean=4, si_sd=2, **options)
    assert np.nansum(found.cases.count) == total
