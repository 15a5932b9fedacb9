"""Brute force, random codes and subprocesses for the tests."""

import itertools
import subprocess
import sys
from functools import reduce

import numpy as np
from hypothesis import strategies as st

import polarlab as pl

COMMAND = [sys.executable, "-m", "polarlab"]


def run(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)


def kronecker(length):
    return reduce(np.kron, [[[1, 0], [1, 1]]] * (length.bit_length() - 1), np.ones((1, 1), int))


def all_messages(dimension):
    return np.array(list(itertools.product([0, 1], repeat=dimension)), dtype=np.uint8)


@st.composite
def codes(draw, max_depth=6, max_dimension=64):
    """Any information set, with any precoder."""
    length = 2 ** draw(st.integers(0, max_depth))
    dimension, seed = draw(st.integers(1, min(length, max_dimension))), draw(st.integers(0, 999))
    order = np.random.default_rng(seed).permutation(length)
    if draw(st.booleans()):
        order = pl.reliability_order(length, 2, 0.5)[::-1]
    return pl.precode(
        length, order[:dimension], draw(st.sampled_from(["none", "pi", "random", "pac"])), seed=seed
    )


@st.composite
def framed_codes(draw, max_depth=5, max_dimension=7):
    """Any bits sent, with any map, offset and checks."""
    mother = draw(codes(max_depth, max_dimension))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    if draw(st.booleans()):  # Shorten it, if anything is left.
        kept = random.integers(mother.length // 2, mother.length) + 1
        words = mother.generator_matrix() * (np.arange(mother.length) < kept)
        mother = pl.Code.from_generator(words) if words.any() else mother
    width = mother.dimension
    needed = np.flatnonzero(np.isin(np.arange(mother.length), mother.systematic().message_positions))
    sent = random.permutation(np.append(needed, random.integers(0, mother.length, draw(st.integers(0, 40)))))
    square = np.tril(random.integers(0, 2, (width, width))) | np.eye(width, dtype=int)
    matrix = square[random.permutation(width)][: draw(st.integers(1, width))]
    offset = random.integers(0, 2, len(sent)) * draw(st.booleans())
    return mother.framed(sent, matrix, offset, draw(st.booleans()))


def noisy(code, ebn0_db, frames, seed=0):
    """Messages and their LLRs, made without polarlab's channel."""
    random = np.random.default_rng(seed)
    messages = random.integers(0, 2, (frames, code.dimension), dtype=np.uint8)
    variance = 1 / (2 * code.rate * 10 ** (ebn0_db / 10))
    received = 1 - 2.0 * code.encode(messages) + random.normal(0, variance**0.5, (frames, code.length))
    return messages, (2 * received / variance).astype(np.float32)


def same_rate(row, errors, frames):
    return pl.agreement(row.errors, row.frames, errors, frames) > 1e-3
