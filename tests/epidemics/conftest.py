import pytest

from lotka.epidemics import read_cases


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "cases.csv").write_text(text, encoding="utf-8")
        return read_cases(tmp_path / "cases.csv", **options)

    return read_text
