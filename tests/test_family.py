"""`Family`: its codes against the specification and against 5G's, its file, and its export."""

import json
import subprocess
from pathlib import Path

import numpy as np
import plain_family
import pytest
from test_export import needs_cc

import polarlab as pl
from polarlab.codes.expression_cost import expression_cost
from polarlab.files.family_file import write_family


def random_family(seed):
    """Every kind of rule, and orders that no reliability would give."""
    random = np.random.default_rng(seed)
    orders = {}
    rules = {}
    for length in 32, 64, 128:
        orders[length] = [0, *random.permutation(range(1, length))]
        buffers = random.choice(["5g", "natural", "reversed"], 3).tolist()
        rules[length] = pl.FamilyRules(*buffers, random.integers(17), *random.integers(6, size=2))
    detection = [(3, 6, 0x61, -4), (3, 20, 1, 2.5), (20, 11, 0xE21, 0), (20, 30, 0xB, 5), (50, 1, 3, 7.25)]
    register = int(random.integers(1 << random.integers(1, 32))) * 2 + 1
    return pl.Family(orders, register, rules, detection if seed % 2 else (), least_payload=2)


FAMILIES = {name: pl.load_family(name) for name in ("nested", "nested-detect")}
FAMILIES |= {f"random {seed}": random_family(seed) for seed in range(6)}


@pytest.mark.parametrize("name", FAMILIES)
def test_the_codes_are_those_of_the_specification(name):
    family = FAMILIES[name]
    tables = json.loads(write_family(family))
    random = np.random.default_rng(0)
    served = 0
    for _ in range(60):
        length = round(2 ** random.uniform(2, max(family.orders).bit_length()))
        message = random.integers(2, size=random.integers(1, length + 1))
        if (word := plain_family.encode(tables, length, message.tolist())) is None:
            with pytest.raises(ValueError):
                family.code(length, len(message))
        else:
            assert family.code(length, len(message)).encode(message).tolist() == word
            served += 1
    assert served >= 20


@pytest.mark.parametrize(
    "size", [(54, 20), (96, 25), (108, 64), (140, 40), (300, 40), (864, 512), (1700, 300)]
)
def test_5gs_order_and_crc_without_a_register_give_5gs_code(size):
    family = pl.Family(pl.order_5g(1024), register=1, detection=[(20, 11, 0xE21, -4)])
    assert family.code(*size) == pl.nr(*size)


@pytest.mark.parametrize("name", ["nested", "nested-detect"])
def test_a_shipped_family_has_every_size_of_5gs_with_its_mother_length(name):
    random = np.random.default_rng(1)
    corners = [(21, 12), (28, 19), (31, 20), (1023, 1012), (1087, 1012), (8192, 12), (8192, 359), (1088, 359)]
    corners += [(34, 13), (140, 74), (864, 32)]  # Here the CRC's bits decide the mother length.
    drawn = [(length, random.integers(20, length - 10)) for length in random.integers(40, 1000, 20)]
    for length, dimension in corners + drawn:
        code = pl.load_code(f"{name}:{length},{dimension}")
        assert (code.length, code.dimension) == (length, dimension)
        assert code.mother_length == pl.nr(length, dimension).mother_length
        messages = random.integers(2, size=(2, dimension))
        assert (pl.SCLDecoder(code, 2).decode(1 - 2.0 * code.encode(messages)) == messages).all()


def test_a_path_carries_no_more_than_the_register():
    assert 12 <= expression_cost(pl.load_code("nested:432,200")).state_bits <= 16


def test_the_polarization_weights_order_is_the_published_one():
    # He and others, arXiv:1704.05709, give this order of 16 bits. Its orders are nested.
    assert pl.order_pw(16).tolist() == [0, 1, 2, 4, 8, 3, 5, 6, 9, 10, 12, 7, 11, 13, 14, 15]
    assert pl.Family(pl.order_pw(256)).orders[64].tolist() == pl.order_pw(64).tolist()


@pytest.mark.parametrize("name", FAMILIES)
def test_a_file_keeps_the_whole_family(name):
    family = FAMILIES[name].replace(name='a "b" */', provenance={"by": "me"})
    pl.save_family(family, "family.json")
    loaded = pl.load_family("family.json")
    assert (loaded, loaded.name, loaded.provenance) == (family, family.name, {"by": "me"})
    assert loaded != family.replace(register=family.register + 2)
    assert pl.load_code("family.json:64,30") == family.code(64, 30)


