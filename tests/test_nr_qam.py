"""5G's QAM against a public modulator, brute force and Tavildar's counts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import same_rate
from scipy import special
from test_channels import assert_genie_counts
from test_public import FOLDER, needs_files

import polarlab as pl
from polarlab.channel.channels import CHANNELS
from polarlab.channel.qam import demap, nr_amplitudes, nr_levels, nr_llrs
from polarlab.kernels.bits import bit_reversal

NAMES = [name for name in CHANNELS if name.endswith("-nr")]
SYMBOLS = pd.read_csv(Path(__file__).parent / "nr_symbols.csv", comment="#", dtype={"bits": str})


def constellation(bits_per_symbol):
    rows = SYMBOLS[SYMBOLS.bits.str.len() == bits_per_symbol]
    labels = np.array([list(map(int, text)) for text in rows.bits], np.uint8)
    return labels, (rows.real + 1j * rows.imaginary).to_numpy()


@pytest.mark.parametrize("bits", [2, 3, 4])
def test_every_symbol_is_that_of_py3gpp(bits):
    labels, points = constellation(2 * bits)
    amplitudes = nr_amplitudes(labels.reshape(1, -1), bits)[0] / 2**0.5
    assert len(points) == 4**bits and np.allclose(amplitudes @ [1, 1j], points, atol=1e-6)


@pytest.mark.parametrize("bits", [2, 3, 4])
@pytest.mark.parametrize("sigma", [0.02, 0.2, 3])
def test_the_kernel_gives_the_plain_demappers_llrs(bits, sigma):
    random = np.random.default_rng(bits)
    gains = random.rayleigh(0.7, (7, 5, 2))
    received = gains * random.choice(nr_levels(bits), gains.shape) + random.normal(0, sigma, gains.shape)
    plain = demap(received, gains, sigma, nr_levels(bits)).swapaxes(2, 3).reshape(7, -1)
    llr = nr_llrs(received, gains, sigma, bits)
    assert np.allclose(llr.clip(-70, 70), plain.clip(-70, 70), rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize(
    "name, ebn0_db", [("qam16-nr", 4), ("qam64-nr", 6), ("qam256-nr", 9), ("rayleigh-qam64-nr", 9)]
)
def test_a_plain_link_makes_as_many_errors(name, ebn0_db):
    """It has complex symbols, a scrambler, and a last symbol that the code does not fill."""
    code, random, frames = pl.nr(42, 20), np.random.default_rng(0), 4000
    width = CHANNELS[name].bits_per_symbol
    labels, points = constellation(width)
    messages = random.integers(0, 2, (frames, 20))
    scrambler = random.integers(0, 2, (frames, 48))
    bits = np.pad(code.encode(messages), [(0, 0), (0, 6)]) ^ scrambler
    sent = points[bits.reshape(frames, -1, width) @ (1 << np.arange(width))[::-1]]

    def gaussian(power):
        return random.normal(0, (power / 2) ** 0.5, (*sent.shape, 2)) @ [1, 1j]

    n0 = 1 / (width * code.rate * 10 ** (ebn0_db / 10))
    gains = gaussian(1) if "rayleigh" in name else np.ones(sent.shape)
    logs = -(abs((gains * sent + gaussian(n0))[..., None] - gains[..., None] * points) ** 2) / n0
    masses = special.softmax(logs, axis=-1)
    llr = np.log((masses @ (1 - labels) + 1e-30) / (masses @ labels + 1e-30)).reshape(frames, -1)
    decoded = pl.SCLDecoder(code, 4).decode((llr * (1 - 2 * scrambler))[:, :42])
    row = pl.simulate(code, ebn0_db, 4, channel=name, errors=3000).iloc[0]
    assert 0.05 < row.fer < 0.8 and same_rate(row, (decoded != messages).any(axis=1).sum(), frames)


@pytest.mark.parametrize("name", NAMES)
def test_an_llr_tells_how_often_it_is_wrong_even_for_the_zero_word(name):
    llr = CHANNELS[name].send(np.zeros((500, 501), np.uint8), 4, 0.5, np.random.SFC64(0))
    assert (llr < 0).mean() == pytest.approx(special.expit(-abs(llr)).mean(), rel=0.02)
    by_place = (llr[:, :480] < 0).reshape(-1, CHANNELS[name].bits_per_symbol // 2, 2).mean(axis=(0, 2))
    assert (np.diff(by_place) > 0).all()


def test_a_codes_own_interleaver_counts():
    code = pl.pac(128, 64)
    shuffled = code.framed(np.random.default_rng(0).permutation(128))
    for channel, differs in ("qam64-nr", True), ("qam64", False):
        plain, mixed = pl.simulate([code, shuffled], 7, 8, channel=channel, errors=500).itertuples()
        assert same_rate(plain, mixed.errors, mixed.frames) != differs


def test_a_users_older_channel_keeps_one_of_these_names():
    deaf = pl.Channel("qam16-nr", lambda words, *_: np.zeros(words.shape))
    options = {"max_frames": 200, "store": "s.db"}
    assert pl.simulate("rm:16,5", 12, 2, channel="qam16-nr", **options).errors[0] == 0
    assert pl.simulate("rm:16,5", 12, 2, channel=deaf, **options).errors[0] > 150


@needs_files
@pytest.mark.parametrize("column, bits, snr_db", [("ask4_gray_4.5dB", 2, 4.5), ("ask16_gray_13dB", 4, 13)])
def test_the_bit_channels_have_tavildars_genie_counts(column, bits, snr_db):
    """His axes take consecutive bits of the bit-reversed word, the weakest first."""
    theirs = pd.read_csv(FOLDER / "channels/tavildar-bicm-genie-counts.csv")[column]
    sent = bit_reversal(1024).reshape(-1, 2, bits)[:, :, ::-1].swapaxes(1, 2).ravel()
    llr = np.empty((3000, 1, 1024))
    zeros = np.zeros((3000, 1024), np.uint8)
    llr[:, 0, sent] = CHANNELS[f"qam{4**bits}-nr"].send(zeros, snr_db, 1 / bits, np.random.SFC64(0))
    assert_genie_counts(llr, theirs)
