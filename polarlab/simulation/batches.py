"""The seeded batches of frames that a point is counted on: sending them, decoding them and their errors."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.channels import AWGN, CHANNELS, CONTINUOUS, is_built_in
from polarlab.channel.noise import gaussian_noise, random_stream
from polarlab.channel.patterns import usable_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop
from polarlab.decoding.base import BuiltDecoder, mother_llrs, prepared_for
from polarlab.decoding.decoders import blame
from polarlab.decoding.function import Answers, FunctionDecoder
from polarlab.kernels import simd
from polarlab.kernels import tree as node
from polarlab.kernels.bits import polar_transform, transform, unpack
from polarlab.kernels.jit import kernel
from polarlab.kernels.simd import load, splat, store
from polarlab.running.points import Batch, Counts, Point


class Frames(NamedTuple):
    """A batch that has been sent to a decoder."""

    sent: Array  # The packed u vectors.
    llr: Array  # The mother code's, in floats. They judge which word is likelier.
    limits: Array  # Each sent word's min-sum metric.
    prepared: Array  # What the decoder gets.


def batch_frames(length: int, number: int) -> int:
    """Batches start small, so that a point with many errors ends early, and grow to 2^20 symbols."""
    return max(16384 // max(length, 64), 1) * min(number + 1, 64)


def level_key(level: float) -> int:
    """A level as the whole number that places its random streams."""
    return round((level + 100) * 1e6)


def draw(length: int, ebn0_db: float, seed: int, batch: Batch) -> tuple[Array, Array]:
    """A batch's random bits and unit noise. All codes of one length get the same."""
    key = level_key(ebn0_db), batch[0]
    for_bits = random_stream(seed, *key, 0)
    for_noise = random_stream(seed, *key, 1)
    bits = for_bits.random_raw((batch[1], -(-length // 64))).view(np.int64)
    return bits, gaussian_noise(for_noise, batch[1], max(length, 8))


def transmit(code: Code, ebn0_db: float, bits: Array, noise: Array) -> tuple[Array, Array, Array]:
    """Encode the bits that fall on the information set, and send them. The LLRs take the noise's place.

    Returns the packed u vectors, the LLRs, and each sent word's min-sum metric with a margin for rounding.
    """
    sigma = noise_deviation(ebn0_db, code.rate)
    gain = np.where(np.arange(8) < code.length, 2 / sigma**2, 0).astype(np.float32)
    u = np.zeros((len(noise), code.tree.words), np.int64)
    limits = np.zeros(len(noise), np.float32)
    _transmit(code.tree, bits, np.float32(sigma), gain, noise, u, limits, np.zeros(code.tree.words, np.int64))
    return u, noise, limits


def send(point: Point, batch: Batch) -> tuple[Array, Array, Array]:
    """A batch of random messages through the point's channel, as `transmit` gives it."""
    return _send(point, batch)[:3]


def send_to(decoder: BuiltDecoder, point: Point, batch: Batch) -> Frames:
    """The frames of `send`, with the LLRs that this decoder takes. Every decoder meets the same frames."""
    return frames_for(decoder, point, *_send(point, batch))


def frames_for(
    decoder: BuiltDecoder, point: Point, sent: Array, llr: Array, limits: Array, channel_llr: Array
) -> Frames:
    """What has been sent, with the LLRs that this decoder takes."""
    with blame(point.decoder, "preparing its LLRs"):
        return Frames(sent, llr, limits, prepared_for(decoder, channel_llr, llr))


def _send(point: Point, batch: Batch) -> tuple[Array, Array, Array, Array]:
    """What `transmit` gives, and then the LLRs of the bits as they were sent."""
    code = point.code
    level = point.ebn0_db
    if point.channel == AWGN and not code.framing.digest:
        bits, noise = draw(code.length, level, point.seed, batch)
        packed_u, llr, limits = transmit(code, level, bits, noise)
        return packed_u, llr, limits, llr[:, : code.length]
    for_bits, for_noise = (random_stream(point.seed, level_key(level), batch[0], part) for part in (0, 1))
    channel = partial(point.channel.send, level=level, rate=code.rate, stream=for_noise)
    return send_through(channel, code, batch[1], for_bits)


def send_through(
    channel: Callable[[Array], Array], code: Code, frames: int, for_bits: np.random.BitGenerator
) -> tuple[Array, Array, Array, Array]:
    """Random messages through a function from words to LLRs. It returns what `_send` does."""
    messages = unpack(for_bits.random_raw((frames, code.dimension // 64 + 1)), code.dimension)
    u = code.precode(messages)
    words = polar_transform(u)
    channel_llr = channel(code.sent_bits(words) ^ code.offset)
    llr = mother_llrs(code, channel_llr)
    return node.packed_input(u, code.tree), llr, word_limits(llr, words), channel_llr


def word_limits(llr: Array, words: Array) -> Array:
    """Each mother word's min-sum metric, as a limit that no rounding in a decoder takes that word past."""
    metrics = np.zeros(len(llr), np.float32)
    _metrics(llr, np.ascontiguousarray(np.broadcast_to(words, (len(llr), words.shape[-1]))).copy(), metrics)
    return metrics * np.float32(1.0001) + np.float32(1e-3)


def has_ties(point: Point) -> bool:
    """Whether paths can have equal metrics: on a discrete channel, or at a bit that puncturing has erased.

    A user's channel may be discrete. Where paths tie, whatever knows the sent word must stay away from the
    decoder. Its metric as a limit, or a second look at the wrong frames, gives it another chance at the tie.
    """
    code = point.code
    is_continuous = point.channel in CONTINUOUS and is_built_in(point.channel)
    return not is_continuous or not usable_rows(code.copies)[code.info_set].all()


def run_batches(point: Point, batches: list[Batch], stop: Stop | None = None) -> list[Counts]:
    """Send and decode each batch, and count what went wrong."""
    decoder = point.new_decoder(stop)
    ties = has_ties(point)
    counts = []
    for batch in batches:
        frames = send_to(decoder, point, batch)
        with blame(point.decoder, "decoding"):
            answers = decide(point, decoder, ties, frames, stop)
            counts.append(_count(decoder, frames, answers))
    return counts


def decide(point: Point, decoder: BuiltDecoder, ties: bool, frames: Frames, stop: Stop | None) -> Answers:
    """The decoder's answers, as a simulation counts them. `ties` is `has_ties` of the point."""
    sent, _, limits, prepared = frames
    if isinstance(decoder, FunctionDecoder):
        return decoder.answers(prepared, stop)
    if (threshold := point.decoder.min_confidence) is not None:
        decoded, confidence = decoder.soft_search(prepared, stop)
        return Answers(decoded, confidence >= threshold, visits=0)
    limit_tells_nothing = point.channel == CHANNELS["bec"]  # There it is 0, whichever word was sent.
    may_prune = point.decoder.prunes and (not ties or limit_tells_nothing)
    decoded, visits = decoder.search(prepared, limits if may_prune else None, stop)
    if decoded.shape != sent.shape:
        raise ValueError(f"search returned u of the shape {decoded.shape}, in place of {sent.shape}")
    if point.channel == AWGN and not ties:
        wrong = wrong_frames(sent, decoded)
        decoded[wrong] = decoder.confirmed(prepared[wrong], decoded[wrong], stop)
    return Answers(decoded, None, visits)


def wrong_frames(sent: Array, decoded: Array) -> Array:
    """The numbers of the frames whose u differs. Each message has one u, so their messages are wrong."""
    return np.unique(np.flatnonzero(decoded != sent) // sent.shape[1])


def _count(decoder: BuiltDecoder, frames: Frames, answers: Answers) -> Counts:
    decoded, passed, visits = answers
    if isinstance(decoder, FunctionDecoder):
        verdicts = np.ones(len(decoded), bool) if passed is None else passed
        counts = _count_with_rejections(decoder, frames, decoded, verdicts)
        return counts._replace(visits=visits, checked=passed is not None)
    if passed is not None:
        return _count_with_rejections(decoder, frames, decoded, passed)
    wrong = wrong_frames(frames.sent, decoded)
    errors = _errors(decoder, frames.sent[wrong], decoded[wrong], frames.llr[wrong])
    return errors._replace(frames=len(decoded), visits=visits)


def _count_with_rejections(decoder: BuiltDecoder, frames: Frames, decoded: Array, passed: Array) -> Counts:
    """A rejected frame is an error too, and a wrong one that passes is undetected."""
    sent, llr, _, _ = frames
    wrong = (decoded != sent).any(axis=1)
    errors = _errors(decoder, sent[wrong], decoded[wrong], llr[wrong])
    failed = int((wrong | ~passed).sum())
    undetected = int((wrong & passed).sum())
    return errors._replace(frames=len(sent), errors=failed, undetected=undetected)


def compare_words(code: Code, sent: Array, decoded: Array, llr: Array) -> tuple[Array, Array]:
    """Whether each decoded word is as likely as the sent one, and where they differ. Both are packed u."""
    length = code.mother_length
    sent_words = polar_transform(node.input_bits(sent, length))
    decoded_words = polar_transform(node.input_bits(decoded, length))
    lead = ((sent_words.astype(float) - decoded_words) * llr[:, :length]).sum(axis=1)  # ln of the odds.
    return lead >= 0, sent_words ^ decoded_words


def _errors(decoder: BuiltDecoder, sent: Array, decoded: Array, llr: Array) -> Counts:
    """The counts of frames that went wrong."""
    if not len(sent):
        return Counts()
    likelier, _ = compare_words(decoder.code, sent, decoded, llr)
    return Counts(
        errors=len(sent),
        bit_errors=int(decoder.messages(sent ^ decoded).sum()),
        ml_errors=int((likelier & decoder.eligible(decoded)).sum()),
        undetected=int(decoder.passed(decoded).sum()) if decoder.code.check_bits else 0,
    )


@kernel
def _metrics(llr: Array, words: Array, metrics: Array) -> None:
    for frame in range(len(words)):
        for at in range(words.shape[1]):
            against = llr[frame, at] * np.float32(2 * np.int8(words[frame, at]) - 1)
            metrics[frame] += max(against, np.float32(0))


@kernel
def _transmit(
    tree: node.Tree, bits: Array, sigma: float, gain: Array, llr: Array, u: Array, limits: Array, word: Array
) -> None:
    for frame in range(len(llr)):
        for block in range(len(tree.info)):
            if tree.info[block]:
                node.add_rows(tree, block, node.block_byte(bits[frame], 0, block), u[frame], 0, 0)
        transform(u[frame], 0, 0, tree.depth, word)
        metric = splat(0)
        for v in range(len(tree.info)):
            # Noise counts towards or against the sent symbol, so that every code meets the same channel.
            toward = simd.add(splat(1), simd.multiply(splat(sigma), load(llr[frame], 8 * v)))
            toward = simd.multiply(toward, load(gain, 0))
            metric = simd.add(metric, node.penalty(toward, splat(0)))
            signed = simd.bit_xor(toward, node.signs(node.byte_signs(word, v)))
            store(llr[frame], 8 * v, simd.add(signed, splat(0)))  # No -0.0, as in `mother_llrs`.
        limits[frame] = simd.total(metric) * 1.0001 + 1e-4 * gain[0]
