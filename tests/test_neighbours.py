"""Living beside other software."""

import json
from pathlib import Path

from helpers import run

import polarlab as pl


def test_other_programs_numba_code_still_compiles():
    import numba
    from numba.experimental import jitclass

    @jitclass([("total", numba.int64)])
    class Counter:
        def __init__(self, total):
            self.total = total

    exec("def double(x): return 2 * x", made := {})
    assert numba.njit(made["double"])(Counter(21).total) == 42


def test_saving_over_a_private_file_keeps_it_private():
    (path := Path("code.json")).touch(0o600)
    pl.save_code(pl.rm(8, 4), path)
    assert path.stat().st_mode & 0o777 == 0o600 and pl.load_code(path) == pl.rm(8, 4)


def test_a_code_can_go_into_a_pipe():
    assert json.loads(run("convert", "rm:8,4", "/dev/stdout").stdout)["info_set"] == [3, 5, 6, 7]
