import itertools

import numpy as np
import pytest
from helpers import all_messages, codes, kronecker
from hypothesis import given

import polarlab as pl
from polarlab.codes.crc import check_polynomial
from polarlab.codes.precoders import omega


@given(codes())
def test_encoding_follows_the_definition(code):
    message = np.random.default_rng(0).integers(0, 2, code.dimension)
    u = np.zeros(code.length, int)
    u[code.info_set] = message
    for index, terms in code.frozen_expressions.items():
        u[index] = u[terms].sum() % 2
    assert (code.encode(message) == u @ kronecker(code.length) % 2).all()


@given(codes())
def test_any_basis_gives_the_same_code(code):
    random, size = np.random.default_rng(1), code.dimension
    mixing = random.permutation(np.triu(random.integers(0, 2, (size, size)), 1) + np.eye(size, dtype=int))
    generator = mixing @ code.generator_matrix() % 2
    assert pl.Code.from_generator(np.vstack([generator, generator[:1]])) == code
    assert pl.Code.from_parity_check(code.parity_check_matrix()) == code
    assert not (code.parity_check_matrix() @ generator.T % 2).any()


def test_omega_is_the_binary_expansion():
    assert "".join(map(str, omega(200))) == f"{(104348 << 198) // 33215:b}"


@pytest.mark.parametrize("precoder", ["pi", "pi-heavy"])
def test_omega_is_spent_in_the_papers_order(precoder):
    info, bits = pl.polar(64, 30).info_set.tolist(), iter(omega(5000))
    lightest = min(i.bit_count() for i in info) if precoder == "pi-heavy" else 0
    frozen = [i for i in range(64) if i not in info and i.bit_count() >= lightest]
    expected = {i: [j for j in info if j < i and next(bits)] for i in frozen}
    assert pl.precode(64, info, precoder) == pl.Code(64, info, expected)


def test_pac_is_a_convolution_and_then_the_transform():
    code = pl.pac(16, 7, taps="1101")
    v = np.zeros((128, 16), int)
    v[:, code.info_set] = all_messages(7)
    words = np.array([np.convolve(row, [1, 1, 0, 1])[:16] for row in v]) @ kronecker(16) % 2
    assert set(map(tuple, words)) == set(map(tuple, code.encode(all_messages(7))))


