"""Decoder speed on one core beside the plain twin and its peers, and how time and memory grow.

Sionna is timed if it is installed. For AFF3CT, pass --aff3ct with a program of yours that takes
`scl|ascl|sc N K L EBN0 SECONDS` and prints frames a second; without it the baseline is a stated one.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd

import polarlab as pl
from polarlab.decoding import list_kernel
from polarlab.decoding.plain import plain_list
from polarlab.simulation.batches import draw, transmit

# N, Eb/N0, L, T_D, and AFF3CT 3.0.2's frames a second as stated for an AVX2 Zen 3 core.
ROWS = [(128, 3, 8, 2.5, 46000), (128, 3, 32, 2.5, 10400), (128, 3, 1024, 4, 105), (512, 2, 8, 1.5, 14600)]
ROWS += [(512, 2, 32, 1.5, 3300), (512, 2, 128, 3, 660), (512, 2, 1024, 6, 30)]


def llrs(code: pl.Code, ebn0_db: float, frames: int) -> np.ndarray:
    return transmit(code, ebn0_db, *draw(code.length, ebn0_db, 0, (0, frames)))[1]


def rate(decode: Callable[[np.ndarray], object], code: pl.Code, ebn0_db: float, least: float = 0.5) -> float:
    """Frames a second, over enough frames to take `least` seconds."""
    frames = 1
    decode(llrs(code, ebn0_db, 1))
    while True:
        llr, start = llrs(code, ebn0_db, frames), time.perf_counter()
        decode(llr)
        if (seconds := time.perf_counter() - start) > least:
            return frames / seconds
        frames = int(frames * min(10, 1.5 * least / seconds)) + 1


def chain(code: pl.Code, ebn0_db: float, size: int, workers: int = 1, **options: object) -> pd.Series:
    pl.simulate(code, ebn0_db, size, max_frames=1, **options)
    start = time.perf_counter()
    endless = {"errors": 10**9, "max_frames": 10**12, "progress": False}
    row = (
        pl.simulate(code, ebn0_db, size, time_budget=3, workers=workers, **endless, **options).iloc[0].copy()
    )
    row["rate"] = row.frames / (time.perf_counter() - start)
    return row


def aff3ct(program: str, *arguments: object) -> float:
    return float(subprocess.check_output([program, *map(str, arguments), "1.5"]).split()[0])


def sionna(length: int, ebn0_db: float, size: int) -> float:
    """Its list decoder takes no frozen-bit expressions, so it decodes the plain polar code."""
    if size > 128 or not importlib.util.find_spec("sionna"):
        return np.nan
    import torch
    from sionna.phy.fec.polar import PolarSCLDecoder

    torch.set_num_threads(1)
    code = pl.polar(length, length // 2)
    decoder = PolarSCLDecoder(code.frozen_set, length, list_size=size)
    return rate(lambda llr: decoder(torch.from_numpy(-llr)), code, ebn0_db, 1.5)


def speeds(program: str | None) -> pd.DataFrame:
    rows = []
    for length, ebn0_db, size, threshold, stated in ROWS:
        code = pl.design(length, length // 2, threshold)
        base = aff3ct(program, "scl", length, length // 2, size, ebn0_db) if program else stated
        ours, whole = (
            rate(pl.SCLDecoder(code, size).decode, code, ebn0_db, 1),
            chain(code, ebn0_db, size).rate,
        )
        twin = rate(lambda llr, code=code, size=size: plain_list(code, llr, size), code, ebn0_db)
        rows.append(
            [length, size, base, ours, ours / base, whole, whole / base, twin, sionna(length, ebn0_db, size)]
        )
    base = "AFF3CT" if program else "AFF3CT (stated)"
    return pd.DataFrame(rows, columns=["N", "L", base, "decode", "x", "simulate", "x", "twin", "Sionna"])


def growth() -> pd.DataFrame:
    """At -2 dB pruning cannot help: the list is full throughout, and the cost is the worst."""
    rows = []
    for length, size in [(256, 32), (1024, 32), (4096, 32), (16384, 32), (1024, 256), (1024, 2048)]:
        code = pl.precode(length, pl.polar(length, length // 2).info_set)
        decoder, llr = pl.SCLDecoder(code, size), llrs(code, -2, 1)
        seconds = 1 / rate(decoder.decode, code, -2)
        tracemalloc.start()
        decoder.decode(llr)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([length, size, 1e9 * seconds / (size * length * np.log2(length)), peak / (size * length)])
    return pd.DataFrame(rows, columns=["N", "L", "ns / (L N log2 N)", "bytes / (L N)"])


def start_up() -> None:
    """From a new process to its first decoded frame: with an empty cache, and then with that cache."""
    script = """import time, polarlab.cli, polarlab.simulation.batches as b
b.run_batches(b.Point(polarlab.polar_5g(512, 256), "scl", 32, 2.0, 0), [(0, 1)])
print(time.time())"""
    with tempfile.TemporaryDirectory() as cache:
        for state in "cold", "warm":
            start, environment = time.time(), os.environ | {"NUMBA_CACHE_DIR": cache}
            end = float(subprocess.check_output([sys.executable, "-c", script], env=environment))
            print(f"first frame, {state} cache: {end - start:.1f} s")


def vector_instructions() -> int:
    """In a fresh compilation, because numba keeps no assembly for a cached one."""
    import numba

    options = list_kernel.decode_frames.targetoptions
    fresh = numba.jit(list_kernel.decode_frames.py_func, **options)
    fresh.compile(signature := list_kernel.decode_frames.signatures[0])
    return sum("ymm" in line or ".4s" in line for line in fresh.inspect_asm(signature).splitlines())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aff3ct")
    program = parser.parse_args().aff3ct
    print(
        speeds(program).round(1).to_string(index=False), growth().round(2).to_string(index=False), sep="\n\n"
    )
    code = pl.design(512, 256, 1.5)
    print(f"two cores over one: {chain(code, 2, 32, 2).rate / chain(code, 2, 32).rate:.2f}")
    print(f"SC, (512,256), 2 dB: {rate(pl.SCLDecoder(code, 1).decode, code, 2):.0f} frames/s")
    for kind, size in [("sc", 1), ("ascl", 32), ("ascl", 1024)] if program else []:
        print(f"AFF3CT {kind}, L = {size}: {aff3ct(program, kind, 512, 256, size, 2):.0f} frames/s")
    for threshold in 1.5, 3, 6:
        code = pl.design(512, 256, threshold)
        decoder = pl.SequentialDecoder(code, 1024, 2.5)
        speed = rate(decoder.decode, code, 2.5, 1.5)
        print(f"sequential, T_D = {threshold}, 2.5 dB: {speed:.0f} frames/s, work {decoder.mean_work:.2f}")
    for threshold, size, frames in (1.5, 32, 40_000), (3, 1024, 30_000):
        code, options = pl.design(512, 256, threshold), {"errors": frames, "max_frames": frames}
        found = {
            d: int(pl.simulate(code, 1.5, size, decoder=d, **options).errors[0])
            for d in ("scl", "sequential")
        }
        print(f"errors in the same {frames} frames at 1.5 dB, L = {size}: {found}")
    print(f"vector instructions in the list kernel: {vector_instructions()}")
    start_up()
