"""Tables, gains and plots keep track of what a curve is."""

import pandas as pd
import pytest
from helpers import run

import polarlab as pl
from polarlab.files.tables import to_csv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def line(name, needs, size=(64, 32), fingerprint=None, **columns):
    """A curve that falls a decade in 1 dB, and crosses 1e-3 at `needs` dB."""
    table = pd.DataFrame({"ebn0_db": [needs - 1, needs + 1], "fer": [1e-2, 1e-4], "errors": 100})
    known = dict(zip(["length", "dimension"], size or (), strict=False))
    known |= {"fingerprint": fingerprint} if fingerprint else {}
    return table.assign(**{"code": name, "decoder": "scl", "list_size": 8} | known | columns)


def drawn(plot, table, **options):
    """The x and y of each curve in the legend."""
    handles, labels = plot(table, pl.plot.new_figure().add_subplot(), **options).get_legend_handles_labels()
    lines = [getattr(handle, "lines", [handle])[0] for handle in handles]
    assert len(set(labels)) == len(labels)
    return {label: line.get_xydata().round(6).T.tolist() for label, line in zip(labels, lines, strict=True)}


@pytest.fixture(scope="module")
def namesakes():
    """Two different codes, which are both called "(16,5)"."""
    return [pl.Code(16, [7, 11, 13, 14, 15]), pl.Code(16, [3, 5, 6, 14, 15])]


def test_codes_of_one_name_from_two_tables_stay_apart(namesakes):
    tables = [pl.simulate(code, "0:8:2", 4, max_frames=3000) for code in namesakes]
    alone = [pl.required_ebn0(table, 0.01).ebn0_db.item() for table in tables]
    labels = ["(16,5)", "(16,5) #2"]
    for both in tables, pd.concat(tables), pl.simulate(namesakes, "0:8:2", 4, max_frames=3000):
        needed = pl.required_ebn0(both, 0.01)
        assert needed.code.tolist() == labels and needed.ebn0_db.tolist() == alone
        assert pl.gain(both, 0.01, "(16,5) #2").gain_db.item() == alone[1] - alone[0]
        curves = drawn(pl.plot.fer, both, limit=False)
        assert list(curves) == labels and all(x == sorted(set(x)) for x, _ in curves.values())


def test_codes_of_one_name_stay_apart_through_csv_files(namesakes):
    for number, code in enumerate(namesakes):
        to_csv(pl.simulate(code, "0:8:2", 4, max_frames=3000), f"{number}.csv")
    needed = pl.required_ebn0([pl.load_curve("0.csv"), pl.load_curve("1.csv")], 0.01)
    assert needed.code.tolist() == ["(16,5)", "(16,5) #2"]


def test_codes_of_one_name_stay_apart_in_a_plot_of_detection(namesakes):
    tables = [pl.detection(code, 1, 4, errors=20, alarm_frames=100) for code in namesakes]
    assert list(drawn(pl.plot.detection, tables)) == ["(16,5), L = 4, at 1 dB", "(16,5) #2, L = 4, at 1 dB"]


def test_a_stores_counts_and_estimates_number_their_codes_alike(namesakes):
    pl.simulate(namesakes[0], 2, 2, max_frames=100, store="s.db")
    pl.estimate(namesakes[1], 12, 2, precision=0.5, store="s.db")
    rows = [row for row in run("store", "list", "s.db").stdout.splitlines() if "(16,5)" in row]
    assert ["#2" in row for row in rows if " estimate " in row] == [True] and "#2" not in rows[0]


def test_one_code_is_one_curve_whatever_its_number_in_each_table():
    first = pd.concat([line("a", 2, fingerprint="x")[:1], line("a #2", 3, fingerprint="y")[:1]])
    second = pd.concat([line("a", 3, fingerprint="y")[1:], line("a #2", 2, fingerprint="x")[1:]])
    needed = pl.required_ebn0([first, second], 1e-3)
    assert needed.code.tolist() == ["a", "a #2"] and needed.ebn0_db.tolist() == pytest.approx([2, 3])


def test_a_curve_without_size_or_fingerprint_joins_its_name_only_if_that_is_one_code():
    bare = line("a", 2, None)
    needed = pl.required_ebn0([line("a", 2, fingerprint="x")[:1], bare[1:]], 1e-3)
    assert needed.ebn0_db.item() == pytest.approx(2) and needed.length.item() == 64
    needed = pl.required_ebn0([line("a", 3, fingerprint="x"), line("a", 4, fingerprint="y"), bare], 1e-3)
    assert needed.code.tolist() == ["a", "a #2", "a #3"]
    assert needed.ebn0_db.tolist() == pytest.approx([3, 4, 2])


def test_one_name_at_two_sizes_is_two_curves():
    tables = [line("a", 3), line("a", 2, (128, 64))]
    assert list(drawn(pl.plot.fer, tables)) == ["a (64,32)", "a (128,64)"]
    needed = pl.required_ebn0(tables, 1e-3)
    assert needed[["length", "dimension"]].to_numpy().tolist() == [[64, 32], [128, 64]]
    assert list(needed)[:3] == ["code", "decoder", "list_size"]
    assert list(needed)[-3:] == ["ebn0_db", "ebn0_low", "ebn0_high"]
    assert "length" not in pl.required_ebn0(line("a", 3, None), 1e-3)


