"""With a real scheduler and worker processes on loopback."""

import io
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from distributed import Client, Future, LocalCluster
from helpers import COMMAND, run

import polarlab as pl
from polarlab.running.cluster import DaskPool
from polarlab.running.solver import solve_best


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


def test_a_cluster_detects_as_threads_do(client):
    for measure, options in (pl.simulate, {"min_confidence": 2}), (pl.detection, {"alarm_frames": 500}):
        expected = measure("pac:64,32", 1, 4, **options)
        assert measure("pac:64,32", 1, 4, executor=client, **options).equals(expected)


def test_a_cluster_sweeps_as_threads_do(client):
    arguments = ["nr", "nested-detect"], 48, [20], 0.02
    assert pl.sweep(*arguments, precision=0.2, executor=client).equals(pl.sweep(*arguments, precision=0.2))


@pytest.mark.slow
def test_a_cluster_refines_for_a_channel_and_a_decoder_as_threads_do(client):
    mine = pl.Decoder("mine", lambda code: pl.SCLDecoder(code, 2).decode)
    options = {"channel": "qam16-nr", "decoder": mine, "target_fer": 0.05, "rounds": 1, "errors": 30}
    expected = pl.refine(pl.polar(32, 16), 2, baseline=None, **options)
    assert pl.refine(pl.polar(32, 16), 2, baseline=None, executor=client, **options) == expected


def test_a_cluster_trains_the_family_that_threads_do(client):
    options = {"start": pl.Family(pl.order_pw(64)), "samples": 5, "rounds": 1, "search_rules": False}
    expected = pl.design_family([56, 60], [24, 26, 28], **options)
    assert expected != options["start"]
    assert pl.design_family([56, 60], [24, 26, 28], executor=client, **options) == expected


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


def test_a_channels_own_error_comes_back_as_it_is(client):
    def needs_a_file(*_):
        raise FileNotFoundError("fades.npy")

    with pytest.raises(FileNotFoundError, match="fades.npy"):
        pl.simulate("rm:8,4", 2, channel=pl.Channel("recorded", needs_a_file), executor=client)


def test_genetic_restarts_run_there(client):
    options = {"threshold": 3, "method": "genalg-ts", "seed": 4}
    assert pl.design(128, 64, **options, executor=client) == pl.design(128, 64, **options)


def test_a_stopped_genetic_search_brings_its_best_set_back(client):
    stop, pool = threading.Event(), DaskPool(client)
    real_result = pool.result
    pool.result = lambda task: stop.set() or real_result(task)
    solver = pl.Solver(pl.DesignProblem(128, 64), "genalg-t", patience=10**9)
    found = solve_best([solver], 3, pool, stop)
    assert found.iterations > 0 and pl.inspect(found.code)["d_apx"] <= 3


@pytest.mark.slow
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


@pytest.mark.slow
def test_refine_runs_there_and_gives_the_code_of_threads(client):
    options = {"target_fer": 1e-4, "rounds": 1, "errors": 50}
    there, here = (pl.refine(pl.polar(32, 11), 2, executor=where, **options) for where in (client, None))
    assert there == here != pl.polar(32, 11) and there.provenance == here.provenance


def test_a_worker_of_another_release_is_refused_even_if_it_joins_late(client):
    def pretend(version):
        sys.modules["polarlab"].__version__ = version

    def watch(table):
        if len(table):
            client.run(pretend, "0.0.1", workers=[odd_one])

    odd_one, options = min(client.nthreads()), {"errors": 10**9, "max_frames": 10**9, "store": "s.db"}
    try:
        with pytest.raises(pl.ClusterError, match="has polarlab 0.0.1") as late:
            pl.simulate("pac:64,32", 3, 8, executor=client, callback=watch, **options)
        assert late.value.table.frames[0] > 0
        with pytest.raises(pl.ClusterError, match="has polarlab 0.0.1"):
            pl.design(64, 32, 3, method="genalg-t", executor=client)
    finally:
        client.run(pretend, pl.__version__)


def test_a_cancelled_task_ends(client):
    """Its first batch would take many minutes."""
    with pytest.warns(UserWarning, match="time_budget ended before any count"):
        pl.simulate("pac:64,32", -5, 65536, decoder="scl-exact", time_budget=1, executor=client)
    for _ in range(300):
        if not any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values()):
            return
        time.sleep(0.1)
    raise AssertionError("the workers are still busy")


@pytest.mark.slow
def test_a_scheduler_that_dies_gives_one_line_and_the_counts_so_far():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    servers = [
        subprocess.Popen([*dask, *arguments, *quiet], stderr=subprocess.DEVNULL)
        for arguments in (
            ["scheduler", "--port", str(port)],
            ["worker", address, "--no-nanny", "--nthreads", "1"],
        )
    ]
    line = f"simulate pac:64,32 --ebn0 0,9 --max-frames {10**12} --store s.db --csv --scheduler {address}"
    command = subprocess.Popen(
        [*COMMAND, *line.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    try:
        while command.poll() is None and not (os.path.exists("s.db") and len(pl.Store("s.db").table()) == 2):
            time.sleep(0.2)
        servers[0].kill()
        out, err = command.communicate(timeout=60)
    finally:
        for process in *servers, command:
            process.kill()
            process.wait()
    assert command.returncode == 1 and err == "polarlab: the connection to the Dask scheduler was lost\n"
    assert pd.read_csv(io.StringIO(out)).errors[0] >= 100
