"""Real worker processes, on the loopback address only."""

import multiprocessing
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import lotka

REQUEST = {"until": 150, "points": 11, "runs": 3000, "keep": 700, "seed": 3, "stop": "I == 0"}


def assert_same(remote, local):
    assert remote.to_frame("ends").equals(local.to_frame("ends"))
    np.testing.assert_array_equal(remote["I"], local["I"])
    np.testing.assert_array_equal(remote.sd["I"], local.sd["I"])


@contextmanager
def cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, silence_logs=50, **options) as local, Client(local) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(workers)]
        try:
            if workers:
                client.wait_for_workers(workers, timeout=120)
            yield client, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


def test_standard_executors(tmp_path):
    (tmp_path / "t.csv").write_text("time,x\n0,0.1\n20,0.3\n150,0\n")
    (tmp_path / "m.ant").write_text('index p = 1..2\nI[p] -> ; x*I[p]\nI[p] ~ poisson(9)\nx := series("t.csv", linear)')
    with_files = lotka.load(tmp_path / "m.ant")
    (tmp_path / "t.csv").unlink()
    local = lotka.simulate("sir", **REQUEST)
    with ThreadPoolExecutor(3) as pool:
        assert_same(lotka.simulate("sir", executor=pool, **REQUEST), local)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(lotka.simulate("sir", executor=pool, **REQUEST), local)
        assert_same(lotka.simulate(with_files, executor=pool, **REQUEST), lotka.simulate(with_files, **REQUEST))
        with pytest.raises(lotka.SimulationError, match="budget"):
            lotka.simulate("yule", until=99, max_events=100, executor=pool)
        pool.submit(os._exit, 1).exception()
        with pytest.raises(lotka.SimulationError, match="executor failed"):
            lotka.simulate("sir", executor=pool, **REQUEST)


def test_a_worker_on_another_commit_is_refused_before_it_unpickles_a_job(tmp_path, monkeypatch):
    shutil.copytree(Path(lotka.__file__).parent, tmp_path / "lotka", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "lotka/simulation/_ensemble.py").write_text("")  # there, the jobs' classes are elsewhere
    monkeypatch.syspath_prepend(tmp_path)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(lotka.SimulationError, match="same release or commit"),
    ):
        lotka.simulate("sir", until=1, executor=pool)


def test_dask_gives_the_local_runs_even_when_a_worker_is_killed(cli):
    with cluster(2) as (client, processes):
        address = client.scheduler.address
        arguments = ("simulate", "sir", "--until", 50, "--runs", 500, "--seed", 1, "--json")
        assert cli(*arguments, "--scheduler", address).json == cli(*arguments).json

        killed_at = []

        def kill_one(share):
            if share > 0.1 and not killed_at:
                killed_at.append(share)
                processes[0].kill()

        request = {**REQUEST, "runs": 6000, "keep": 2000}
        remote = lotka.simulate("sis", executor=client, progress=kill_one, **request)
        assert killed_at[0] < 0.9
        assert_same(remote, lotka.simulate("sis", **request))


def test_a_scheduler_that_cannot_serve_is_an_error(cli):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        assert (
            "Cannot reach a Dask scheduler"
            in cli("simulate", "sir", "--until", 1, "--scheduler", address, status=2).err
        )
    with cluster(0) as (client, _), pytest.raises(lotka.InputError, match="no workers"):
        lotka.simulate("sir", until=1, scheduler=client.scheduler.address)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lotka.InputError, match=r"pip install .*\[cluster\]"):
        lotka.simulate("sir", until=1, scheduler="tcp://127.0.0.1:1")
