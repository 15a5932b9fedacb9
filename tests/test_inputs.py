"""Inputs that invite a wrong answer without a word."""

import io
import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import run
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.io import savemat

import polarlab as pl
from polarlab.common import machine
from polarlab.common.checks import parse_numbers
from polarlab.common.statistics import interval
from polarlab.files.tables import to_csv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = pl.rm(8, 4)


def load(content, name="code.txt", **options):
    Path(name).write_text(content, encoding="utf-8")
    return pl.load_code(name, **options)


def curve(content, encoding="utf-8", **options):
    Path("run.csv").write_bytes(content.encode(encoding))
    return pl.load_curve("run.csv", **options)[["code", "ebn0_db", "fer"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "content, cause",
    [
        ("I = [2 4 5 6]+1;", r"'\+1'.*arithmetic"),
        ("I = [4 6 7 8]-1", "'-1' beside its brackets"),
        ("I = 1+[2 4 5 6]", "arithmetic|'1\\+'"),
        ("I = [2 4 5 6] + 1", "arithmetic"),
        ("I = [1 2 3]*2", "arithmetic"),
        ("I = [3, 5, 6, 7][1]", "arithmetic"),
        ("I += [3, 5, 6, 7]", "line 1"),
        ("I = setdiff(1:8,\n [1 2 3 5])", "line 1|brackets"),
        ("information 3 5\n6 7", "line 1"),
        ("[3, 5,\n 6", "brackets"),
        ("3 5 2²", "line 1"),
    ],
)
def test_arithmetic_and_fragments_are_never_data(content, cause):
    with pytest.raises(ValueError, match=cause):
        load(content, kind="info", length=8, base=1)


@pytest.mark.parametrize("text, mend", [("1:0.25:3", "1:3:0.25"), ("0:1:5", "0:5:1"), ("2:2:8", "2:8:2")])
def test_matlabs_range_is_refused_with_ours(text, mend):
    with pytest.raises(ValueError, match=mend):
        pl.simulate("rm:8,4", text)


def test_a_range_that_only_fits_matlabs_order_is_warned_of():
    with pytest.warns(UserWarning, match="-2:2:0.5"):
        assert parse_numbers("ebn0_db", "-2:0.5:2") == [-2, 0]
    assert parse_numbers("ebn0_db", "3:1:-1,0:1:0.4") == [3, 2, 1, 0, 0.4, 0.8]


def test_llrs_that_cannot_be_negative_are_warned_of():
    word, decoder = SMALL.encode([1, 0, 1, 1]), pl.SCLDecoder(SMALL)
    for llr, cause in (1 - 2 * word, "wraps"), (word, "uint8"), (word.astype(float), "hard bits"):
        with pytest.warns(UserWarning, match=cause):
            decoder.decode(llr)
    assert decoder.decode(1 - 2 * word.astype(np.int8)).tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    "kind, name", [("frozen", "f.txt"), ("generator", "g.npy"), ("parity-check", "h.alist")]
)
def test_bit_reversal_is_warned_of_either_way(kind, name):
    code = pl.polar(128, 50)
    for reversed_ in True, False:
        pl.save_code(code, name, kind=kind, bit_reversed=reversed_)
        assert pl.load_code(name, kind=kind, length=128, bit_reversed=reversed_) == code
        with pytest.warns(UserWarning, match=f"{'with' if reversed_ else 'without'} --bit-reversed"):
            pl.load_code(name, kind=kind, length=128, bit_reversed=not reversed_)


def test_a_wrong_kind_or_base_is_warned_of():
    indices = " ".join(map(str, pl.polar(64, 20).frozen_set + 1))
    with pytest.warns(UserWarning, match="--as frozen"):
        load(indices, kind="info", length=64, base=1)
    with pytest.warns(UserWarning, match="--base 1"):
        load(indices, kind="frozen", length=64, base=0)


def test_crcs_and_taps_in_other_notations():
    for polynomial, cause in (
        ("0xa8f4", "Koopman.*0x151e9"),
        ("0x1021", "degree is 12.*crc16"),
        ("0x82608edb", "crc32"),
    ):
        with pytest.warns(UserWarning, match=cause):
            pl.load_code(f"crc:128,64,{polynomial}")
    assert pl.load_code("crc:128,64,CRC-11,5g") == pl.polar_5g(128, 64)
    assert pl.load_code("crc:128,64,crc16").name == "CRC-16 polar (128,64)"
    assert pl.load_code("pac:64,32,0o3211") == pl.pac(64, 32, 0o3211) == pl.pac(64, 32, "11010001001")
    for taps in 1011011, "133":
        with pytest.raises(ValueError, match="0o133"):
            pl.pac(64, 32, taps)


@pytest.mark.parametrize("size", [(32, 16), (64, 8), (512, 20), (1024, 1013)])
def test_5g_warns_where_it_is_not_the_standards_code(size):
    with pytest.warns(UserWarning, match="not the standard's code"):
        pl.polar_5g(*size)
    assert pl.polar_5g(512, 22).dimension == 22


