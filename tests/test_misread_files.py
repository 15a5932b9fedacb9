"""A file that is easy to misread gives the right code, or says why not. Good codes load without a word."""

import itertools
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import polarlab as pl
from polarlab.catalogue import CATALOGUE
from polarlab.cli import app
from polarlab.files.plausibility import hopelessness

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CASES = Path(__file__).parent / "cases"


def loaded(path, **options):
    """The code, and all that was said of it."""
    with warnings.catch_warnings(record=True, action="always") as said:
        code = pl.load_code(path, **options)
    return code, " ".join(str(warning.message) for warning in said)


def fer(code, ebn0_db):
    return pl.simulate(code, ebn0_db, 8, errors=30, max_frames=2000, workers=1, seed=1).fer.item()


def test_ties_are_broken_by_reliability():
    rates = np.loadtxt(CASES / "tied_rates.txt")
    code, said = loaded(CASES / "tied_rates.txt", dimension=32, most_reliable="lowest")
    assert "93 indices have the same value" in said and "poorly" not in said
    assert not rates[code.info_set].any()
    assert fer(code, 3) < 0.02  # It is 0.33 if the largest indices win.

    reversal = [int(f"{i:07b}"[::-1], 2) for i in range(128)]
    for option, values in ("bit_reversed", rates[reversal]), ("right_to_left", rates[::-1]):
        np.savetxt("capacities.txt", 1 - values)
        assert loaded("capacities.txt", dimension=32, most_reliable="highest", **{option: True})[0] == code


def test_ties_that_decide_nothing_get_no_warning():
    code = pl.load_code(CASES / "tied_rates.txt", dimension=93, most_reliable="lowest")
    assert code.info_set.tolist() == np.flatnonzero(np.loadtxt(CASES / "tied_rates.txt") == 0).tolist()


def test_a_long_code_names_bit_reversal_although_sc_is_poor_either_way():
    assert "with --bit-reversed" in loaded(CASES / "reversed_long.txt")[1]
    mask = pl.load_code(CASES / "reversed_long.txt", bit_reversed=True).info_mask
    for bit in range(10):  # In the natural order, moving a 1 of an index up makes it more reliable.
        movable = np.flatnonzero(np.arange(2048) >> bit & 3 == 1)
        assert (mask[movable ^ 3 << bit] >= mask[movable]).all()


@pytest.mark.parametrize(
    "name, kind, flags, right",
    [
        ("constraints_on_u.txt", "parity-check", "--as constraints", "ebch:64,36,12"),
        ("mirrored_mask.txt", "info", "--right-to-left", "polar:128,40"),
    ],
)
def test_the_first_advice_gives_the_right_code(name, kind, flags, right):
    said = loaded(CASES / name, kind=kind)[1]
    assert said.split("; with ")[1].startswith(flags)
    CliRunner().invoke(app, ["convert", str(CASES / name), "c.json", "--as", kind, *flags.split()])
    assert pl.load_code("c.json") == pl.load_code(right)


def test_advice_keeps_a_dimension_that_was_given():
    assert "(128,88)" not in loaded(CASES / "mirrored_mask.txt", kind="info", dimension=40)[1]


def test_a_source_that_knows_its_order_refuses_another():
    with pytest.raises(ValueError, match="leave out --right-to-left"):
        pl.load_code("polar:8,4", right_to_left=True)


def test_written_constraints_check_u():
    code = pl.pac(32, 16)
    pl.save_code(code, "v.npy", kind="constraints")
    assert np.load("v.npy").shape == (16, 32)
    assert not (np.load("v.npy") @ code.precoder_matrix().T % 2).any()


def hopeless_codes():
    random, good = np.random.default_rng(5), pl.polar(128, 64).info_set
    return [
        pl.Code(128, random.permutation(128)[:64]),
        pl.precode(128, random.permutation(128)[:64]),
        pl.Code(128, range(96, 128)),
        pl.Code(128, [0, *good[1:]]),
        pl.Code.from_generator(random.integers(0, 2, (64, 128))),
    ]


@pytest.mark.parametrize("code", hopeless_codes())
def test_a_hopeless_code_is_warned_of_although_no_reading_is_better(code):
    assert fer(code, 3) > 4 * fer(pl.polar(code.length, code.dimension), 3)
    for name, kind in ("c.json", None), ("c.mpec", None), ("g.txt", "generator"), ("h.alist", "parity-check"):
        pl.save_code(code, name, kind=kind)
        said = loaded(name, kind=kind)[1]
        assert "decode it poorly" in said and "--" not in said


