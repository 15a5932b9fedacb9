import contextlib
import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import codes
from hypothesis import given, settings
from hypothesis import strategies as st

import polarlab as pl
from polarlab.files import text

pytestmark = pytest.mark.filterwarnings("ignore:.*(SC errors|decode it poorly)")  # Many sets here are random.
SMALL = pl.Code(8, [3, 5, 6, 7])
MATRICES = ["generator", "precoder", "parity-check", "constraints"]
VERSION_1 = """{"format": "polarlab-code", "version": 1, "name": "example", "length": 8,
 "info_set": [3, 5, 7], "frozen_expressions": {"6": [3, 5]}, "provenance": {"seed": 4}}"""


def load(content, name="code.txt", **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return pl.load_code(name, **options)


def test_a_version_1_file_opens_whole():
    code = load(VERSION_1)
    assert (code.name, code.frozen_expressions, code.provenance) == ("example", {6: [3, 5]}, {"seed": 4})
    pl.save_code(code, "again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(VERSION_1)


@given(
    codes(), st.sampled_from(MATRICES), st.sampled_from(["txt", "csv", "npy", "mat", "alist"]), st.booleans()
)
def test_matrices_round_trip(code, kind, ending, mirrored):
    pl.save_code(code, f"m.{ending}", kind=kind, bit_reversed=mirrored)
    assert pl.load_code(f"m.{ending}", kind=kind, bit_reversed=mirrored) == code


@given(codes(), st.sampled_from(["json", "mpec"]))
def test_whole_formats_round_trip(code, ending):
    pl.save_code(code, f"c.{ending}")
    assert pl.load_code(f"c.{ending}") == code


@given(
    codes(),
    st.sampled_from(["frozen", "info"]),
    st.sampled_from(["txt", "csv", "npy", "mat", "pc"]),
    st.integers(0, 1),
    st.booleans(),
)
def test_sets_round_trip_and_warn_of_lost_expressions(code, kind, ending, base, mirrored):
    options = {} if ending == "pc" else {"kind": kind, "base": base, "bit_reversed": mirrored}
    with warnings.catch_warnings(record=True, action="always") as said:
        pl.save_code(code, f"s.{ending}", **options)
    assert len(said) == bool(code.frozen_expressions)
    found = pl.load_code(
        f"s.{ending}", length=code.length, dimension=code.dimension, layout="list", **options
    )
    assert found == pl.Code(code.length, code.info_set)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        "3 5 6 7",
        "Indices für N = 8\r\n\r\n3\r\n5\r\n\r\n6\r\n7\r\n",
        "# K = 4\n3;5;6;7;;\n;;;\n",
        'index\n"3"\n"5"\n"6"\n"7"',
        "N = 8;\nA = [3, 5, ...\n  6, 7]; % information",
        "A = [3 5:7];",
        "info = np.array([3, 5,\n 6, 7], dtype=np.int64)",
        "[np.int64(3), np.int64(5), np.int64(6), np.int64(7)]",
        "{3, 5, 6, 7}",
        r"$\mathcal{A} = \{3,\,5, 6, 7\}$",
        "3.000e+00\n5.000e+00\n6.000e+00\n7.000e+00\n",
        "3,0;5,0;6,0;7,0",
        "```csv\nIndex,remark\n3,ok\n5,\n6,ok\n7,ok\n```",
        ",0\n0,3\n1,5\n2,6\n3,7\n",
        "information,3,5,6,7",
        "information set: 3\u00a05 6 7",
        "0 0 0 1 0 1 1 1",
        "00010111",
        "[False, False, False, True, False, True, True, True]",
        "profile = 0x17",
    ],
)
def test_a_set_is_the_same_however_it_was_typed(content, encoding):
    assert load(content.encode(encoding), kind="info", length=8, base=0) == SMALL


@pytest.mark.parametrize(
    "content",
    [
        "1111\n0101",
        "G = [1 1 1 1; 0 1 0 1];",
        "[[0, 1,\n 0, 1],\n [1, 1, 1, 1]]",
        "a;b;c;d\n1;1;1;1\n1;0;1;0\n",
    ]
    + [r"\begin{bmatrix} 1 & 1 & 1 & 1 \\ 0 & 1 & 0 & 1 \end{bmatrix}", ",0,1,2,3\n0,1,1,1,1\n1,0,1,0,1\n"],
)
def test_a_matrix_is_the_same_however_it_was_typed(content):
    assert load(content, kind="generator") == pl.Code(4, [2, 3])


