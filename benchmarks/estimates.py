"""The tables on `estimate` in the manual: `speed`, `coverage`, `guided`, `estimators` or `agreement FOLDER`.

FOLDER holds the public codes: n64_k32.code.json and n128_k64.code.json from barryu9/polar-subcode-design, and
N4096_awgn_s0.692.pc from aff3ct/configuration_files. The long counts of `agreement` and `guided` take a
quarter of an hour each, and resume from long-counts.sqlite.
"""

import math
import statistics
import sys
import time
from pathlib import Path

import pandas as pd

import polarlab as pl
from polarlab.common.statistics import interval
from polarlab.estimation.plans import forget_plans

SPEED = [
    ("best:128,64,32,2", 32, 1e-12, 0.1),
    ("best:512,256,32,2", 32, 1e-9, 0.15),
    ("best:1024,512,32,2", 32, 1e-9, 0.2),
    ("nr:216,64", 8, 1e-9, 0.15),
]
# A code, L and Eb/N0 values. The last one's floor makes one error in 500 where the runs start.
COVERAGE = [("best:64,32,32,2", 8, [5, 6]), ("5g:64,32", 2, [6, 6.5]), ("pac:128,64", 8, [4, 5])]
COVERAGE += [("best:256,171,32,2", 8, [4, 6])]
# For the guided estimator, whose true rates are counted: a code, L and Eb/N0.
GUIDED = [("5g:256,128", 64, 2.25), ("best:512,256,128,2", 128, 1.75), ("rps:512,128", 64, 1.5)]
GUIDED += [("rps:512,128", 1024, 1.25), ("best:512,128,1024,2", 1024, 1.125)]
COMPARED = [("nr:108,32", 8), ("nr:140,30", 4), ("nr:216,64", 8), ("nr:72,24", 32), ("nr:200,150", 8)]
COMPARED += [("nr-dci:108,39", 2), ("nr-dci:216,40", 8), ("nr:64,20", 1), ("5g:64,32", 2), ("5g:128,64", 32)]
COMPARED += [("polar:128,64", 1), ("polar:256,128", 1), ("polar:512,256", 1), ("polar:256,64", 8)]
COMPARED += [("pac:64,32", 8), ("pac:128,64", 8), ("pac:128,64", 256), ("rps:256,128", 32)]
COMPARED += [("best:128,64,32", 128), ("best:256,128,32", 32), ("best:512,256,32", 32), ("ebch:64,36,12", 64)]
LONG_COUNTS = [("pac:64,32", 8, 6.75), ("5g:64,32", 2, 7.75)]
# A code, L, and then Eb/N0, errors and frames. L = 32 is You, Wu, Liu and Zhang's, and SC is AFF3CT's.
PUBLIC = {
    ("n64_k32.code.json", 32): [(4.75, 170, 5e7), (5, 55, 5e7)],
    ("n128_k64.code.json", 32): [(3.75, 327, 5e7), (4, 103, 5e7)],
    ("5g:256,171", 32): [(4, 327, 5e7), (4.25, 76, 5e7), (4.5, 33, 5e7)],
    ("N4096_awgn_s0.692.pc", 1): [(3, 500, 62_876_944), (3.1, 500, 1.86e8), (3.2, 500, 5.73e8)],
}


def speed(seeds: int = 5) -> pd.DataFrame:
    pl.estimate("pac:64,32", 6, 8)  # Compiles.
    rows = []
    for name, size, target, precision in SPEED:
        seconds = []
        for seed in range(seeds):
            forget_plans()  # A first curve has to list the code's words.
            start = time.perf_counter()
            table = pl.estimate(name, None, size, target_fer=target, precision=precision, seed=seed)
            seconds.append(time.perf_counter() - start)
        frames = pl.simulate(name, table.ebn0_db.max(), size, max_frames=10**12, time_budget=2).frames[0]
        days = (1.96 / precision) ** 2 / target / (frames / 2) / 86400
        spread = f"{statistics.median(seconds):.0f} ({min(seconds):.0f}–{max(seconds):.0f})"
        rows.append([name, size, target, precision, spread, round(days, 1)])
    return pd.DataFrame(rows, columns=["code", "L", "to", "precision", "seconds", "days of counting"])


def estimators() -> pd.DataFrame:
    """Plain and guided, at each half dB down to 1e-12: the intervals that overlap, and the worst ratio."""
    rows = []
    for name, size in COMPARED:
        options = {"list_size": size, "precision": 0.5, "store": "long-counts.sqlite"}
        plain = pl.estimate(name, "1:14:0.5", target_fer=1e-12, **options)
        guided = pl.estimate(name, plain.ebn0_db, guided=True, seed=1, **options)
        overlap = (guided.fer_low <= plain.fer_high) & (plain.fer_low <= guided.fer_high)
        ratios = guided.fer / plain.fer
        rows.append(
            [name, size, len(plain), int(overlap.sum()), f"{ratios.min():.2f}", f"{ratios.max():.2f}"]
        )
        print(rows[-1], file=sys.stderr, flush=True)
    return pd.DataFrame(rows, columns=["code", "L", "points", "overlap", "least guided / plain", "most"])


