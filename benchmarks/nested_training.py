"""Train tables like the shipped ones: `FOLDER STAGE [MOTHER_LENGTH...]`.

The stages run in the order of `STAGES`. Each reads the files of the earlier ones from FOLDER, and resumes
from its own. The last writes both families there. A stage that takes mother lengths runs on one core, so
start several side by side. The lengths that are multiples of 5 are left for `nested.py` to measure.
"""

import sys
import time
from collections.abc import Iterable
from pathlib import Path

import polarlab as pl
from polarlab.codes.crc import of_degree

LENGTHS = [length for length in range(21, 1201) if length % 5]
# The search of the rules chose these, from bit-reversed shortening and four lightest rows. 1024 takes those
# of 512. At 64 the search saw a tie, and the rules were taken whose worst size is better at 1e-6.
REVERSED = pl.FamilyRules(shortening="reversed", lightest_high_rate=4)
NATURAL = pl.FamilyRules(shortening="natural", lightest_high_rate=4)
RULES = {
    32: REVERSED,
    64: pl.FamilyRules(shortening="reversed", puncture_up_to=6, lightest_low_rate=2, lightest_high_rate=4),
    128: REVERSED,
    256: REVERSED,
    512: NATURAL,
    1024: NATURAL,
}
SHORT, LONG = [32, 64, 128], [256, 512, 1024]
SAMPLES = {32: 50, 64: 125, 128: 125, 256: 175, 512: 175, 1024: 200}  # Of the first of three rounds.
# The sizes of each pass of mending.
MENDED_SIZES = {32: [200], 64: [1000], 128: [1500], 256: [1000, 1200], 512: [700, 800], 1024: [500, 500]}
# The check bits and the threshold that each band of sizes starts with, after counts at sizes of mother 128.
REDUNDANCIES = 11, 20, 30, 48, 80, 160
FIRST_CHECKS = {
    12: [(6, -4), (4, 3), (0, 4), (0, 2.5), (0, 2.25), (0, 2)],
    20: [(11, -4), (7, 5), (5, 6), (3, 7), (2, 6.5), (0, 6.5)],
    28: [(11, -4), (6, 5), (4, 6), (3, 6), (1, 6), (0, 5.5)],
    44: [(11, -4), (6, 5), (4, 5), (3, 5), (0, 5.5), (0, 4.75)],
    80: [(11, -4), (6, 5), (4, 5), (2, 5), (0, 4.75), (0, 4.75)],
    200: [(11, -4), (6, 5), (4, 5), (2, 5), (0, 4.75), (0, 4.5)],
}
STARTED = time.monotonic()


def train(start: pl.Family, checkpoint: Path, **steps: object) -> pl.Family:
    """`design_family`, with only the steps that are asked for."""

    def tell(family: pl.Family) -> None:
        record = family.provenance["training"]
        seconds = time.monotonic() - STARTED
        print(f"{seconds:.0f} s: {checkpoint.stem}, {record['steps_done']} of {record['steps']}", flush=True)

    options = {"rounds": 0, "search_rules": False, "register_bits": None, "finish": False} | steps
    detect = bool(start.detection)
    return pl.design_family(
        LENGTHS, start=start, detect=detect, name=start.name, checkpoint=checkpoint, callback=tell, **options
    )


def with_orders(family: pl.Family, folder: Path, stage: str, lengths: Iterable[int]) -> pl.Family:
    """Each of those mother codes takes its order from its own file of that stage."""
    files = {length: pl.load_family(folder / f"{stage}-{length}.json") for length in lengths}
    return family.replace(orders={length: file.orders[length] for length, file in files.items()})


def joined(folder: Path, stage: str) -> pl.Family:
    return with_orders(pl.load_family(folder / f"{stage}-1024.json"), folder, stage, RULES)


def orders(folder: Path, length: int) -> None:
    start = pl.Family(pl.order_pw(1024), rules=RULES, least_payload=12, name="nested")
    own = {"mother_lengths": length, "samples": SAMPLES[length], "seed": length, "workers": 1}
    train(start, folder / f"orders-{length}.json", rounds=3, **own)


def register(folder: Path) -> None:
    train(joined(folder, "orders"), folder / "register.json", register_bits=16, samples=200)


def mended(folder: Path, length: int) -> None:
    chosen = pl.load_family(folder / "register.json").register
    family = pl.load_family(folder / f"orders-{length}.json").replace(register=chosen)
    for number, samples in enumerate(MENDED_SIZES[length], 1):
        own = {"mother_lengths": length, "samples": samples, "seed": length + number, "workers": 1}
        family = train(family, folder / f"mended-{length}-{number}.json", finish=True, **own)
    pl.save_family(family, folder / f"mended-{length}.json")


def first_detection_table() -> list[tuple[int, int, int, float]]:
    rows = []
    for payload, band in FIRST_CHECKS.items():
        for redundancy, (bits, threshold) in zip(REDUNDANCIES, band, strict=True):
            if (payload, redundancy) == (12, 11):
                redundancy = 9  # 5G's short payloads need no more.
            rows.append((payload, redundancy, of_degree(bits) if bits else 1, threshold))
    return rows


def detecting(folder: Path, length: int) -> None:
    start = joined(folder, "mended").replace(detection=first_detection_table(), name="nested-detect")
    own = {"mother_lengths": length, "samples": SAMPLES[length], "seed": length + 10, "workers": 1}
    train(start, folder / f"detecting-{length}.json", rounds=3, **own)


def checks(folder: Path) -> None:
    """Check bits matter most to the short mother codes. They search theirs, and their rules with them."""
    start = with_orders(pl.load_family(folder / "detecting-128.json"), folder, "detecting", SHORT)
    own = {"mother_lengths": SHORT, "samples": 125, "seed": 1, "workers": 1}
    train(start, folder / "checks.json", rounds=3, search_rules=True, **own)


def thresholds(folder: Path) -> None:
    start = with_orders(pl.load_family(folder / "checks.json"), folder, "detecting", LONG)
    train(start, folder / "thresholds.json", finish=True, samples=80)


def families(folder: Path) -> None:
    facts = {"lengths": "21 to 1200, but for the multiples of 5", "list_size": 8, "target_fer": 1e-3}
    for family in joined(folder, "mended"), pl.load_family(folder / "thresholds.json"):
        pl.save_family(family.replace(provenance=facts), folder / f"{family.name}.json")


STAGES = orders, register, mended, detecting, checks, thresholds, families

if __name__ == "__main__":
    folder, name, *mother_lengths = sys.argv[1:]
    stage = {each.__name__: each for each in STAGES}[name]
    for arguments in [[int(length)] for length in mother_lengths] or [[]]:
        stage(Path(folder), *arguments)
