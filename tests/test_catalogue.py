"""The ready-made codes: their files, their floors, and what the stored curves say of them."""

import hashlib
import itertools

import numpy as np
import pytest
from scipy import stats

import polarlab as pl
from polarlab.catalogue.recipes import RECIPES
from polarlab.codes.names import CATALOGUE, EDITION, entry_name, entry_path
from polarlab.paper import standings

NAMES = [entry_name(entry, fer) for fer in (None, 1e-6) for entry in pl.catalogue(fer)]


def test_each_entry_says_how_it_was_made():
    for name in NAMES:
        code = pl.load_code(name)
        assert name.startswith(
            f"best:{code.length},{code.dimension},{code.provenance['measured']['list_size']}"
        )
        assert "--seed" in code.provenance["command"] and not code.provenance["refine"]["cut_short"]
    recorded = {entry_path(r.entry, r.target_fer, EDITION): r.command("best.json") for r in RECIPES}
    files = (CATALOGUE / str(EDITION)).glob("*.json")
    assert recorded == {path: pl.load_code(path).provenance["command"] for path in files}


def test_the_catalogue_has_its_sizes():
    papers = itertools.product([(128, 64), (512, 256), (512, 128)], [8, 32, 128, 1024])
    others = [(108, 32, 8), (216, 64, 8), (432, 128, 8), (432, 256, 8), (864, 512, 8), (1024, 512, 256)]
    assert {*((*size, list_size) for size, list_size in papers), *others} <= set(pl.catalogue())
    assert pl.catalogue(1e-6) == [e for e in pl.catalogue() if e[2] <= 32 and e not in others]


@pytest.mark.parametrize(
    "edition, digest", [(1, "ea0c6ad5be2cb1bb"), (2, "d5ff96d221ebbe4c"), (3, "692a91070c36f8a9")]
)
def test_a_released_edition_never_changes(edition, digest):
    files = sorted((CATALOGUE / str(edition)).glob("*.json"))
    assert hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest().startswith(digest)


def test_names_choose_the_edition_and_the_target():
    names = ["best:1024,512,32,1", "best:1024,512,32,2", "best:1024,512,32,3", "best:1024,512,32@1e-6"]
    codes = list(map(pl.load_code, names))
    assert len(set(codes)) == 4 and codes[0].fingerprint.startswith("4f33f4a3441eaf31")
    assert codes[3] == pl.load_code("best:1024,512,32@0.000001,3")
    assert pl.load_code("best:64,32,32,3") == pl.load_code("best:64,32,32,2")
    for name, cause in [
        ("best:128,64,8,1", "edition 1 .* it is in edition 2"),
        ("best:128,64,8,9", "edition 9"),
        ("best:128,64,8@1e-7", "--list-size 8 --target-fer 1e-07"),
    ]:
        with pytest.raises(ValueError, match=cause):
            pl.load_code(name)


@pytest.mark.parametrize("size", sorted({(code.length, code.dimension) for code in map(pl.load_code, NAMES)}))
def test_no_entry_has_a_higher_floor_than_the_standard(size):
    """By exact counts up to the standard's least weight, where its lightest words give an FER of 1e-15."""
    standard = pl.nr(*size)
    weight = pl.minimum_distance(standard)
    theirs = pl.spectrum(standard, weight).exact[weight]
    errors = stats.norm.sf(stats.norm.isf(1e-15 / theirs) * np.sqrt(np.arange(1, weight + 1) / weight))
    for name in (name for name in NAMES if name.startswith("best:{},{},".format(*size))):
        assert pl.spectrum(pl.load_code(name), weight).exact[1:] @ errors <= 1.0001e-15, name


def test_every_entry_is_level_with_5g_or_ahead_at_each_decade():
    table = standings.reach(standings.curves(pl.paper.Study()))
    assert sorted(table.code) == sorted(NAMES) and (table["least gain"] >= 0).all()