def edited_file(change):
    content = json.loads(write_family(random_family(1)))
    change(content)
    Path("family.json").write_text(json.dumps(content))
    return pl.load_family("family.json")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pl.Family(pl.order_5g(16)), "mother length should be one of 32"),
        (lambda: pl.Family(pl.order_5g(64)[::-1]), "most reliable index first"),
        (lambda: pl.Family(pl.order_5g(64) + 1), "count from 0"),
        (lambda: pl.Family([0] * 32), "repeats the index 0"),
        (lambda: pl.Family({128: pl.order_5g(64)}), "should be 128"),
        (lambda: pl.Family(pl.order_5g(64), register=0x1020), "even"),
        (lambda: pl.Family(pl.order_5g(64), rules={"lightest": 3}), "give FamilyRules"),
        (lambda: pl.Family(pl.order_5g(64), detection=[(12, 3, 0x61, 0)]), "redundancy is 3"),
        (lambda: pl.FamilyRules(shortening="last"), "choose one of 5g, natural, reversed"),
        (lambda: pl.load_code("nested:64,11"), "starts at 12 bits"),
        (lambda: pl.load_code("nested:64,65"), "dimension is 65"),
        (lambda: pl.load_code("nested:2048,1000"), "two blocks"),
        (lambda: pl.load_code("nested:64,32,9"), "edition is 9"),
        (lambda: pl.load_code("nested-detect:64,60"), "too few"),
        (lambda: pl.load_family("nest"), "nested and nested-detect"),
        (lambda: pl.save_family(pl.rm(32, 16), "x.json"), "give a Family"),
        (lambda: (pl.save_code(pl.rm(32, 16), "x.json"), pl.load_family("x.json")), "no family file"),
        (lambda: (pl.save_family(random_family(0), "x.json"), pl.load_code("x.json")), "x.json:216,64"),
        (lambda: edited_file(lambda file: file.update(version=2)), "upgrade polarlab"),
        (lambda: edited_file(lambda file: file.update(register=285)), "hexadecimal text"),
        (lambda: edited_file(lambda file: file.pop("mothers")), "lacks the field 'mothers'"),
        (lambda: edited_file(lambda file: file["mothers"][0].update(lighest=2)), "unknown field 'lighest'"),
        (lambda: edited_file(lambda file: file["mothers"][1]["order"].pop()), "63 indices.*one of 32, 64"),
        (lambda: pl.load_family("nested:40,16"), "use load_code"),
        (lambda: pl.export("nested", "folder", list_size=4), "one size"),
    ],
)
def test_a_mistake_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_copy_with_one_mother_code_changed_keeps_the_others():
    family = pl.load_family("nested")
    changed = family.replace(orders={64: pl.order_pw(64)}, rules={64: pl.FamilyRules()})
    assert changed.code(60, 30) == pl.Family(pl.order_pw(64)).code(60, 30) != family.code(60, 30)
    assert all(changed.code(*size) == family.code(*size) for size in [(30, 15), (100, 60), (900, 500)])


def checked_by_c(folder):
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["cc", *flags, *sorted(Path(folder).glob("*.c")), "-o", "check"], check=True)
    return subprocess.run([Path("check").absolute()], cwd=folder, capture_output=True, text=True)


@needs_cc
@pytest.mark.parametrize("name", FAMILIES)
def test_the_exported_encoder_gives_the_words_of_every_size(name):
    pl.export(FAMILIES[name].replace(name="*/ #error"), "folder", frames=100)
    vectors = len(Path("folder/vectors.txt").read_text().splitlines())
    assert vectors >= 100 and checked_by_c("folder").stdout == f"OK: all {vectors} vectors pass\n"
    order = np.loadtxt("folder/order_64.txt", dtype=int)
    assert order.tolist() == FAMILIES[name].orders[64].tolist()
    assert pl.load_family("folder/family.json") == FAMILIES[name]


@needs_cc
def test_the_exported_check_finds_a_wrong_polynomial_in_a_rare_row():
    pl.export("nested-detect", "folder", frames=1)
    source = Path("folder/polar_family.c")
    source.write_text(source.read_text().replace("{52, 41, 0x23,", "{52, 41, 0x25,"))
    assert checked_by_c("folder").returncode


def test_a_second_export_leaves_none_of_the_first_ones_tables():
    pl.export("nested-detect", "folder", frames=1)
    Path("folder/order_512.txt").write_text("my edit")
    pl.export(pl.Family(pl.order_pw(64)), "folder", frames=1)
    tables = {path.name for path in Path("folder").glob("*") if path.suffix in (".txt", ".csv")}
    assert tables == {"order_32.txt", "order_64.txt", "order_512.txt", "rules.csv", "vectors.txt"}


def test_the_export_of_one_size_does_not_remove_its_family():
    pl.export(pl.Family(pl.order_pw(64)), "folder", frames=1)
    before = sorted(Path("folder").iterdir())
    with pytest.raises(ValueError, match=r"family\.json is from another kind of export"):
        pl.export("folder/family.json:40,16", "folder")
    assert sorted(Path("folder").iterdir()) == before


@needs_cc
def test_the_exported_check_fails_on_a_wrong_bit():
    pl.export("nested", "folder", frames=3)
    text = Path("folder/vectors.txt").read_text()
    Path("folder/vectors.txt").write_text(text[:-2] + "10"[int(text[-2])] + "\n")
    checked = checked_by_c("folder")
    assert checked.returncode and "line 3" in checked.stderr


def test_a_decoder_without_the_codes_threshold_says_so():
    code = pl.load_code("nested-detect:120,30")
    threshold = code.provenance["min_confidence"]
    symbols = np.random.default_rng(0).choice([-3.0, 3.0], size=(200, 120))
    with pytest.warns(UserWarning, match=f"min_confidence={threshold:g}"):
        assert pl.SCLDecoder(code, 8).decode_checked(symbols)[1].sum() > 100
    assert pl.SCLDecoder(code, 8, min_confidence=threshold).decode_checked(symbols)[1].sum() < 5


def test_a_codes_summary_and_its_export_name_its_threshold():
    code = pl.load_code("nested-detect:100,30")
    threshold = code.provenance["min_confidence"]
    assert pl.inspect(code)["min_confidence"] == threshold
    pl.export(code, "folder", frames=8)
    assert f"under {threshold:g}, which is {4 * threshold:g} steps" in Path("folder/README.md").read_text()
