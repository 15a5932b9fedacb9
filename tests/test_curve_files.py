"""Our own tables and AFF3CT's, after a spreadsheet or pandas has been at them."""

from pathlib import Path

import pandas as pd
import pytest

import polarlab as pl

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
