"""Our own tables and AFF3CT's, after a spreadsheet or pandas has been at them."""

from pathlib import Path

import pandas as pd
import pytest

import polarlab as pl
from polarlab.files.tables import to_csv

CASES = Path(__file__).parent / "cases"
RATES = ["ebn0_db", "fer", "fer_low", "fer_high"]


@pytest.fixture(scope="module")
def table():
    return pl.estimate("polar:32,12", [2, 4, 8], 2, precision=0.5)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table,
        lambda table: table[table.columns[::-1]],
        lambda table: table.rename(columns=str.upper),
        lambda table: table[[*RATES, "ml_fer", "loss_fer"]],
    ],
)
def test_an_estimate_that_pandas_saved_is_one_curve_with_its_intervals(table, change):
    change(table).to_csv("curve.csv")
    loaded = pl.load_curve("curve.csv")
    assert loaded.code.nunique() == 1 and loaded[RATES].to_numpy() == pytest.approx(table[RATES].to_numpy())


def test_a_total_under_our_table_is_no_point_but_a_code_may_have_that_name(table):
    total = pd.DataFrame([{"code": "Total", **table.sum(numeric_only=True)}])
    pd.concat([table, table.assign(code="Total"), total]).to_csv("curve.csv", index=False)
    with pytest.warns(UserWarning, match="line 8 is a summary"):
        assert pl.load_curve("curve.csv").ebn0_db.tolist() == [2, 4, 8] * 2


@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "#DIV/0!", "####"])
@pytest.mark.parametrize("columns", [None, "ebn0,fer"])
def test_a_spreadsheets_error_is_no_comment(cell, columns):
    Path("curve.csv").write_text(f"Eb/N0,FER\n# a comment\n3,0.2\n{cell},0.02\n5,0.002\n")
    with pytest.raises(ValueError, match=f"line 4 has '{cell}'"):
        pl.load_curve("curve.csv", columns=columns)


@pytest.mark.parametrize(
    "modem, bits, channel",
    [("PSK", 4, "psk16"), ("PSK", 2, "awgn"), ("BPSK", 1, "awgn"), ("OOK", 1, "ook2"), ("QAM", 6, "qam64")],
)
def test_aff3cts_modulation_is_part_of_its_channel(modem, bits, channel):
    header = f"# * Modem -----\n#    ** Type            = {modem}\n#    ** Bits per symbol = {bits}\n"
    for start in header, f"command=aff3ct --mdm-type {modem} --mdm-bps {bits}\n":
        Path("result.txt").write_text(start + "# Eb/N0 | FRA | FE\n 1.0 | 1000 | 100\n")
        assert pl.load_curve("result.txt").channel[0] == channel


@pytest.mark.parametrize(
    ("right", "typed"),
    [(",scl,", f",{name},") for name in ("SCL", " scl ", "scl.", "ｓｃｌ")] + [("é 1", "e\u0301\xa01")],
)
def test_another_spelling_in_one_row_does_not_split_a_curve(table, right, typed):
    first, _, rest = table.assign(code="é 1").to_csv(index=False).rpartition(right)
    Path("curve.csv").write_text(first + typed + rest, encoding="utf-8")
    loaded = pl.load_curve("curve.csv")
    assert loaded[["code", "decoder"]].to_numpy().tolist() == [["é 1", "scl"]] * 3


@pytest.mark.parametrize("frames", ["16,800.0", "16.800,0", "16\xa0800,0", "16.800", "16800.0"])
def test_a_count_may_have_thousands_and_an_empty_fraction(frames):
    Path("curve.csv").write_text(f"ebn0;frames;errors\n2;{frames};100\n", encoding="utf-8")
    assert pl.load_curve("curve.csv").frames.item() == 16800


def points(path, **options):
    return pl.load_curve(path, **options)[["code", "ebn0_db", "fer"]].to_numpy().tolist()


