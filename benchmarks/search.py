"""The time of the searches and of the exact spectrum, after compiling. They use one core."""

import resource
import time
from collections.abc import Callable

import polarlab as pl
from polarlab.paper.settings import TABLE_I


def timed(job: str, work: Callable[[], object], runs: int = 1) -> None:
    start = time.perf_counter()
    work()
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{job}: {seconds / runs:.3f} s, process peak {peak / 1024:.0f} MB", flush=True)


def runs(method: str) -> list[pl.Design]:
    return [pl.Solver(pl.DesignProblem(512, 256), method).run(threshold) for threshold in (2, 4, 6, 8)]


if __name__ == "__main__":
    pl.spectrum(pl.design(32, 16, 2), 4), pl.design(32, 16, 2, method="genalg-t"), pl.simulate("rm:8,4", 1)
    timed("PAC-RM (128,64) up to weight 20", lambda: pl.spectrum(pl.pac(128, 64), 20))
    for k, weights in TABLE_I.items():
        code = pl.precode(128, pl.polar(128, k, 4).info_set, "random")
        timed(f"Table I, K = {k}", lambda code=code, top=max(weights): pl.spectrum(code, top))  # noqa: B008
    for method in "genalg-tb", "genalg-t", "trellis":
        timed(f"one {method} run, (512,256), T_D 2 to 8", lambda method=method: runs(method), 4)
    timed("the trellis front", lambda: pl.Solver(pl.DesignProblem(512, 256)).front("1:14:0.1", workers=1))
    timed("one trellis design, (4096,2048), T_D = 8", lambda: pl.design(4096, 2048, 8))
    timed("the same at (4095,2048)", lambda: pl.design(4095, 2048, 8))
    bench = pl.widgets.Workbench(store=None)
    timed(
        "a slider's redraw at N = 512",
        lambda: [setattr(bench.threshold, "value", t) for t in range(2, 12)],
        10,
    )
