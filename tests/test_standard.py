"""5G's codes, against other people's vectors and counts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import same_rate
from test_public import FOLDER, needs_files

import polarlab as pl


def bits(text):
    return np.array([*map(int, text)], np.uint8)


SOURCES = ["matlab-uci", "sionna-uci", "matlab-dci", "maunder-fork-dci", "py3gpp-pbch"]
# Our own payloads, and what `encode` made of them, in hexadecimal. They cover each rule of rate matching.
OWN = pd.read_csv(Path(__file__).with_name("nr_vectors.csv"), dtype=str)


def public_vectors(source):
    for row in pd.read_csv(FOLDER / f"5g/{source}.csv", dtype=str).to_dict("records"):
        name = f"nr:{row['G']},{row['A']}" if "G" in row else "nr-pbch"
        yield f"nr-dci:{row['E']},{row['A']},{row['rnti']}" if "rnti" in row else name, row


@pytest.mark.parametrize("name, payload, output", OWN.to_numpy(), ids=OWN.code)
def test_our_own_vectors(name, payload, output):
    code = pl.load_code(name)
    message = np.unpackbits(np.frombuffer(bytes.fromhex(payload), np.uint8), count=code.dimension)
    assert np.packbits(code.encode(message)).tobytes().hex() == output


@needs_files
def test_a_public_vector_vouches_for_the_encoder_of_each_of_ours():
    assert set(OWN.code) <= {name for source in SOURCES for name, _ in public_vectors(source)}


@needs_files
@pytest.mark.parametrize("source", SOURCES)
def test_every_vector_matches_and_decodes(source):
    for name, row in public_vectors(source):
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
    assert pl.nr(128, 64).unchecked.mother == pl.polar_5g(128, 64)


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


def test_a_crc_code_detects_errors_only_if_checked_and_says_so():
    noise = np.random.default_rng(0).normal(size=(20_000, 64))
    unchecked, checked = pl.load_code("crc:64,24,0x1D5"), pl.load_code("crc:64,24,0x1D5,checked")
    with pytest.warns(UserWarning, match="has no checks"):
        assert pl.SCLDecoder(unchecked, 4).decode_checked(noise[:50])[1].all()
    passed = pl.SCLDecoder(checked, 4).decode_checked(noise)[1].sum()
    assert checked.unchecked == unchecked and pl.agreement(passed, len(noise), 4 << 12, 1 << 20) > 1e-3


def test_silence_does_not_pass_the_checks():
    decoder = pl.SCLDecoder(pl.nr_dci(108, 39, 0xFFFF), 8)
    weak = np.random.default_rng(0).normal(0, 0.2, (500, 108)).round().astype(np.int8)
    assert not decoder.decode_checked(np.zeros(108))[1] and not decoder.decode_checked(weak)[1].any()


@pytest.mark.parametrize("payload, shortened", [(31, 0), (32, 32)])
def test_a_rate_of_seven_sixteenths_is_still_punctured(payload, shortened):
    """Clause 5.4.1.2. With its CRC, 31 bits in 96 have exactly that rate."""
    assert np.isinf(pl.nr(96, payload).copies).sum() == shortened