@pytest.mark.parametrize(
    "content",
    [
        "levels 3\ninfo_mask 00010111",
        '{"n": 8, "k": 4, "frozen_bits": [4, 2, 1, 0], "comment": "mine"}',
        '{"N": 8, "K": 4, "profile": [3, 5, 6, 7], "dynamic_expressions": {}}',
        '{"length": 8, "info_set": [4, 6, 7, 8], "frozen": [1, 2, 3, 5], "index_base": 1}',
        '{"info_mask": [false, false, false, true, false, true, true, true]}',
    ],
)
def test_keywords_and_other_json(content):
    assert load(content, kind="info") == SMALL


@pytest.mark.parametrize(
    "fields, cause", [({"K": 3}, "K|k is 3"), ({"crc": 3}, "'crc'"), ({"info": [0, 1, 2, 3]}, "different")]
)
def test_other_json_is_not_read_in_part(fields, cause):
    with pytest.raises(ValueError, match=cause):
        load(json.dumps({"N": 8, "frozen": [0, 1, 2, 4]} | fields))


def test_a_value_for_each_index_gives_an_order():
    rates = [0.49, 0.44, 0.4, 0.16, 0.34, 9e-2, 6e-2, 2e-3]
    for content in "\n".join(map(str, rates)), "\n".join(map(str, rates)).replace(".", ","), str(rates):
        assert load(content, dimension=4, most_reliable="lowest") == SMALL
    assert (
        load(str([1 - rate for rate in rates]), kind="order", dimension=4, most_reliable="highest") == SMALL
    )
    with pytest.raises(ValueError, match="--most-reliable lowest"):
        load(str(rates), dimension=4)


def test_mat_files_with_structs_and_damage():
    matrix = SMALL.generator_matrix().astype(float)
    savemat("s.mat", {"run": {"n": 8, "code": {"G": sparse.csc_matrix(matrix)}}, "note": "text"})
    for variable in None, "run", "run.code.G":
        assert pl.load_code("s.mat", kind="generator", variable=variable) == SMALL
    savemat("g.mat", {"G": matrix})
    content = bytearray(Path("g.mat").read_bytes())
    content[176:178] = 200, 99  # The type of the matrix's data, which SciPy looks up without a check.
    Path("g.mat").write_bytes(content)
    with pytest.raises(ValueError, match="broken .mat"):
        pl.load_code("g.mat", kind="generator")


@pytest.mark.parametrize("kind", ["frozen", "generator"])
@pytest.mark.parametrize(
    "piece, count, end",
    [
        ("0:99999\n", 300, ""),
        ("7", 300_000, "x"),
        ("1\n", 10**7, ""),
        ("1 ", 10**7, ""),
        ("a 1", 300_000, ""),
    ],
)
def test_a_huge_input_is_refused_in_little_memory(piece, count, end, kind):
    Path("huge.txt").write_text(piece * count + end)
    tracemalloc.start()
    for read in lambda: pl.load_code("huge.txt", kind=kind, length=8), lambda: pl.load_curve("huge.txt"):
        with pytest.raises(ValueError, match="huge.txt"):
            read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6


@pytest.mark.parametrize(
    "content, names",
    [
        ("EbN0;BLER;EbN0;BLER\n1;0,2;1;0,4\n2;0,1;;", ["run, #1", "run, #2"]),
        (",fast,slow\nEb/N0,FER,FER\n1,.2,.4\n2,.1,", ["fast", "slow"]),
        ("Eb/N0,FER (fast),BER,FER_slow\n1,.2,.01,.4\n2,.1,.001,", ["fast", "slow"]),
        ("Eb/N0,FER\n1,.2\n2,.1\nEb/N0,FER\n1,.4", ["run", "run #2"]),
    ],
)
def test_every_curve_of_a_file_is_read(content, names):
    assert curve(content) == [[names[0], 1, 0.2], [names[0], 2, 0.1], [names[1], 1, 0.4]]


def test_curves_in_other_shapes():
    expected = [["run", 1, 0.25], ["run", 3, 0.05]]
    assert (
        curve(
            "ML\n\nEb/N0 (dB)  FER  error frames  total frames\n 1.0,  2.5e-1,  5,  20\n 3.0,  5e-2,  5,  100"
        )
        == expected
    )
    assert curve("1 0.25\n3 0.05", columns="ebn0,fer") == expected
    assert curve("snr;e;n\n1;5;20\n3;5;100", columns=["ebn0", "errors", "frames"]) == expected
    with pytest.raises(ValueError, match="--columns"):
        curve("1 0.25\n3 0.05")
    with pytest.warns(UserWarning, match="summary"):
        assert curve("code,Eb/N0,FER\nrun,1,.25\nrun,3,.05\nSum,4,.3") == expected
    with pytest.warns(UserWarning, match="garbled"):
        curve("code,Eb/N0,FER\nкод,1,.25", "cp1251")
    savemat("run.mat", {"EbN0_dB": [1, 3], "fer": [[0.25], [0.05]], "N": 8})
    assert pl.load_curve("run.mat")[["code", "ebn0_db", "fer"]].to_numpy().tolist() == expected


