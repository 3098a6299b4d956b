"""Names in scripts that the default font lacks."""

import io
import warnings

import matplotlib
import pytest
from fontTools.ttLib import TTFont
from matplotlib.font_manager import findfont, fontManager

import lotka

RABBITS = "兔子 -> 2 兔子; 0.5*兔子\n兔子 -> ; 0.4*兔子\n兔子 = 10"


@pytest.fixture(autouse=True)
def _only_bundled_fonts(monkeypatch):
    bundled = [font for font in fontManager.ttflist if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(fontManager, "ttflist", bundled)


def drawn(result):
    """The Axes, and all warnings up to the saved picture."""
    settings = dict(matplotlib.rcParams)
    with warnings.catch_warnings(record=True, action="always") as seen:
        ax = lotka.plot(result)
        ax.figure.savefig(io.BytesIO(), format="png")
    assert dict(matplotlib.rcParams) == settings
    return ax, [str(each.message) for each in seen]


def test_a_font_that_has_the_characters_is_used(tmp_path):
    font = TTFont(findfont("DejaVu Sans"))
    for table in font["cmap"].tables:
        if table.isUnicode():
            table.cmap.update({ord("兔"): "R", ord("子"): "Z"})
    for record in font["name"].names:
        if record.nameID in (1, 4, 6, 16):
            record.string = "Rabbits"
    font.save(tmp_path / "rabbits.ttf")
    fontManager.addfont(tmp_path / "rabbits.ttf")
    ax, seen = drawn(lotka.solve_ode(lotka.parse(RABBITS), until=1))
    label = ax.get_legend().get_texts()[0]
    assert (label.get_text(), label.get_fontfamily()[-1], seen) == ("兔子", "Rabbits", [])


def test_without_one_there_are_codes_and_one_warning():
    ax, seen = drawn(lotka.solve_ode(lotka.parse(RABBITS), until=1))
    assert ax.get_legend().get_texts()[0].get_text() == "[U+5154][U+5B50]"
    assert [message[:7] for message in seen] == ["No font"]


def test_the_same_for_names_along_an_axis():
    ax, seen = drawn(lotka.markov.Chain([[0.5, 0.5], [0.5, 0.5]], states=["兔", "β"]).sample("β", until=9, seed=1))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["β", "[U+5154]"]
    assert len(seen) == 1


def test_the_same_in_a_report():
    with warnings.catch_warnings(record=True, action="always") as seen:
        lotka.report(lotka.parse("兔 -> ; 兔\n兔 = 3"), runs=20, seed=1)
    assert [str(each.message)[:7] for each in seen] == ["No font"]
