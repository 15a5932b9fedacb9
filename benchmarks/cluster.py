"""What Dask costs over threads on this machine's cores, and how many cores one client can feed."""

import time

from distributed import Client, LocalCluster

import polarlab as pl
from polarlab.common.machine import check_workers
from polarlab.running.cluster import DaskPool


def seconds(frames: int, **where: object) -> float:
    start = time.perf_counter()
    pl.simulate("5g:512,256", 2, 32, errors=frames, max_frames=frames, progress=False, **where)
    return time.perf_counter() - start


if __name__ == "__main__":
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=check_workers(None), **options) as cluster, Client(cluster) as client:
        seconds(50_000, executor=client), seconds(1000)
        dask = seconds(1_500_000, executor=client)
        # Tasks that do nothing show the rate at which the client and the scheduler can turn them over.
        start = time.perf_counter()
        count = len(DaskPool(client).map(max, 0, ((number,) for number in range(500))))
        tasks = count / (time.perf_counter() - start)
    threads = seconds(1_500_000)
    print(f"threads {threads:.1f} s, Dask {dask:.1f} s: {100 * (dask / threads - 1):+.1f}%")
    print(f"{tasks:.0f} tasks a second feed {tasks * DaskPool.task_seconds:.0f} cores")