KNOWN = """5g:64,48 5g:128,20 5g:1024,900 nr:32,12 nr:108,32 nr:1000,20 nr-pbch nr-dci:108,40 rm:100,50
rm:256,93 rm:1024,176 pac:128,64 pac:512,256 ebch:64,18,22 ebch:128,64,22 ebch:128,29,44 ebch:256,128,24
code-0 crc:128,64,crc32 rps:256,128 polar:1024,512,-2 polar:1024,512,10"""


@pytest.mark.parametrize("name", KNOWN.split())
def test_a_known_code_loads_without_a_word(name):
    code = pl.load_code(name)
    pl.save_code(code, "c.json")
    assert pl.load_code("c.json") == code
    if code == code.mother:
        pl.save_code(code, "g.npy", kind="generator")
        assert pl.load_code("g.npy", kind="generator") == code


def test_the_catalogue_loads_without_a_word():
    paths = list(CATALOGUE.glob("*/*.json"))
    for path in paths:
        code = pl.load_code(path)
        assert hopelessness(code) is None, path  # So without its provenance too, as in a matrix.
    assert paths


def test_a_design_for_a_very_long_list_is_not_doubted():
    pl.save_code(hopeless_codes()[1].renamed("designed", threshold=30), "c.json")
    assert loaded("c.json")[1] == ""


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("down", [False, True])
def test_ranks_and_indices_may_stand_in_several_columns(base, down):
    pairs = np.column_stack([np.arange(64) + base, pl.order_5g(64)])
    table = np.hstack(np.split(pairs, 4)) if down else pairs.reshape(-1, 8)
    np.savetxt("order.txt", table, "%d")
    assert pl.load_code("order.txt", dimension=20) == pl.Code(64, pl.order_5g(64)[-20:])


def test_several_orders_name_the_cause():
    for kind in None, "order":
        with pytest.raises(ValueError, match="2 orders.*--row"):
            pl.load_code(CASES / "two_orders.txt", kind=kind, dimension=8)
    np.savetxt("columns.txt", np.loadtxt(CASES / "two_orders.txt").T, "%d")
    with pytest.raises(ValueError, match="each of its 2 columns"):
        pl.load_code("columns.txt", kind="order", dimension=8)


@pytest.mark.parametrize(
    "name, options, right",
    [
        ("tied_rates.txt", {"dimension": 32, "most_reliable": "lowest"}, pl.polar(128, 32)),
        ("constraints_on_u.txt", {"kind": "constraints"}, pl.ebch(64, 36, 12)),
        ("mirrored_mask.txt", {"kind": "info", "right_to_left": True}, pl.polar(128, 40)),
        (
            "order_in_pairs.csv",
            {"kind": "order", "dimension": 16},
            pl.Code(32, [11, 13, 14, 15, 19, *range(21, 32)]),
        ),
        ("two_orders.txt", {"kind": "order", "dimension": 8, "row": 1}, pl.Code(16, [7, *range(9, 16)])),
    ],
)
def test_separators_line_ends_and_titles_change_nothing(name, options, right):
    rows = [re.split("[ ,]", line) for line in (CASES / name).read_text().splitlines()]
    rows = [list(row[0]) if len(row) == 1 else row for row in rows]
    for separator, end, title in itertools.product(" ,;\t", ["\r\n", "\r"], ["", "Table 2: our code"]):
        Path(name).write_text(end.join([title, *map(separator.join, rows)]), newline="")
        code, said = loaded(name, **options)
        assert code == right and bool(said) == (name == "tied_rates.txt")


@pytest.mark.parametrize("taps", [133, 155, 3211])
def test_taps_that_look_octal_are_warned_of(taps):
    with pytest.warns(UserWarning, match=f"decimal number {taps}.*'0o{taps}'"):
        code = pl.pac(64, 22, taps)
    assert code == pl.pac(64, 22, f"{taps:b}")
    assert pl.pac(64, 22, 0o133) == pl.pac(64, 22, "1011011")


@pytest.mark.parametrize("given, meant", [("0x07", "crc8"), ("0x7", "crc8"), ("0x0589", "0x10589")])
def test_a_crc_without_its_leading_term_is_warned_of(given, meant):
    with pytest.warns(UserWarning, match=meant):
        pl.load_code(f"crc:64,24,{given}")
    assert pl.load_code("crc:64,24,0x107") == pl.load_code("crc:64,24,crc8")
