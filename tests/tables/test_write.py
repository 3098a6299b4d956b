import csv

import openpyxl
import pandas as pd
import pytest

import lotka
from lotka.tables._write import write_table

TEXTS = ["=1+1", "-> X", "@sum", "{=1+1}", "http://127.0.0.1/", "plain"]
TABLE = pd.DataFrame({"=head": TEXTS, "number": [-1.5, 2, 3, 4, 5, float("nan")]})


def test_csv_text_is_not_a_formula(tmp_path):
    write_table(TABLE, tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[:4] == [["'=head", "number"], ["'=1+1", "-1.5"], ["'-> X", "2.0"], ["'@sum", "3.0"]]


def test_spreadsheet_text_is_not_a_formula(tmp_path):
    write_table(TABLE, tmp_path / "t.XLSX")
    sheet = openpyxl.load_workbook(tmp_path / "t.XLSX").active
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"]] == [
        (t, "s", None) for t in ["=head", *TEXTS]
    ]
    assert [sheet["B2"].value, sheet["B7"].value] == [-1.5, None]


def test_parquet_keeps_everything(tmp_path):
    write_table(TABLE, tmp_path / "t.parquet")
    assert pd.read_parquet(tmp_path / "t.parquet").equals(TABLE)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(self, path, **_):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    with pytest.raises(lotka.InputError, match="No space"):
        write_table(TABLE, tmp_path / "t.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_too_many_rows_for_a_spreadsheet(tmp_path):
    with pytest.raises(lotka.InputError, match="does not fit"):
        write_table(pd.DataFrame({"a": range(1_048_576)}), tmp_path / "t.xlsx")
