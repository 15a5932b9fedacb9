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
SHORT = 32, 64, 128
SAMPLES = {32: 50, 64: 125, 128: 125, 256: 175, 512: 175, 1024: 200}  # Of the first of three rounds.
# The sizes of each pass of mending.
MENDED_SIZES = {32: [200], 64: [1000], 128: [1500], 256: [1000, 1200], 512: [700, 800], 1024: [500, 500]}
# A short detecting code is much like 5G's, and trains best from 5G's order and rules. With fewer check bits
# than 5G's its rate is lower, so it has to be shortened from a lower rate on.
# At 256, natural shortening gains about 0.03 dB over the bit-reversed one.
DETECTING_RULES = RULES | {
    32: pl.FamilyRules(),
    64: pl.FamilyRules(),
    128: pl.FamilyRules(puncture_up_to=5),
    256: NATURAL,
}
# The sizes of the first of three rounds, in each pass.
DETECTING_SIZES = {
    32: [50],
    64: [200],
    128: [100, 250, 350],
    256: [175, 350, 400],
    512: [175, 300],
    1024: [200, 200],
}
# The check bits and a first threshold, by payload and redundancy, after counts at some training sizes. Fewer
# check bits than 5G's lose up to the length 72, and gain next to nothing under about 35 redundant bits.
FIRST_CHECKS = {
    **{payload: {9: (6, -4), 73 - payload: (0, 2.25)} for payload in (12, 14, 16, 18)},
    20: {11: (11, 2.5), 53: (5, 5.5), 80: (3, 6.25), 125: (0, 6.25)},
    23: {11: (11, 2.5), 53: (5, 5.75), 75: (2, 5.75), 122: (0, 5.25)},
    32: {11: (11, 2.5), 46: (4, 7), 54: (4, 6), 62: (3, 5.5), 80: (2, 5.25), 113: (0, 5.25)},
    44: {11: (11, 2.5), 48: (4, 5.5), 62: (2, 5.25), 80: (0, 5.25), 110: (0, 5)},
    52: {11: (11, 2.5), 41: (5, 6.5), 48: (4, 5.5), 62: (2, 5.25), 80: (0, 5.25), 110: (0, 5)},
    64: {11: (11, 2.5), 39: (5, 6.5), 42: (4, 6), 50: (3, 5.5), 62: (2, 5), 80: (0, 5), 110: (0, 5)},
    110: {11: (11, 2.5), 34: (5, 6), 42: (4, 5), 50: (2, 5), 62: (0, 5), 110: (0, 4.75)},
    220: {11: (11, 2.5), 36: (5, 5.5), 42: (3, 5), 62: (0, 4.5), 200: (0, 4.75)},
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
    return [
        (payload, redundancy, of_degree(bits) if bits else 1, threshold)
        for payload, band in FIRST_CHECKS.items()
        for redundancy, (bits, threshold) in band.items()
    ]


def detecting(folder: Path, length: int) -> None:
    short_orders = {each: pl.order_5g(each) for each in SHORT}
    family = joined(folder, "mended").replace(
        orders=short_orders, rules=DETECTING_RULES, detection=first_detection_table(), name="nested-detect"
    )
    for number, samples in enumerate(DETECTING_SIZES[length], 1):
        own = {"mother_lengths": length, "samples": samples, "seed": length + 10 * number, "workers": 1}
        family = train(family, folder / f"detecting-{length}-{number}.json", rounds=3, **own)
    pl.save_family(family, folder / f"detecting-{length}.json")


def thresholds(folder: Path) -> None:
    train(joined(folder, "detecting"), folder / "thresholds.json", finish=True, samples=80)


def families(folder: Path) -> None:
    facts = {"lengths": "21 to 1200, but for the multiples of 5", "list_size": 8, "target_fer": 1e-3}
    for family in joined(folder, "mended"), pl.load_family(folder / "thresholds.json"):
        pl.save_family(family.replace(provenance=facts), folder / f"{family.name}.json")


STAGES = orders, register, mended, detecting, thresholds, families

if __name__ == "__main__":
    folder, name, *mother_lengths = sys.argv[1:]
    stage = {each.__name__: each for each in STAGES}[name]
    for arguments in [[int(length)] for length in mother_lengths] or [[]]:
        stage(Path(folder), *arguments)
