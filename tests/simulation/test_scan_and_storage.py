import json
import math
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from models import SEASONAL
from statistical import assert_mean

import lotka

WITH_EVENT = (
    "# A note.\nspecies füchse, y\nfüchse -> ; β*füchse\ny := füchse*β\nfüchse = 9; β = 1/3\nat (time > 1): β = 2"
)


def test_a_scan_has_a_labelled_dimension_for_each_name():
    scan = lotka.simulate(
        "pure_death", stop="X == 0", runs=30_000, points=3, seed=1, scan={"d": [1, 2, 4], "X": [3, 25]}
    )
    data = scan.to_xarray()
    assert data["X"].dims == ("d", "X_start", "run", "time")
    for d in (1, 2, 4):
        for start in (3, 25):
            assert_mean(data.stop_time.sel(d=d, X_start=start), sum(1 / n for n in range(1, start + 1)) / d)
    np.testing.assert_allclose(scan.mean_stop_time, data.stop_time.mean("run"))
    np.testing.assert_allclose(scan.mean["X"], scan["X"].mean(axis=2))
    assert list(scan.to_frame("summary").columns[:3]) == ["d", "X_start", "time"]


def test_each_combination_equals_its_own_simulation():
    scan = lotka.simulate("sir", until=30, runs=20, seed=4, scan={"beta": np.linspace(0.1, 0.5, 5)}, threads=2)
    alone = lotka.simulate(lotka.load("sir").with_values(beta=0.4), until=30, runs=20, seed=4)
    np.testing.assert_array_equal(scan.at(beta=0.4)["I"], alone["I"])
    with pytest.raises(lotka.InputError, match="was not scanned"):
        scan.at(beta=0.45)


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        ({"betta": [1]}, "'beta'"),
        ({"beta": []}, "list"),
        ({"beta": [1, 1]}, "twice"),
        ({"I": [0.5]}, "whole"),
        ({"S": range(999), "I": range(999)}, "limit"),
    ],
)
def test_bad_scans(scan, message):
    with pytest.raises(lotka.InputError, match=message):
        lotka.simulate("sir", until=1, scan=scan)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WITH_EVENT, {"until": 3, "seed": 2**100}),
        (WITH_EVENT, {"stop": "füchse < 2", "keep": 3}),
        (WITH_EVENT, {"until": 3, "scan": {"β": [0.5, 0.1], "füchse": [4, 5, 6]}, "keep": 2}),
        (SEASONAL, {"times": [1, 2], "method": "leap", "dt": 0.01}),
        ("time -> run; time\ntime = 5; run = 0", {"until": math.inf}),
    ],
)
def test_saved_runs_open_whole(tmp_path, text, options):
    original = lotka.simulate(lotka.parse(text), runs=30, **options)
    original.save(tmp_path / "runs.nc")
    again = lotka.read_runs(tmp_path / "runs.nc")
    assert str(again) == str(original)
    assert (again.model, again.model.description) == (original.model, original.model.description)
    xr.testing.assert_identical(again.to_xarray(), original.to_xarray())
    for table in ("summary", "ends", *(["events"] * ("dt" not in options))):
        assert again.to_frame(table).equals(original.to_frame(table))
    with xr.open_dataset(tmp_path / "runs.nc") as opened:
        xr.testing.assert_equal(opened, original.to_xarray())
        assert (opened.lotka_format, opened.seed) == (1, str(original.seed))
        assert lotka.__version__ in opened.versions


def test_a_summary_alone_can_be_saved(tmp_path):
    original = lotka.simulate("sir", until=9, runs=50, keep=0)
    original.save(tmp_path / "runs.nc")
    np.testing.assert_array_equal(lotka.read_runs(tmp_path / "runs.nc").sd["I"], original.sd["I"])


def test_format_1_still_opens():
    """The file is WITH_EVENT, simulated with the arguments below and saved in format 1. Never remake it."""
    stored = lotka.read_runs(Path(__file__).with_name("format_1.nc"))
    fresh = lotka.simulate(
        lotka.parse(WITH_EVENT), until=2, points=5, runs=40, seed=1, stop="füchse == 0", keep=3, scan={"β": [0.5, 1]}
    )
    assert stored.model == fresh.model
    xr.testing.assert_allclose(stored.to_xarray(), fresh.to_xarray())
    np.testing.assert_allclose(stored.sd["y"], fresh.sd["y"])
    np.testing.assert_allclose(stored.mean_stop_time, fresh.mean_stop_time)


def test_files_that_are_not_saved_runs(tmp_path):
    lotka.simulate("sir", until=9).save(tmp_path / "good.nc")
    whole = (tmp_path / "good.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "empty.nc").touch()
    xr.Dataset({"a": ("x", [1])}).to_netcdf(tmp_path / "other.nc")
    xr.Dataset(attrs={"lotka_format": 99}).to_netcdf(tmp_path / "newer.nc")
    messages = {"cut": "not a whole", "empty": "not a whole", "other": "xarray", "newer": "Upgrade", "none": "no file"}
    for name, message in messages.items():
        with pytest.raises(lotka.InputError, match=message):
            lotka.read_runs(tmp_path / f"{name}.nc")


def test_a_value_named_like_a_reaction_stays_a_value_in_older_files(tmp_path):
    model = lotka.parse("formula J\nJ: A -> B; A\nJ = 2\nA = 10; B = 0")
    lotka.simulate(model, until=1, runs=3, seed=1, scan={"J": [1, 2]}).save(tmp_path / "old.nc")
    with netCDF4.Dataset(tmp_path / "old.nc", "a") as file:
        file.model_text = file.model_text.replace("formula J", "")
        file.request = json.dumps(
            {key: value for key, value in json.loads(file.request).items() if key != "splits_net_rates"}
        )
    assert lotka.read_runs(tmp_path / "old.nc").model == model
