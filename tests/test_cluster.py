"""With a real scheduler and worker processes on loopback."""

import io
import os
import signal
import sys

import pandas as pd
import pytest
from distributed import Client, Future, LocalCluster
from helpers import run

import polarlab as pl


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def test_a_cluster_gives_the_counts_of_threads(client):
    expected = pl.simulate(["pac:64,32", "5g:64,32"], [1, 3], 8, errors=300)
    assert pl.simulate(["pac:64,32", "5g:64,32"], [1, 3], 8, errors=300, executor=client).equals(expected)
    result = run(
        "simulate",
        "pac:64,32",
        "--ebn0",
        "1,3",
        "--list-size",
        8,
        "--errors",
        300,
        "--csv",
        "--scheduler",
        client.scheduler.address,
    )
    assert pd.read_csv(io.StringIO(result.stdout)).frames.tolist() == expected.frames[:2].tolist()


def test_genetic_restarts_run_there(client):
    options = {"threshold": 3, "method": "genalg-ts", "seed": 4}
    assert pl.design(128, 64, **options, executor=client) == pl.design(128, 64, **options)


def test_killing_a_worker_changes_no_count_and_the_code_is_sent_once(client, monkeypatch):
    victim, real_submit, real_result = min(client.run(os.getpid).values()), client.submit, Future.result
    with_code, collected, in_flight = [], [], []

    def submit(function, *arguments, **options):
        in_flight.append(len(with_code) - len(collected))  # The first task, the code, stands in for this one.
        with_code.append(any(hasattr(argument, "code") for argument in arguments))
        if len(with_code) == 10:
            os.kill(victim, signal.SIGKILL)
        return real_submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", submit)
    monkeypatch.setattr(Future, "result", lambda future: collected.append(future.key) or real_result(future))
    options = {"errors": 10**9, "max_frames": 4_000_000}
    assert pl.simulate("pac:64,32", 3, 8, executor=client, **options).equals(
        pl.simulate("pac:64,32", 3, 8, **options)
    )
    assert len(with_code) > 10 and sum(with_code) == 1 and max(in_flight) <= 4
    assert victim not in client.run(os.getpid).values()


def test_without_dask_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="pip install"):
        pl.simulate("rm:8,4", 2, scheduler="tcp://127.0.0.1:1")


def test_a_cluster_gives_the_estimates_of_threads(client):
    assert pl.estimate("pac:64,32", [3, 6], 8, executor=client).equals(pl.estimate("pac:64,32", [3, 6], 8))
