"""Each method of `Code` that returns a code keeps the encoder, unless its purpose is to change it."""

import inspect
import re
from functools import cached_property

import numpy as np
import pytest
from helpers import all_messages, framed_codes, noisy
from hypothesis import example, given

import polarlab as pl

# For each method, calls that ask for no change.
KEEP = {
    "renamed": lambda code: [code.renamed("other", note=1)],
    "under": lambda code: [code.under(code.framing)],
    "framed": lambda code: [
        code.framed(),
        code.framed(code.sent),
        code.framed(message_map=code.framing.message_map),
        code.framed(offset=code.offset),
        code.framed(checks_choose=code.framing.choose),
    ],
}


def words(code, less=0):
    return {word.tobytes() for word in code.encode(all_messages(code.dimension)) ^ np.uint8(less)}


def mothers_words(code):
    return {word.tobytes() for word in code.sent_bits(code.mother.encode(all_messages(len(code.info_set))))}


# For each method that is there to change the encoder, what holds instead.
CHANGE = {
    "systematic": lambda code, new: words(new) == words(code) and new.framing.choose == code.framing.choose,
    "unchecked": lambda code, new: words(new) == words(code, code.offset),
    "mother": lambda code, new: words(code, code.offset) <= mothers_words(code) and not new.framing.digest,
    "candidates": lambda code, new: (
        words(new) == (words(code, code.offset) if code.framing.choose else mothers_words(code))
    ),
}
CHANGE |= {"steered": CHANGE["unchecked"], "rivals": CHANGE["candidates"]}  # Their released names.


def test_every_method_that_returns_a_code_is_listed():
    found = set()
    for name, member in vars(pl.Code).items():
        if isinstance(member, property | cached_property):
            member = member.fget if isinstance(member, property) else member.func
        if name[0] != "_" and inspect.isfunction(member):  # Class methods have no code to keep.
            returned = str(member.__annotations__.get("return"))
            found |= {name} if re.search(r"\b(Code|Self)\b", returned) else set()
    assert found == {*KEEP, *CHANGE}


@given(framed_codes())
@example(pl.nr(108, 32))
@example(pl.nr_dci(108, 20, 0xBEEF))
def test_a_method_keeps_the_encoder_and_the_checks(code):
    messages, _ = noisy(code, 0, 50)
    for new in (new for calls in KEEP.values() for new in calls(code)):
        assert (new.encode(messages) == code.encode(messages)).all()
        assert new == code and new.check_bits == code.check_bits


@given(framed_codes())
def test_a_method_that_changes_the_encoder_changes_no_more_than_it_says(code):
    for name, holds in CHANGE.items():
        member = getattr(code, name)
        assert holds(code, member() if callable(member) else member), name


@given(framed_codes())
@example(pl.nr(108, 32))
@example(pl.nr_dci(108, 20, 0xBEEF))
@example(pl.nr_pbch())
def test_a_code_that_is_sent_twice_is_the_same_code(code):
    twice = code.framed(np.r_[code.sent, code.sent])
    messages, llr = noisy(code, -1, 20)
    assert (twice.encode(messages) == np.tile(code.encode(messages), 2)).all()
    llr = np.round(8 * llr)  # Whole numbers add up alike in any order.
    assert (pl.SCLDecoder(twice, 4).decode(np.tile(llr, 2)) == pl.SCLDecoder(code, 4).decode(2 * llr)).all()


def test_the_mask_of_a_downlink_code_follows_its_positions():
    code, random = pl.nr_dci(200, 20, 0xBEEF), np.random.default_rng(0)
    chosen = random.integers(0, code.length, 300)
    messages = random.integers(0, 2, (20, code.dimension))
    assert (code.framed(code.sent[chosen]).encode(messages) == code.encode(messages)[:, chosen]).all()


@pytest.mark.parametrize("kind", ["json", "store"])
def test_a_code_that_is_framed_again_can_be_kept(kind):
    code = pl.nr_dci(60, 14, 7)
    twice = code.framed(np.tile(code.sent, 2), checks_choose=False)
    assert not twice.framing.choose and twice.check_bits == 24
    if kind == "json":
        pl.save_code(twice, "twice.json")
        assert pl.load_code("twice.json") == twice
    else:
        pl.simulate(twice, 0, 2, max_frames=10, store="s.db")
        with pl.Store("s.db") as store:
            assert [point.code for point in store.points()] == [twice]