@pytest.mark.parametrize(
    "content",
    [
        "0 1 2 4 3 5 6 7",
        "8 7 6 4 5 3 2 1",
        "0;0\n1;1\n2;2\n3;4\n4;3\n5;5\n6;6\n7;7",
        "8\nawgn\n*\n7 6 5 3 4 2 1 0",
    ],
)
def test_an_order_shows_its_base_and_its_reliable_end(content):
    assert load(content, dimension=4) == SMALL
    assert load(content, dimension=1, length=4) == pl.Code(4, [3])


def test_the_options_settle_what_is_open():
    assert (
        load("1 2 3 5", kind="frozen", length=8, base=1)
        == load("0 1 2 4", kind="frozen", dimension=4)
        == SMALL
    )
    assert load("1 4 7", kind="info", length=8, base=0, bit_reversed=True) == pl.Code(8, [4, 1, 7])
    assert load("3 7", kind="info", length=8, base=0, bit_reversed=True) == pl.Code(8, [6, 7])
    assert load("17", layout="hex") == load("11101000\n01111111", kind="frozen", row=0) == SMALL
    assert load("0x17", precoder="pi") == pl.precode(8, SMALL.info_set)
    assert load("8 3 0 3 0 0\nA A A\n1 0\n1 1\n1 2\n2 3 4\n3 4 5 6").frozen_expressions == {4: [3], 6: [3, 5]}


@pytest.mark.parametrize(
    "content, options, cause",
    [
        ("3 5 6 7", {}, "--as frozen or --as info"),
        ("3 5 6 7", {"kind": "info"}, "--length"),
        ("3 5 6 7", {"kind": "info", "length": 8}, "--base"),
        ("0 1", {"kind": "info", "length": 2}, "--layout"),
        ("17", {"kind": "info", "length": 8}, "--layout"),
        ("3 0 5 6 1 7 2 4", {"kind": "order", "dimension": 4}, "--most-reliable"),
        ("0 1 2 4 3 5 6 7", {}, "--dimension"),
        ("1111\n0101", {}, "--as generator"),
        ("1111\n010", {"kind": "generator"}, "row 2 has 3"),
        ("111\n010", {"kind": "precoder"}, "power of two"),
        ("0 1 x 4\n5", {"kind": "frozen", "length": 8}, "line 1 has 'x'"),
        ("0 1 2 ... 7", {"kind": "frozen", "length": 16}, "dots"),
        ("#N/A,1,1,1\n0,1,0,1", {"kind": "generator"}, "line 1 has #N/A"),
        ("index\nNaN\n0\n1", {"kind": "frozen", "length": 8}, "line 2 has NaN"),
        ("0 1 2.5", {"kind": "frozen", "length": 8}, "2.5"),
        ("0 1 1 2", {"kind": "frozen", "length": 8}, "repeats"),
        ("F = [0 1]\nA = [2 3]", {"kind": "frozen", "length": 4}, "line 2"),
        ("0\n1\n2\n4\n1,024\n", {"kind": "frozen", "length": 2048}, "thousands"),
        ("0 1 2 4", {"kind": "frozen", "length": 8, "dimension": 3}, "dimension is 4"),
        ("9 3 0 2 0 0\nK3 K3\n1 0", {}, "kernel 'K3'"),
        ("", {}, "no numbers"),
        (VERSION_1[:-9], {}, "not valid JSON"),
        (VERSION_1.replace('"version": 1', '"version": 3'), {}, "upgrade"),
        (VERSION_1.replace("frozen_expressions", "frozen_expresions"), {}, "unknown field"),
        (VERSION_1.replace('"length": 8,', ""), {}, "lacks the field 'length'"),
        (VERSION_1.replace('"6"', '"4"'), {}, "looks forward"),
    ],
)
def test_an_open_question_or_a_fault_is_named(content, options, cause):
    with pytest.raises(ValueError, match=cause):
        load(content, **options)


def test_pickles_and_oversized_files_are_refused():
    np.save("objects.npy", np.array([print], dtype=object))
    with pytest.raises(ValueError, match="Python objects"):
        pl.load_code("objects.npy", kind="info")
    with open("huge.txt", "wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="too large"):
        pl.load_code("huge.txt")


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    pl.save_code(SMALL, "code.json")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="No space"):
        pl.save_code(pl.rm(16, 5), "code.json")
    assert pl.load_code("code.json") == SMALL and os.listdir() == ["code.json"]


TOKENS = [
    *'0189,;:.-e[]{}()"x=#\n\t \\A',
    "1e999",
    "99999999999999999999",
    "null",
    "true",
    "²",
    "\0",
    "0:99999",
    "[[]]",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(["", *TOKENS])), min_size=1, max_size=4
)


