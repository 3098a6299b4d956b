"""Install as a user would, outside the checkout, and run every command there. `make ship` runs this."""

import json
import os
import re
import shlex
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FILES = {
    "matrix.csv": "0.5,0.5\n0.2,0.8\n",
    "counts.csv": "time,X\n" + "".join(f"{k},{10 + 3 * k + 5 * (k % 3)}\n" for k in range(20)),
    "children.csv": "n\n0\n0\n1\n3\n0\n2\n7\n0\n",
}
COMMANDS = """
report pure_death
examples sir
simulate sir --until 50 --runs 100 -o runs.nc --plot runs.png
equilibria logistic -o equilibria.xlsx
distribution sir --at 5 -o law.parquet
extinction birth_death --by 5
chain matrix.csv
rt counts.csv --si-mean 3 --si-sd 1 --report rt.html
branching family_name
offspring children.csv
growth counts.csv
map ricker --set r=2 --set K=1
matrix matrix.csv --report matrix.html
viability counts.csv --threshold 2 --horizon 5 --report viability.html
recapture --marked 100 --caught 50 --recaptured 20 --report recapture.html
fit birth_death counts.csv --report fit.html
export sir -o sir.xml
""".strip().splitlines()


@pytest.mark.ship
@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.parametrize("python", os.environ.get("LOTKA_PYTHONS", "").split() or [sys.executable])
def test_every_command_runs_in_a_clean_environment(python, source, tmp_path):
    def run(*words, status=0):
        ran = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert ran.returncode == status, ran.stderr
        return ran

    run(python, "-m", "venv", "env")
    pip, lotka = tmp_path / "env/bin/pip", tmp_path / "env/bin/lotka"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", ROOT)
    run(pip, "install", *(tmp_path.glob("*.whl") if source == "wheel" else [f"git+{ROOT.as_uri()}"]))
    assert list(tmp_path.glob("env/lib/*/site-packages/lotka/py.typed"))

    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    listed = re.findall(r"(?m)^  (\w+)  ", run(lotka, "--help").stdout.partition("Commands:")[2])
    assert set(listed) == {"explore", *(line.split()[0] for line in COMMANDS)}
    for line in COMMANDS:
        assert json.loads(run(lotka, *shlex.split(line), "--json").stdout)
    missing = run(lotka, "simulate", "sir", "--until", "1", "--scheduler", "tcp://127.0.0.1:8786", status=2)
    assert re.search(r"pip install .*\[cluster\]", missing.stderr)

    with subprocess.Popen([lotka, "explore", "sir", "--port", "0", "--json"], stdout=subprocess.PIPE) as server:
        try:
            url = json.loads(server.stdout.readline())["url"]
            fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            assert b"beta" in fetch(url).read()
            assert b"drawCharts" in fetch(f"{url}_charts.js").read()
        finally:
            server.terminate()
