"""5G's codes, against other people's vectors and counts."""

import numpy as np
import pandas as pd
import pytest
from helpers import same_rate
from test_public import FOLDER, needs_files

import polarlab as pl


def bits(text):
    return np.array([*map(int, text)], np.uint8)


@needs_files
@pytest.mark.parametrize(
    "source", ["matlab-uci", "sionna-uci", "matlab-dci", "maunder-fork-dci", "py3gpp-pbch"]
)
def test_every_vector_matches_and_decodes(source):
    for row in pd.read_csv(FOLDER / f"5g/{source}.csv", dtype=str).to_dict("records"):
        name = f"nr:{row['G']},{row['A']}" if "G" in row else "nr-pbch"
        name = f"nr-dci:{row['E']},{row['A']},{row['rnti']}" if "rnti" in row else name
        payload, word = bits(row.get("payload") or row["payload_recovered"]), bits(row["output"])
        if row.get("blocks") == "2":
            with pytest.raises(ValueError, match="two blocks") as refusal:
                pl.load_code(name)
            name, payload, word = (
                str(refusal.value).split()[-1],
                payload[len(payload) // 2 :],
                word[len(word) // 2 :],
            )
        code = pl.load_code(name)
        decoded, passed = pl.SCLDecoder(code, 2).decode_checked(1 - 2.0 * word)
        assert (code.encode(payload) == word).all() and (decoded == payload).all() and passed, name


def test_without_rate_matching_it_has_the_words_of_the_papers_rival():
    assert pl.nr(128, 64).steered.mother == pl.polar_5g(128, 64)


def test_a_short_dci_is_a_padded_one_and_another_rnti_fails_the_check():
    word = pl.nr_dci(108, 12, 0xBEEF).encode(bits("101100100000"))
    assert (pl.load_code("nr-dci:108,7,0xbeef").encode(bits("1011001")) == word).all()
    passed = [
        pl.SCLDecoder(pl.nr_dci(108, 12, rnti), 8).decode_checked(1 - 2.0 * word)[1]
        for rnti in (0xBEEF, 0x1234)
    ]
    assert passed == [True, False]


@pytest.mark.parametrize(
    "name, cause",
    [
        ("nr:32,11", "Reed-Muller"),
        ("nr:1728,425", "two blocks.*nr:864,213"),
        ("nr:2400,1384", "nr-block:1200,692"),
        ("nr:9000,100", "8192"),
        ("nr:30,20", "31 to"),
        ("nr:4000,1707", "1706"),
        ("nr-dci:432,141", "140"),
        ("nr-dci:432,40,65536", "rnti"),
    ],
)
def test_what_the_standard_does_not_send_as_one_polar_code_is_refused(name, cause):
    with pytest.raises(ValueError, match=cause):
        pl.load_code(name)


def test_the_broadcast_channel_has_maunders_error_rate():
    """He counted 1000 errors at each point, with L = 8."""
    for esn0_db, fer in (-9, 0.1209921), (-8, 0.01386616):
        row = pl.simulate("nr-pbch", esn0_db + 10 * np.log10(864 / 64), 8, errors=500).iloc[0]
        assert same_rate(row, 1000, round(1000 / fer))