def test_a_column_of_ratios_is_no_curve():
    with pytest.warns(UserWarning, match="'FER_Gain' .* left out"):
        curves = pl.load_curve(CASES / "curve_ratio_column.txt").groupby("code").fer.agg(list)
    assert curves.to_dict() == {"SC": [0.6, 0.12, 0.008], "SCL": [0.3, 0.02, 0.001]}


@pytest.mark.parametrize("heading", ["FER_Gain", "FER ratio", "SCL_FER/SC_FER", "Delta BLER", "FER stderr"])
def test_a_ratio_under_one_is_no_curve_either(heading):
    Path("c.csv").write_text(f"Eb/N0,SC_FER,SCL_FER,{heading}\n1,0.6,0.3,0.5\n")
    with pytest.warns(UserWarning, match="left out"):
        assert points("c.csv") == [["SC", 1, 0.6], ["SCL", 1, 0.3]]


def test_a_rate_over_one_names_its_column_and_the_advice_works():
    Path("c.csv").write_text("Eb/N0,SC_FER,FER_times\n1,0.6,2\n")
    with pytest.raises(ValueError, match="line 2, for 'times', has 2 as its FER.*--columns"):
        points("c.csv")
    assert points("c.csv", columns="ebn0,fer,x") == [["c", 1, 0.6]]


def test_a_transposed_table_is_read():
    curve = pl.load_curve(CASES / "curve_in_rows.md")
    assert curve[["ebn0_db", "fer"]].to_numpy().tolist() == [[1, 0.41], [2, 0.072], [3, 0.0031]]
    with pytest.raises(ValueError, match="transposed.*leave out --columns"):
        pl.load_curve(CASES / "curve_in_rows.md", columns="ebn0,fer")


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", " | ", " & "])
@pytest.mark.parametrize("end, title", [("\n", ""), ("\r\n", "Table 2: FER against Eb/N0"), ("\r", "# 2")])
def test_transposed_curves_are_the_same_however_they_were_typed(separator, end, title):
    rows = [["Eb/N0 (dB)", "-1", "2.5"], ["SC FER", "0.6", "1e-2"], ["SCL FER", "0.3", "2e-3"]]
    Path("c.txt").write_text(end.join([title, *map(separator.join, rows)]), newline="")
    assert points("c.txt") == [["SC", -1, 0.6], ["SC", 2.5, 0.01], ["SCL", -1, 0.3], ["SCL", 2.5, 0.002]]


@pytest.mark.parametrize(
    "content, cause",
    [
        ("Eb/N0,1,2\nSC,0.6,0.1", "transposed.*`SCL FER`"),
        ("Eb/N0,1,2\nFER,0.6,x", "column 3 has 'x'"),
        ("Eb/N0,1,#REF!,3\nFER,0.6,0.1,0.01", "column 3 has '#REF!'"),
        ("Eb/N0 1 2\nFER 0.6", "line 2 has 1 values for 2"),
    ],
)
def test_a_fault_in_a_transposed_table_is_named(content, cause):
    Path("c.txt").write_text(content)
    with pytest.raises(ValueError, match=cause):
        points("c.txt")


def test_our_table_keeps_its_ber_its_sizes_and_its_fingerprints():
    codes = [pl.rm(8, 4), pl.rm(16, 5)]
    counted = pl.simulate(codes, 1, 1, max_frames=200, workers=1)
    counted = counted.assign(code="one name", fingerprint=[code.fingerprint for code in codes])
    to_csv(counted, "ours.csv")
    kept = ["ber", "length", "dimension", "fingerprint"]
    pd.testing.assert_frame_equal(pl.load_curve("ours.csv")[kept], counted[kept])


def test_a_ber_that_is_missing_or_belongs_to_no_one_curve_is_left_out():
    Path("c.csv").write_text("Eb/N0,FER,BER\n1,0.6,0.1\n2,0.1,-\n")
    assert pl.load_curve("c.csv").ber.fillna(-1).tolist() == [0.1, -1]
    Path("c.csv").write_text("Eb/N0,SC_FER,SCL_FER,BER\n1,0.6,0.3,0.1\n")
    assert "ber" not in pl.load_curve("c.csv")