def test_a_loaded_curve_has_its_row_in_a_gain():
    curve("Eb/N0,FER\n2,0.1\n6,0.001")
    both = pd.concat([pl.simulate("rm:8,4", "0:6:1", 4), pl.load_curve("run.csv")])
    assert pl.required_ebn0(both, 0.01).set_index("code").ebn0_db["run"] == pytest.approx(4)
    ours, theirs = (pl.gain(both, 0.01, over).gain_db.item() for over in ("run", "RM (8,4)"))
    assert ours == -theirs and abs(ours) < 0.2


ODD_NAMES = ["a\r=1+1", "#1", "nan", "Total", "'=x", " λ ", 'a"\n,b', "Eb/N0,FER", "½", "title=x", "\n\n"]


@given(
    st.one_of(
        st.sampled_from(ODD_NAMES),
        st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1),
    )
)
def test_any_name_goes_through_csv_and_back(name):
    table = pl.simulate([SMALL.renamed(name), "rm:8,1"], [1, 2], 1, max_frames=50, workers=1)
    text = to_csv(table, "ours.csv")
    assert pl.load_curve("ours.csv").code.tolist() == table.code.tolist()
    cells = pd.read_csv(io.StringIO(text), keep_default_na=False, dtype=str).code
    assert len(cells) == 4 and not cells[0].lstrip().startswith(tuple("=+-@"))


def test_an_estimate_comes_back_from_csv_as_an_estimate():
    table = pl.estimate("rm:8,4", [2, 12], 4)
    to_csv(table, "ours.csv")
    back = pl.load_curve("ours.csv")
    assert back.method.tolist() == ["count", "estimate"] and back.fer_high.tolist() == table.fer_high.tolist()


@pytest.mark.parametrize("frames", [10**5, 10**7, 10**9, 10**11, 10**13])
def test_every_interval_leaves_its_tails(frames):
    """By Poisson's law where that holds, which shares no code with the beta function."""
    for errors in {*range(1, 30), 999, 1000, 1001, *np.geomspace(30, 10**5 - 1, 60).astype(int).tolist()}:
        low, high = interval(errors, frames)
        if errors * 10**4 < frames:
            tails = stats.poisson.sf(errors - 1, low * frames), stats.poisson.cdf(errors, high * frames)
        else:
            tails = stats.binom.sf(errors - 1, frames, low), stats.binom.cdf(errors, frames, high)
        assert tails == pytest.approx((0.025, 0.025), rel=1e-3)


@pytest.mark.slow
def test_the_command_line_survives_names_folders_and_empty_files():
    pl.save_code(SMALL.renamed("λ=32"), "code.json")
    for options in ["--csv"], []:
        result = run(
            "simulate", "code.json", "--ebn0", 1, *options, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
        )
        assert not result.returncode and ("λ=32" if options else "=32") in result.stdout
    Path("empty.db").touch()
    with pytest.raises(pl.StoreError):
        pl.Store("empty.db", create=False)
    assert not Path("empty.db").read_bytes() and run("--version").stdout == f"polarlab {pl.__version__}\n"
    assert not run("figures", "--only", "02", "--output", "run{a}").returncode
    assert Path("run{a}/executed/02_weight_spectrum.ipynb").exists()


def test_the_advice_for_a_plain_list_works():
    Path("list.txt").write_text("0 1 2 4")
    with pytest.raises(ValueError, match="polarlab convert list.txt code.json --as"):
        pl.simulate("list.txt", 1)
    assert not run("convert", "list.txt", "code.json", "--as", "frozen", "--length", 8).returncode
    assert pl.simulate(Path("code.json"), 1).dimension[0] == 4


@pytest.mark.parametrize(
    "line, limit", [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")]
)
def test_a_cgroups_memory_limit_counts(monkeypatch, line, limit):
    for path, text in (
        (Path("groups") / limit, "200000000\n"),
        (Path("groups/job/step/memory.max"), "max"),
        (Path("own"), line),
    ):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.setattr(machine, "_CGROUPS", Path("groups"))
    monkeypatch.setattr(machine, "_MEMBERSHIP", Path("own"))
    with pytest.raises(ValueError, match="cgroup allows 0.2 GB"):
        pl.SCLDecoder(pl.polar(1024, 512), 65536)


@pytest.mark.parametrize(
    "line, files, threads",
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        (
            "3:cpu,cpuacct:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_cpu_quota_limits_the_threads(monkeypatch, line, files, threads):
    for name, text in (files | {"own": line}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUPS", Path())
    monkeypatch.setattr(machine, "_MEMBERSHIP", Path("own"))
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64))
    assert machine.check_workers(None) == threads