def test_a_curve_without_errors_has_its_row():
    needed = pl.required_ebn0([line("a", 3, fer=0.0), line("b", 2)], 1e-3)
    assert needed.code.tolist() == ["a", "b"] and needed.ebn0_db.isna().tolist() == [True, False]


@pytest.mark.parametrize(
    "names, over",
    [
        (["5G", "5G"], "5G"),
        (["5G", "5G #2"], "5G"),
        (["5G (64,32)", "5G (128,64)"], "5G"),
        (["best:64,32,8", "best:128,64,8"], "best:64,32,8"),
        (["5G (64,32)", "5G (128,64)"], "5G (128,64)"),
    ],
)
def test_a_gain_goes_size_by_size(names, over):
    theirs = [line(names[0], 4), line(names[1], 3, (128, 64))]
    gains = pl.gain([line("ours", 3.5), line("ours", 2.8, (128, 64)), *theirs], 1e-3, over)
    assert gains.length.tolist() == [64, 128] and gains.gain_db.tolist() == pytest.approx([0.5, 0.2])


def test_a_size_without_a_reference_is_left_out_with_a_warning():
    tables = [line("ours", 3.5), line("long", 2.8, (128, 64)), line("5G", 4)]
    with pytest.warns(UserWarning, match="left out.*long"):
        assert pl.gain(tables, 1e-3, "5G").code.tolist() == ["ours"]


@pytest.mark.parametrize(
    "setting", [{"list_size": 32}, {"decoder": "sequential"}, {"decoder": "scl-exact>=4"}]
)
def test_the_gain_of_one_code_is_between_its_decoders(setting):
    row = pl.gain([line("a", 3), line("a", 2.7, **setting)], 1e-3, "a").squeeze()
    assert row.gain_db == pytest.approx(0.3) and row.over == "a, SCL, L = 8"
    assert row[list(setting)].to_dict() == setting


@pytest.mark.parametrize(
    "tables, cause",
    [
        ([line("a", 3)], "no curve to compare"),
        (
            [line("a", 3), line("a", 6, channel="rayleigh"), line("a", 3, channel="awgn")],
            "no curve to compare",
        ),
        ([line("a", 3), line("b", 2, list_size=32)], "list size of b, SCL, L = 32"),
        ([line("a (64,32)", 3, fingerprint=code) for code in "xy"], "could mean"),
    ],
)
def test_a_gain_that_cannot_be_given_says_why(tables, cause):
    with pytest.raises(ValueError, match=cause):
        pl.gain(tables, 1e-3, "a")


def test_what_codes_need_is_drawn_against_their_length():
    sizes = {(128, 64): 3, (64, 32): 4, (64, 16): 3.5, (128, 32): 2.5}
    tables = [line("5G ({},{})".format(*size), needs, size) for size, needs in sizes.items()]
    tables += [line("ours", 3.25), line("ours #2", 2.75, (128, 64))]
    assert drawn(pl.plot.against_length, pl.required_ebn0(tables, 1e-3)) == {
        "5G, rate 0.5": [[64, 128], [4, 3]],
        "5G, rate 0.25": [[64, 128], [3.5, 2.5]],
        "ours": [[64, 128], [3.25, 2.75]],
    }


def test_a_plot_against_the_length_takes_probabilities_and_list_sizes():
    table = pl.simulate(
        ["rm:16,5", "rm:32,16"],
        None,
        [1, 4],
        channel="bec",
        probability="0.1:0.8:0.1",
        errors=20,
        target_fer=0.05,
    )
    curves = drawn(pl.plot.against_length, pl.required_ebn0(table, 0.1))
    assert {label: x for label, (x, _) in curves.items()} == {
        f"RM, SCL, L = {size}": [16, 32] for size in (1, 4)
    }


@pytest.mark.parametrize(
    "table, cause",
    [
        (line("a", 3), "required_ebn0"),
        (pl.required_ebn0(line("a", 3, None), 1e-3), "no column length"),
        (pl.required_ebn0(line("a", 3), 1e-9), "crosses"),
    ],
)
def test_a_table_that_cannot_be_drawn_against_the_length_says_why(table, cause):
    with pytest.raises(ValueError, match=cause):
        drawn(pl.plot.against_length, table)


def test_each_threshold_of_a_detection_table_is_compared_with_the_rival_that_has_none():
    table = pl.detection(["pac:32,12", "nr:32,12"], [0, 5], 2, max_frames=1000, alarm_frames=1)
    table = table[table.min_confidence.isin([-float("inf"), 0, 2])]
    gains = pl.gain(table, 0.2, over="5G NR")
    needed = pl.required_ebn0(table, 0.2).ebn0_db
    assert gains.gain_db.tolist() == pytest.approx((needed[3] - needed[:3]).tolist())
    with pytest.raises(ValueError, match='decoder="scl-exact"'):
        pl.gain([table[table.min_confidence == 2].head(2), pl.simulate("nr:32,12", [0, 5], 2)], 0.2, "5G NR")
