"""The time to `lotka --help`, to the report on each of some models, and to a redraw of the explorer in Chromium."""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import lotka

LOTKA = [sys.executable, "-m", "lotka"]
AGE_SIR = Path(__file__).resolve().parents[2] / "shared" / "models" / "age_sir.ant"
# From a change of a control to the first frame after the new charts are in place.
REDRAW = """async ([selector, value]) => {
  const control = document.querySelector(selector), began = performance.now();
  control.value = value;
  control.dispatchEvent(new Event("input"));
  while (document.getElementById("charts").ariaBusy !== "false") await new Promise((go) => setTimeout(go, 2));
  await new Promise(requestAnimationFrame);
  return performance.now() - began;
}"""


def seconds(command: list[str], rounds: int) -> float:
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(rounds):
            began = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - began)
    return min(times)


def redraws(page: Page, name: str) -> None:
    slider = "#parameters input[type=range]"
    page.wait_for_selector("#charts[aria-busy=false]")
    value, text = float(page.input_value(slider)), page.input_value("#text")
    for label, selector, values in (
        ("a parameter", slider, [value * k for k in (0.5, 0.7, 0.9, 1.2, 1.5, 2, 2.5, 1)]),
        ("the population", "#size", [*range(1, 13), 0]),
        ("a value in the text", "#text", [f"{text.rstrip()}*{k}" for k in (0.7, 0.8, 0.9, 1.1, 1.2)]),
        ("a new reaction", "#text", [f"{text}\n-> Other; {k}\nOther = 0" for k in (1, 2, 3)]),
    ):
        times = [page.evaluate(REDRAW, [selector, each]) for each in values]
        print(f"explore {name}, {label}: median {statistics.median(times):.0f} ms, longest {max(times):.0f} ms")


def larger_models(folder: Path) -> list[str]:
    """A ring of 200 patches, and 16 age groups if the reference data is there."""
    ring = lotka.examples()["metapopulation"].replace("1..12", "1..200").replace("% 12", "% 200")
    (folder / "patches_200.ant").write_text(ring)
    return [str(path) for path in (AGE_SIR, folder / "patches_200.ant") if path.exists()]


def main(folder: Path) -> None:
    larger = larger_models(folder)
    bare, helped = seconds([sys.executable, "-c", "import numpy"], 5), seconds([*LOTKA, "--help"], 5)
    print(f"--help: {helped:.2f} s, {helped / bare:.1f} times as long as importing NumPy")
    for name in (*lotka.examples(), *larger):
        print(f"report {Path(name).stem}: {seconds([*LOTKA, 'report', name, '--seed', '1'], 2):.1f} s")
    if not (chromium := shutil.which("chromium")):
        print("The explorer is skipped: there is no chromium on the PATH.")
        return
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        for name in ("sir", "predator_prey", "age_structured", *larger):
            command = [*LOTKA, "explore", name, "--port", "0", "--seed", "1", "--json"]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
                try:
                    page = browser.new_page(viewport={"width": 1366, "height": 768})
                    page.goto(json.loads(server.stdout.readline())["url"])
                    redraws(page, Path(name).stem)
                finally:
                    server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