def damage(content, edits):
    for place, span, token in edits:
        at = int(place * len(content))
        content = content[:at] + token.encode() + content[at + span :]
    return content


@settings(max_examples=1500)
@given(
    st.sampled_from(["json", "mpec", "alist", "pc", "txt", "csv"]),
    st.sampled_from([None, "info", "order", *MATRICES]),
    EDITS,
    st.booleans(),
)
def test_a_damaged_file_gives_a_code_or_a_clear_error(ending, kind, edits, sized):
    pl.save_code(
        SMALL if ending == "pc" else load(VERSION_1),
        f"f.{ending}",
        kind={"txt": "generator", "csv": "precoder"}.get(ending),
    )
    content, options = (
        damage(Path(f"f.{ending}").read_bytes(), edits),
        {"length": 8, "dimension": 3} if sized else {},
    )
    try:
        assert isinstance(load(content, f"f.{ending}", kind=kind, **options), pl.Code)
    except ValueError as error:
        # Raised by our own checks, not let through from a library.
        trace = error.__cause__.__traceback__
        while trace.tb_next:
            trace = trace.tb_next
        assert "polarlab" in trace.tb_frame.f_globals["__name__"] and str(error).startswith(f"f.{ending}: ")


AFF3CT = """title=SC run
# Es/N0 | Eb/N0 ||     FRA | BE | FE |  BER |  FER
#  (dB) |  (dB) ||         |    |    |      |
     -1 |  2.00 || 1.0e+03 |  9 | 20 | 1e-3 | 2e-2
"""


@pytest.mark.parametrize(
    "content",
    [
        AFF3CT,
        "Run 3\nEb/N0 (dB);frames;errors\n2,0;1.000;20\n",
        "ebn0_db,FER\n2,0.02\n\n",
        "# EbN0 BLER\n2 2e-2",
    ],
)
def test_curves_load_and_draw_beside_ours(content):
    Path("curve.txt").write_text(content)
    curve = pl.load_curve("curve.txt")
    assert (curve.ebn0_db.item(), curve.fer.item()) == (2, 0.02)
    ax = pl.plot.fer([pl.simulate("rm:8,4", 2, 2), curve], pl.plot.new_figure().add_subplot())
    assert curve.code[0] in [label.get_text() for label in ax.get_legend().get_texts()]


@settings(max_examples=300)
@given(EDITS)
def test_a_damaged_curve_gives_rates_or_a_clear_error(edits):
    Path("curve.txt").write_bytes(damage(AFF3CT.encode(), edits))
    with contextlib.suppress(ValueError):
        assert pl.load_curve("curve.txt").fer.between(0, 1).all()


def test_a_precoder_that_changes_the_words_changes_the_name():
    assert pl.load_code("nr:108,32", precoder="pi").name == "5G NR (108,32), precoder pi"
    assert pl.load_code("rm:16,5", precoder="none").name == "RM (16,5)"


@pytest.mark.parametrize("kind", ["generator", "parity-check"])
@pytest.mark.filterwarnings("error")
def test_a_matrix_that_loses_the_pattern_warns_both_ways(kind):
    for pattern in "puncture", "shorten-reversed", "repeat":
        with pytest.warns(UserWarning, match="cannot hold the pattern"):
            pl.save_code(pl.design(90, 40, 5, pattern=pattern), "m.txt", kind=kind)
        if pattern != "repeat":
            with pytest.warns(UserWarning, match="read as shortened"):
                pl.load_code("m.txt", kind=kind)
    pl.save_code(shortened := pl.design(90, 40, 5, pattern="shorten"), "m.txt", kind=kind)
    assert pl.load_code("m.txt", kind=kind) == shortened


@pytest.mark.parametrize("form", ["const uint32_t frozen[2] = {{ {:#x}u, {:#x}u }};", "0x{:08x} 0x{:08x}"])
def test_a_mask_in_a_programs_words_loads_or_names_its_option(form):
    code = pl.polar(64, 40)
    words = np.packbits(~code.info_mask, bitorder="little").view("<u4")
    Path("mask.h").write_text(form.format(*words))
    assert pl.load_code("mask.h", kind="frozen", layout="words") == code
    with (
        pytest.raises((ValueError, UserWarning), match="--layout words"),
        warnings.catch_warnings(action="error"),
    ):
        pl.load_code("mask.h", kind="frozen")


def test_an_order_may_alternate_rank_and_index():
    np.savetxt("order.txt", np.column_stack([np.arange(64), pl.order_5g(64)]).ravel(), "%d")
    assert pl.load_code("order.txt", dimension=20) == pl.Code(64, pl.order_5g(64)[-20:])
