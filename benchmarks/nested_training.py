"""Train the shipped families: `NAME FOLDER [MOTHER_LENGTH...]`, where NAME is nested or nested-detect.

Each stage has a checkpoint in FOLDER, so the same command resumes. With mother lengths it trains only their
orders, on one core, and several such commands can run side by side. Without, it trains whatever is left, and
writes the family to FOLDER/NAME.json. The lengths that are multiples of 5 are left for the report.
The shipped families' FOLDER is benchmarks/nested_checkpoints.
"""

import sys
import time
from pathlib import Path

import polarlab as pl
from polarlab.codes.crc import of_degree

LENGTHS = [length for length in range(21, 1201) if length % 5]
SAMPLES = {32: 50, 64: 100, 128: 100, 256: 120, 512: 120, 1024: 150}
# At the mother length 256, these rules led 5G's by about 0.04 dB in the shortened sizes.
FIRST_RULES = pl.FamilyRules(shortening="reversed", lightest_high_rate=4)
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


def trained(start: pl.Family, checkpoint: Path, **options: object) -> pl.Family:
    def tell(family: pl.Family) -> None:
        record = family.provenance["training"]
        seconds = time.monotonic() - STARTED
        print(
            f"{seconds:.0f} s: {checkpoint.stem}, step {record['steps_done']} of {record['steps']}",
            flush=True,
        )

    detect = bool(start.detection)
    return pl.design_family(
        LENGTHS, start=start, detect=detect, name=start.name, checkpoint=checkpoint, callback=tell, **options
    )


def with_orders(start: pl.Family, folder: Path, mother_lengths: list[int], **options: object) -> pl.Family:
    """Each mother code is trained from the same start, so none waits for another."""
    orders = dict(start.orders)
    rules = dict(start.rules)
    for length in mother_lengths:
        checkpoint = folder / f"{start.name}-{length}.json"
        own = {"mother_lengths": length, "samples": SAMPLES[length], "register_bits": None, "seed": length}
        family = trained(start, checkpoint, **own, **options)
        orders[length] = family.orders[length]
        rules[length] = family.rules[length]
    return start.replace(orders=orders, rules=rules)


def nested(folder: Path, only: list[int]) -> pl.Family:
    start = pl.Family(pl.order_pw(1024), 0x1A2EB, FIRST_RULES, least_payload=12, name="nested")
    family = with_orders(start, folder, only or list(SAMPLES), workers=1 if only else None)
    if only:
        return family
    return trained(family, folder / "nested-register.json", rounds=0, samples=120)


def first_detection_table() -> list[tuple[int, int, int, float]]:
    rows = []
    for payload, band in FIRST_CHECKS.items():
        for redundancy, (bits, threshold) in zip(REDUNDANCIES, band, strict=True):
            if (payload, redundancy) == (12, 11):
                redundancy = 9  # 5G's short payloads need no more.
            rows.append((payload, redundancy, of_degree(bits) if bits else 1, threshold))
    return rows


def nested_detect(folder: Path, only: list[int]) -> pl.Family:
    """From `nested`: the orders for a first table, and then that table's thresholds."""
    start = pl.load_family("nested:1").replace(detection=first_detection_table(), name="nested-detect")
    options = {"search_rules": False, "workers": 1 if only else None}
    family = with_orders(start, folder, only or list(SAMPLES), **options)
    if only:
        return family
    return trained(family, folder / "nested-detect-table.json", rounds=0, samples=80, register_bits=None)


if __name__ == "__main__":
    name, folder, *only = sys.argv[1:]
    result = {"nested": nested, "nested-detect": nested_detect}[name](
        Path(folder), [int(length) for length in only]
    )
    if not only:
        pl.save_family(result, Path(folder) / f"{name}.json")
