"""The 5G tables of the manual: `thresholds FOLDER`, `pbch FOLDER` or `alarms`.

FOLDER holds the results of robmaunder/polar-3gpp-matlab as maunder-5g-thresholds.csv (channel, E, A, L,
EbN0_dB_derived) and maunder-pbch-bler.csv (L, EsN0_dB, BLER).
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import polarlab as pl

UPLINK = [(54, 16), (108, 12), (108, 32), (108, 64), (216, 18), (216, 64), (216, 128), (432, 32)]
UPLINK += [(432, 128), (432, 256), (864, 128), (864, 512), (1728, 64), (1728, 256)]
DOWNLINK = [(108, 40), (216, 12), (216, 80), (432, 40), (432, 128), (864, 64)]


def thresholds(folder: str) -> pd.DataFrame:
    """The Eb/N0 for an FER of 1e-3 with L = 8, as `sweep` finds it with no hint of the level."""
    public = pd.read_csv(Path(folder) / "maunder-5g-thresholds.csv").query("L == 8")
    public = public.set_index(["channel", "E", "A"]).EbN0_dB_derived
    rows = []
    for channel, family, sizes in ("PUCCH", "nr", UPLINK), ("PDCCH", "nr-dci", DOWNLINK):
        for length, payload in (size for size in sizes if (channel, *size) in public):
            theirs = public[channel, length, payload]
            ours = pl.sweep(family, length, payload, precision=0.03).ebn0_db.item()
            rows.append([f"{family}:{length},{payload}", theirs, round(ours, 2), round(ours - theirs, 2)])
    return pd.DataFrame(rows, columns=["code", "Maunder", "ours", "difference"])


def pbch(folder: str) -> pd.DataFrame:
    """His points have 1000 errors each. p is from Fisher's exact test."""
    public, rows = pd.read_csv(Path(folder) / "maunder-pbch-bler.csv"), []
    for point in public.query("EsN0_dB in (-9, -8, -7.5) and L in (1, 8, 32)").itertuples():
        ebn0_db = point.EsN0_dB - 10 * np.log10(2 * 32 / 864)
        ours = pl.simulate("nr-pbch", ebn0_db, point.L, errors=1000).iloc[0]
        errors, frames = (ours.errors, ours.frames) if point.L <= 8 else _best_eight(ebn0_db, point.L)
        p = pl.agreement(errors, frames, 1000, round(1000 / point.BLER))
        rates = [f"{rate:.2e}" for rate in (point.BLER, errors / frames, ours.fer)]
        rows.append([point.L, point.EsN0_dB, *rates[:2], round(p, 3), rates[2]])
    return pd.DataFrame(rows, columns=["L", "Es/N0", "Maunder", "ours, best 8", "p", "ours, whole list"])


def _best_eight(ebn0_db: float, list_size: int) -> tuple[int, int]:
    """Errors and frames if only the best eight paths meet the CRC, as in his decoder."""
    code, random, errors, frames = pl.nr_pbch(), np.random.default_rng(0), 0, 0
    while errors < 200:
        received = random.normal(1, pl.noise_deviation(ebn0_db, code.rate), (2000, code.length))
        paths = pl.SCLDecoder(code.mother.framed(code.sent), list_size).decode_list(received)[0]
        errors, frames = errors + paths[:, :8].any(axis=2).all(axis=1).sum(), frames + len(received)
    return errors, frames


def alarms(frames: int = 200_000) -> pd.DataFrame:
    """The share of frames of pure noise that pass the checks."""
    codes = [pl.nr(216, 64), pl.nr(108, 16), pl.design(216, 64, threshold=1.2, crc=8)]
    rows, random = [], np.random.default_rng(0)
    for code, size in ((code, size) for code in codes for size in (8, 32)):
        passed = pl.SCLDecoder(code, size).decode_checked(random.normal(size=(frames, code.length)))[1]
        rows.append([code.name, size, code.check_bits, passed.sum(), f"2^{np.log2(passed.mean()):.2f}"])
    return pd.DataFrame(rows, columns=["code", "L", "check bits", f"passed of {frames}", "share"])


if __name__ == "__main__":
    job = {"thresholds": thresholds, "pbch": pbch, "alarms": alarms}[sys.argv[1]]
    print(pl.paper.analysis.markdown(job(*sys.argv[2:])))
