"""What a decoder makes of received vectors, which are given as if the zero word had been sent."""

from typing import NamedTuple

import numpy as np

from polarlab.channel.awgn import noise_deviation
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop
from polarlab.decoding.folding import mother_llrs
from polarlab.kernels.bits import polar_transform, unpack
from polarlab.kernels.tree import input_bits, packed_input
from polarlab.simulation.batches import Point, word_limits

RIGHT, LOST = 0, -1


class Verdicts(NamedTuple):
    kinds: Array  # For each frame RIGHT, LOST, or the weight of the likelier word that came back.
    errors: Array  # The packed u of what came back, less the sent one.


class Judge:
    """The point's decoder. It sends a random word in place of the zero word, so that no tie favours that."""

    def __init__(self, point: Point, stream: np.random.BitGenerator, stop: Stop | None) -> None:
        self.code, self._decoder, self._stop = point.code, point.new_decoder(), stop
        code, self.list_size = self.code, point.list_size
        message = unpack(stream.random_raw(code.dimension // 64 + 1), code.dimension)
        self._sent, self._word = packed_input(u := code.precode(message), code.tree), polar_transform(u)
        gain = 2 / noise_deviation(point.ebn0_db, code.rate) ** 2
        self._to_llr = gain * (1 - 2 * code.encode(message).astype(np.float32))

    def __call__(self, received: Array) -> Verdicts:
        llr = mother_llrs(self.code, received * self._to_llr)
        u, gave_up = self._decoder.survivors(llr, word_limits(llr, self._word), self._stop)
        errors, kinds = u ^ self._sent, np.where(gave_up, LOST, RIGHT)
        wrong = np.flatnonzero(errors.any(axis=1) & ~gave_up)
        words = words_of(self.code, errors[wrong])
        likelier = (words * received[wrong]).sum(axis=1) <= 0
        kinds[wrong] = np.where(likelier, words.sum(axis=1, dtype=int), LOST)
        return Verdicts(kinds, errors)


def words_of(code: Code, u: Array) -> Array:
    """The bits that are sent for packed u vectors, but for any offset."""
    return code.sent_bits(polar_transform(input_bits(u, code.mother_length)))
