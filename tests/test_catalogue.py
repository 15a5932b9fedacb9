"""The ready-made codes: their files, and what the stored curves say of them."""

import hashlib
import itertools
from pathlib import Path

import pandas as pd
import pytest

import polarlab as pl
from polarlab.catalogue import CATALOGUE, entry_name
from polarlab.paper import catalogue_results

NAMES = [entry_name(entry, fer) for fer in (None, 1e-6) for entry in pl.catalogue(fer)]


def test_each_entry_says_how_it_was_made():
    for name in NAMES + [entry_name(entry, 1e-3) for entry in pl.catalogue(1e-3)]:
        code = pl.load_code(name)
        assert name.startswith(
            f"best:{code.length},{code.dimension},{code.provenance['measured']['list_size']}"
        )
        assert "--seed" in code.provenance["command"] and not code.provenance["refine"]["cut_short"]


def test_the_catalogue_has_its_sizes():
    papers = itertools.product([(128, 64), (512, 256), (512, 128)], [8, 32, 128, 1024])
    others = [(108, 32, 8), (216, 64, 8), (432, 128, 8), (432, 256, 8), (864, 512, 8), (1024, 512, 256)]
    assert {*((*size, list_size) for size, list_size in papers), *others} <= set(pl.catalogue())
    assert pl.catalogue(1e-6) == [e for e in pl.catalogue() if e[2] <= 32 and e not in others]
    assert pl.catalogue(1e-3) == sorted(
        {(*e[:2], list_size) for e in pl.catalogue() for list_size in (8, 32)}
    )


@pytest.mark.parametrize(
    "edition, digest",
    [(1, "ea0c6ad5be2cb1bb"), (2, "d5ff96d221ebbe4c"), (3, "692a91070c36f8a9"), (4, "daba6cf4ef0b8686")],
)
def test_a_released_edition_never_changes(edition, digest):
    files = sorted((CATALOGUE / str(edition)).glob("*.json"))
    assert hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest().startswith(digest)


def test_names_choose_the_edition_and_the_target():
    names = ["best:1024,512,32,1", "best:1024,512,32,2", "best:1024,512,32,3", "best:1024,512,32@1e-6"]
    codes = list(map(pl.load_code, names))
    assert len(set(codes)) == 4 and codes[0].fingerprint.startswith("4f33f4a3441eaf31")
    assert pl.load_code("best:1024,512,32@0.000001,4") == codes[3] != pl.load_code("best:1024,512,32@1e-6,3")
    assert pl.load_code("best:64,32,32,3") == pl.load_code("best:64,32,32,2")
    for name, cause in [
        ("best:128,64,8,1", "edition 1 .* it is in edition 2"),
        ("best:128,64,8,9", "edition 9"),
        ("best:128,64,8@1e-7", "--list-size 8 --target-fer 1e-07"),
    ]:
        with pytest.raises(ValueError, match=cause):
            pl.load_code(name)


def test_the_table_of_entries_for_1e_3_is_of_these_codes_and_repeats():
    table = pd.read_csv(
        Path(__file__).parents[1] / "benchmarks/designs/catalogue.csv", dtype={"fingerprint": str}
    )
    entries = list(table[["length", "dimension", "list_size"]].itertuples(index=False, name=None))
    assert entries == pl.catalogue(1e-3) and (table["5g_low"] > 0).all()
    codes = [pl.load_code(entry_name(entry, 1e-3)) for entry in entries]
    assert [code.fingerprint[:16] for code in codes] == table.fingerprint.tolist()
    for at in 2, 6:
        count = pl.simulate(codes[at], table.ebn0_db[at], table.list_size[at], seed=5).iloc[0]
        assert pl.agreement(count.errors, count.frames, 200, 200_000) > 1e-3


@pytest.mark.slow
def test_the_entry_that_a_cap_on_the_floor_had_hurt_makes_under_half_the_errors():
    new, old = pl.simulate(["best:432,256,8", "best:432,256,8,3"], 2.55, 8, errors=300).itertuples()
    assert new.fer_high < old.fer_low / 2


def test_every_entry_is_level_with_5g_or_ahead_at_each_decade():
    table = catalogue_results.reach(catalogue_results.curves(pl.paper.Study()))
    assert sorted(table.code) == sorted(NAMES) and (table["least gain"] >= 0).all()