def test_5g_words_pass_the_crc_by_long_division():
    code = pl.load_code("5g:128,64")
    message = np.random.default_rng(0).integers(0, 2, 64)
    u = code.encode(message) @ kronecker(128) % 2
    used = np.sort(pl.order_5g(128)[-75:])
    block = u[used]
    assert (block[:64] == message).all() and not np.delete(u, used).any()
    for i in range(64):
        block[i : i + 12] ^= block[i] * np.array([1, 1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    assert not block.any()


def test_crc_aided_sets_are_the_papers():
    means = [89.1, 88.4, 88, 86.5, 85.2, 84.5, 83.5, 82.8, 81.3, 80.7, 79.7, 79, 78, 77.3, 75.9]
    order = pl.reliability_order(128, 3.5, 0.5)
    with pytest.warns(UserWarning, match="0x21 is taken with its leading term"):
        aided = [pl.crc_polar(128, 64, 2**c + 1, order).info_set for c in range(1, 15)]
    sets = [pl.polar(128, 64).info_set, *aided]
    assert [s.mean() for s in sets] == pytest.approx(means, abs=0.051)
    assert [s.min() for s in sets] == [30] * 3 + [29] * 5 + [27] * 6 + [23]


@pytest.mark.parametrize(
    "name, mean, lowest", [("rm:128,64", 83.3, 15), ("code-0", 83.2, 0), ("ebch:128,64,22", 72.8, 7)]
)
def test_rivals_have_the_papers_indices(name, mean, lowest):
    info = pl.load_code(name).info_set
    assert abs(info.mean() - mean) < 0.1 and info.min() == lowest  # One digit is printed; eBCH has 72.89.


def test_extended_bch_has_its_known_spectrum():
    assert pl.spectrum(pl.ebch(32, 16, 8), 32).counts == {
        8: 620,
        12: 13888,
        16: 36518,
        20: 13888,
        24: 620,
        32: 1,
    }


@pytest.mark.parametrize("name", ["pac+:128,64", "rps:128,64", "pac+:512,128", "rps:256,128,3"])
def test_rebuilt_rivals_have_fewer_light_words_than_polar(name):
    code = pl.load_code(name)
    plain = pl.polar(code.length, code.dimension)
    weight = pl.minimum_distance(plain)
    assert pl.spectrum(code, weight).exact[1:].sum() < pl.spectrum(plain, weight).exact[weight] / 4


def test_every_family_takes_every_small_size():
    for family, length in itertools.product(["polar", "rm", "pac", "pac+", "rps"], [1, 2, 4, 16]):
        for dimension in range(1, length + 1):
            assert pl.load_code(f"{family}:{length},{dimension}").dimension == dimension


def test_a_code_is_immutable_and_takes_numpy_integers():
    code = pl.Code(
        np.int16(8), np.array([7, 3, 5], np.uint8), {np.int64(6): [np.int8(3)]}, provenance={"a": [1]}
    )
    code.provenance["a"].append(2)
    with pytest.raises(ValueError, match="read-only"):
        code.info_set[0] = 1
    with pytest.raises(AttributeError):
        code.length = 4
    assert (code.info_set.tolist(), code.provenance) == ([3, 5, 7], {"a": [1]})
    assert pl.polar_5g(np.int16(128), np.uint8(250 - 186)) == pl.polar_5g(128, 64)


def test_a_name_stays_text_in_html():
    assert "<script>" not in pl.Code(2, [1], name="<script>")._repr_html_()


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: pl.Code(12, [1]), "power of two"),
        (lambda: pl.Code(65536, [1]), "limit"),
        (lambda: pl.Code(8, []), "empty"),
        (lambda: pl.Code(8, [3, 3]), "repeats the index 3"),
        (lambda: pl.Code(8, [8]), "is 8; give a whole number from 0 to 7"),
        (lambda: pl.Code(8, [1.5]), "1.5"),
        (lambda: pl.Code(8, [3, 7], {6: [7]}), "looks forward"),
        (lambda: pl.Code(8, [3, 7], {6: [4]}), "frozen bit 4"),
        (lambda: pl.Code(8, [3, 7], {7: [3]}), "is in info_set"),
        (lambda: pl.Code(8, [3, 7]).encode([0, 2]), "0 and 1"),
        (lambda: pl.Code(8, [3, 7]).encode([0, 1, 1]), "shape"),
        (lambda: pl.Code.from_generator([[0, 0]]), "no information bit"),
        (lambda: pl.polar(8, 9), "dimension is 9"),
        (lambda: pl.polar(8, 0), "dimension is 0"),
        (lambda: pl.polar_5g(16, 8), "CRC"),
        (lambda: pl.polar_5g(2048, 8), "1024"),
        (lambda: pl.pac(8, 4, "011"), "taps"),
        (lambda: pl.ebch(128, 100, 22), "leaves only 64"),
        (lambda: pl.load_code("5g:128"), "5g:N,K"),
        (lambda: pl.load_code("best:16,8,4"), "polarlab design 16 8 --list-size 4"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    "name, powers",
    [
        ("crc6", [6, 5, 0]),
        ("crc11", [11, 10, 9, 5, 0]),
        ("crc16", [16, 12, 5, 0]),
        ("crc24a", [24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0]),
        ("crc24b", [24, 23, 6, 5, 1, 0]),
        ("crc24c", [24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0]),
    ],
)
def test_the_named_crcs_are_the_standards(name, powers):
    """TS 38.212, clause 5.1."""
    assert check_polynomial(name) == sum(1 << power for power in powers)


def test_pac_convolves_with_octal_133_by_default():
    assert np.flatnonzero(pl.precode(16, [4], "pac").precoder_matrix()[0, 4:]).tolist() == [0, 2, 3, 5, 6]
