"""A file's ending tells the truth about its content, and a format says what it drops."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import polarlab as pl
from polarlab.files.saving import check_can_save

CODE = pl.rm(8, 4)
REPEATED = CODE.framed([*range(8), 0, 1])


@pytest.mark.parametrize("ending", ["h", "v", "m", "PY", "xlsx", "npz", "h5", "7z", "json.gz", "jsno"])
@pytest.mark.parametrize("kind", [None, "frozen"])
def test_an_ending_of_another_format_is_refused(ending, kind):
    with pytest.raises(ValueError, match="does not write .* one of .json"):
        pl.save_code(CODE, f"code.{ending}", kind=kind)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["code", "code.dat", "code_2.5dB", "code.v2", "code.json.bak"])
def test_an_ending_that_promises_no_format_takes_the_code_file_or_text(name):
    pl.save_code(CODE, name)
    assert json.loads(Path(name).read_text())["info_set"] == [3, 5, 6, 7]
    pl.save_code(CODE, name, kind="frozen")
    assert Path(name).read_text() == "0 1 2 4\n"


def test_a_tsv_file_has_tabs():
    pl.save_code(CODE, "code.tsv", kind="frozen")
    assert np.loadtxt("code.tsv", delimiter="\t").tolist() == [0, 1, 2, 4]


def refusal(function, *arguments):
    try:
        function(*arguments)
    except ValueError as error:
        return str(error)
    return None


@pytest.mark.filterwarnings("ignore:.*cannot hold")
@pytest.mark.parametrize("ending", ["json", "mpec", "pc", "alist", "mat", "dat", "txt", "csv", "npy", "h"])
def test_the_check_refuses_what_saving_would_and_writes_nothing(ending):
    path = f"code.{ending}"
    foreseen = [refusal(check_can_save, path, code) for code in (None, CODE, REPEATED)]
    assert not list(Path().iterdir())
    assert foreseen == [refusal(pl.save_code, code, path) for code in (CODE, CODE, REPEATED)]
    assert bool(foreseen[0]) == (ending in ("txt", "csv", "npy", "h"))
    assert bool(foreseen[2]) == (ending in ("txt", "csv", "npy", "h", "mpec"))


@pytest.mark.parametrize("code", [CODE, pl.pac(16, 8)])
@pytest.mark.parametrize(
    "name, kind",
    [("c.mpec", None), ("c.pc", None), ("c.alist", None), ("c.mat", None), ("c.npy", "info")],
)
def test_a_format_that_drops_the_threshold_says_so_in_one_line(code, name, kind):
    with pytest.warns(UserWarning, match="drops the threshold .* min_confidence = 0.0; .json") as caught:
        pl.save_code(code.renamed("detecting", min_confidence=0.0), name, kind=kind)
    assert len(caught) == 1


def test_the_code_file_keeps_the_threshold_without_a_word():
    with warnings.catch_warnings(action="error"):
        pl.save_code(CODE.renamed("detecting", min_confidence=4.5), "c.json")
    assert pl.load_code("c.json").provenance["min_confidence"] == 4.5