def coverage(seeds: int = 200) -> pd.DataFrame:
    """The true rate is the mean over all seeds, which is fourteen times as precise as one of them."""
    rows = []
    for name, size, levels in COVERAGE:
        table = pd.concat(pl.estimate(name, levels, size, seed=seed) for seed in range(seeds))
        for level, points in table.groupby("ebn0_db"):
            truth = points.fer.mean()
            held = ((points.fer_low <= truth) & (truth <= points.fer_high)).sum()
            losses = round(points.loss_fer.mean() / truth, 2)
            rows.append([name, size, level, f"{truth:.2e}", losses, held, (points.note != "").sum()])
            print(rows[-1], file=sys.stderr, flush=True)
    return pd.DataFrame(rows, columns=["code", "L", "Eb/N0", "FER", "losses", "held", "with a note"])


def guided(seeds: int = 40) -> pd.DataFrame:
    """The guided estimator's bias, and how often its interval holds the rate of a count of 4000 errors."""
    rows = []
    for name, size, level in GUIDED:
        count = pl.simulate(name, level, size, errors=4000, max_frames=10**9, store="long-counts.sqlite")
        truth = count.fer.item()
        points = pd.concat(pl.estimate(name, level, size, guided=True, seed=seed) for seed in range(seeds))
        points = points[points.method == "estimate"]
        held = ((points.fer_low <= truth) & (truth <= points.fer_high)).sum()
        margin = 1.96 * math.hypot(points.fer.sem() / truth, 4000**-0.5)
        bias, losses = points.fer.mean() / truth, points.loss_fer.mean() / points.fer.mean()
        facts = f"{truth:.2e}", round(losses, 2), f"{bias:.2f} ± {margin:.2f}", f"{held} of {len(points)}"
        rows.append([name, size, level, *facts])
        print(rows[-1], file=sys.stderr, flush=True)
    return pd.DataFrame(rows, columns=["code", "L", "Eb/N0", "count", "losses", "estimate / count", "held"])


def long_counts() -> dict[tuple[str, int], list[tuple[float, int, float]]]:
    found = {}
    for name, size, level in LONG_COUNTS:
        count = pl.simulate(name, level, size, errors=100, max_frames=10**10, store="long-counts.sqlite")
        found[name, size] = [(level, count.errors.item(), count.frames.item())]
    return found


def agreement(folder: str) -> pd.DataFrame:
    rows = []
    for (name, size), counts in (PUBLIC | long_counts()).items():
        source = name if ":" in name else Path(folder) / name
        code = pl.load_code(source, dimension=2048 if size == 1 else None)
        table = pl.estimate(code, [level for level, *_ in counts], size)
        for (level, errors, frames), ours in zip(counts, table.itertuples(), strict=True):
            theirs = _shown(errors / frames, *interval(errors, int(frames)))
            rows.append([name, size, level, _shown(ours.fer, ours.fer_low, ours.fer_high), theirs])
            rows[-1].append(round(ours.loss_fer / ours.fer, 2))
    for name, level, weight in ("pac:128,64", 7, 20), ("best:512,256,32,2", 4.5, 24), ("5g:512,256", 5, 20):
        ours, code = pl.estimate(name, level).iloc[0], pl.load_code(name)
        bound = f"union bound {_union_bound(code, weight, level):.2e}"
        rows.append([name, 32, level, _shown(ours.fer, ours.fer_low, ours.fer_high), bound])
        rows[-1].append(round(ours.loss_fer / ours.fer, 2))
    return pd.DataFrame(rows, columns=["code", "L", "Eb/N0", "estimate", "independent", "losses"])


def _union_bound(code: pl.Code, max_weight: int, ebn0_db: float) -> float:
    from scipy.stats import norm

    sigma = pl.noise_deviation(ebn0_db, code.rate)
    return sum(count * norm.sf(t**0.5 / sigma) for t, count in pl.spectrum(code, max_weight).counts.items())


def _shown(fer: float, low: float, high: float) -> str:
    unit = 10.0 ** int(f"{fer:e}".split("e")[1])
    return f"{fer:.2e} ({low / unit:.2f}–{high / unit:.2f})"


if __name__ == "__main__":
    job = {job.__name__: job for job in (speed, coverage, guided, estimators, agreement)}[sys.argv[1]]
    print(pl.paper.analysis.markdown(job(*sys.argv[2:])))
