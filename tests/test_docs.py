"""Run the Python and the `lotka` commands of each page, in order, and follow its links."""

import re
import shlex
from pathlib import Path

import pytest

import lotka

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, cli):
    namespace = {}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
            continue
        for words in (shlex.split(line, comments=True) for line in text.splitlines()):
            if words[:1] == ["lotka"]:
                ran = cli(*words[1:])
                assert ran.out or ran.err.startswith("Wrote")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_commands_in_the_bundled_models_run(cli):
    for name, text in lotka.examples().items():
        assert cli(*shlex.split(re.search(r"# Try: lotka (.*)", text)[1])).out.startswith(f"{name}: 1,000 exact runs")
