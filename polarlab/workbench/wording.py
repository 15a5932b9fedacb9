"""The workbench's answer in plain words, each of which follows from a measured interval."""

import math
from functools import lru_cache
from typing import NamedTuple

from polarlab import Code, DesignProblem
from polarlab.channel.channels import CHANNELS
from polarlab.common.checks import scientific
from polarlab.plot.curves import channel_text
from polarlab.simulation.ebn0_search import Interval
from polarlab.tuning.requirements import USUAL_SHARE
from polarlab.workbench.rows import CATALOGUE, RIVAL, SLIDERS
from polarlab.workbench.saved import ADDED
from polarlab.workbench.settings import Question
from polarlab.workbench.standings import Distance, Standing, Standings, lead


class Remark(NamedTuple):
    text: str
    is_warning: bool = True


class Answer(NamedTuple):
    figure: str  # The best gain over the rival,
    caption: str  # and its interval.
    verdict: str
    sentence: str
    remarks: list[Remark]


def answer(standings: Standings) -> Answer:
    """Which code is best, what it needs and gains, and whether that is like for like."""
    question = standings.question
    rival = standings.rival
    target = f"an FER of {scientific(question.target_fer)}"
    if not standings.challengers:
        return _no_answer(standings, target)
    ours, *others = standings.challengers
    others = [other for other in others if other.row.code != ours.row.code]
    if ours.gain.middle < 0:
        best = rival
        second = ours
    else:
        best = ours
        second = others[0] if others and others[0].gain.middle > 0 else rival
    margin = lead(best.needed, second.needed, question)
    remarks = _detection_remarks(best, standings)
    if question.detect and standings.rival_is_5g and _higher_rates(best, rival):
        verdict = f"{_subject(best)} is ahead, but not on equal terms."
    elif margin.low > 0 and standings.final:
        verdict = f"{_subject(best)} is best."
    elif standings.final:
        verdict = f"{_subject(best)} is level with {_subject(second, opening=False)}."
    else:
        verdict = f"{_subject(best)} is best so far."
    other = ours if best is rival else rival
    other_name = _subject(other, opening=False) if best is rival else rival_name(standings)
    verb = "needs" if question.in_db else "takes"
    sentence = (
        f"It {verb} {level_text(best.needed.middle, question)} for {target}, "
        f"where {other_name} {verb} {level_text(other.needed.middle, question)}."
    )
    remarks += _channel_remarks(question)
    remarks += _arithmetic_remarks(standings)
    caption = f"over {rival_name(standings)}, {_gain_range(ours.gain, question)}"
    if not question.in_db:
        caption = f"in p {caption}"
    return Answer(gain_figure(ours, question), caption, verdict, sentence, remarks)


def _no_answer(standings: Standings, target: str) -> Answer:
    remarks = _arithmetic_remarks(standings)
    if not standings.final:
        return Answer("…", "", "Measuring", f"which code is best for {target}.", remarks)
    if len(standings.all) == 1:
        return Answer("–", "", "There is nothing to compare.", "Raise T_D, or find the best code.", remarks)
    return Answer("–", "", "There is no gain to give.", f"Too few of the curves cross {target}.", remarks)


def _channel_remarks(question: Question) -> list[Remark]:
    """Which codes are made for the channel. AWGN needs no remark."""
    if question.channel == "awgn":
        return []
    channel = channel_text(question.channel)
    if question.detect:
        return [
            Remark(f"With detection, designs and thresholds are made for AWGN, not for {channel}.", False)
        ]
    text = f"“Find the best code” designs for {channel}. The sliders and the ready-made codes are for AWGN"
    if not CHANNELS[question.channel].ignores_order:
        text += ", and their order of bits may not suit this channel"
    return [Remark(f"{text}.", is_warning=False)]


def _arithmetic_remarks(standings: Standings) -> list[Remark]:
    """What the integers are, and which codes they keep from the target. Floating point needs no remark."""
    question = standings.question
    if question.arithmetic is None:
        return []
    text = f"Decoded in integers: {question.arithmetic.label}. Designs are made in floating point"
    if question.detect:
        text += ", and thresholds are raised as the integers need"
    remarks = [Remark(f"{text}.", is_warning=False)]
    for standing in standings.in_page_order:
        if standing.result.final and _stays_above(standing, question.target_fer):
            remarks.append(Remark(f"{_subject(standing)} does not reach the target in this arithmetic."))
    return remarks


def _stays_above(standing: Standing, target_fer: float) -> bool:
    curve = standing.result.curve
    return curve is not None and bool((curve.fer > target_fer).all())


def search_remark(remark: str, question: Question) -> str:
    """What a search said of its code, which is not about the page's integers."""
    return f"From its search in floating point: {remark}" if remark and question.arithmetic else remark


def _detection_remarks(best: Standing, standings: Standings) -> list[Remark]:
    question = standings.question
    if not standings.rival_is_5g:
        return [_against_the_usual_limits(best, question)] if question.detect else []
    if best is standings.rival:
        return []
    if question.detect:
        return [detection_remark(best, standings.rival)]
    if best.row.code.check_bits:
        return [Remark("How well each detects errors is not compared; tick Detect errors.")]
    return [Remark("5G's code also detects errors, and this one does not.")]


def _against_the_usual_limits(best: Standing, question: Question) -> Remark:
    """Where 5G has no code, a threshold aims at the rates of its CRC-11 under a list of 8."""
    rates = {
        "undetected errors": (best.result.uer, USUAL_SHARE * question.target_fer),
        "false alarms": (best.result.false_alarms, USUAL_SHARE),
    }
    over = [
        f"{name} {rate(own.middle)} against {rate(limit)}"
        for name, (own, limit) in rates.items()
        if own.low > limit
    ]
    if over:
        return Remark(f"It misses the limits that its threshold aims at: {', and '.join(over)}.")
    return Remark("5G has no code of this size to compare the error detection with.", is_warning=False)


def _rates(ours: Standing, theirs: Standing) -> dict[str, tuple[Interval, Interval]]:
    return {
        "undetected errors": (ours.result.uer, theirs.result.uer),
        "false alarms": (ours.result.false_alarms, theirs.result.false_alarms),
    }


def _higher_rates(ours: Standing, theirs: Standing) -> list[str]:
    """One rate is called higher than another only if their 95% intervals do not meet."""
    return [name for name, (own, other) in _rates(ours, theirs).items() if own.low > other.high]


def detection_remark(ours: Standing, theirs: Standing) -> Remark:
    """How a code's two rates compare with 5G's."""
    rates = _rates(ours, theirs)
    if any(math.isnan(interval.middle) for pair in rates.values() for interval in pair):
        return Remark("Its undetected errors and false alarms are not known yet.")
    higher = [f"{name} {_against(*rates[name])}" for name in _higher_rates(ours, theirs)]
    if higher:
        return Remark(f"It detects errors less well than 5G's code: {', and '.join(higher)}.")
    lower = [name for name, (own, other) in rates.items() if own.high < other.low]
    level = [name for name in rates if name not in lower]
    sentences = []
    if lower:
        sentences.append(f"It has fewer {' and '.join(lower)} than 5G's code.")
    if level:
        sentences.append(f"The counts cannot tell its {' and '.join(level)} from 5G's.")
    return Remark(" ".join(sentences), is_warning=False)


def _against(ours: Interval, theirs: Interval) -> str:
    their_rate = rate(theirs.middle) if theirs.middle else f"under {rate(theirs.high)}"
    return f"{rate(ours.middle)} against {their_rate}"


def advice(standing: Standing, question: Question) -> str:
    """What limits a code, by the last point of its curve."""
    curve = standing.result.curve
    if question.counted or curve is None or math.isnan(standing.result.needed.middle):
        return ""
    share = curve.loss_fer.iloc[-1] / curve.fer.iloc[-1]
    if math.isnan(share):
        return ""
    remedy = "a longer list would help" if share > 0.5 else "most need a stronger code"
    return f"{share:.0%} of its errors are list losses, so {remedy}."


@lru_cache(maxsize=4)
def bounds(code: Code, problem: DesignProblem) -> str:
    facts = problem.assess(code.info_mask)
    return f"D_apx {facts['d_apx']:.2f}, TSB {rate(facts['tsb'])} at {problem.ebn0_db:g} dB"


def _subject(standing: Standing, opening: bool = True) -> str:
    """A row's name as a part of a sentence, at its `opening` or later."""
    row = standing.row
    if row.kind == RIVAL and row.code.check_bits:
        return "5G's code"
    if row.kind == ADDED or row.name.startswith("Searched for"):
        return f"“{row.name}”"
    name = "paper's design" if row.kind == SLIDERS else row.name[0].lower() + row.name[1:]
    if row.kind not in (CATALOGUE, SLIDERS):
        name = name.replace(", T_D", " with T_D").replace(", λ", " and λ")
    return f"{'The' if opening else 'the'} {name}"


def rival_name(standings: Standings) -> str:
    return "5G" if standings.rival_is_5g else "plain polar"


def gain_figure(standing: Standing, question: Question) -> str:
    return signed(standing.gain.middle, question) + (" dB" if question.in_db else "")


def _gain_range(gain: Interval, question: Question) -> str:
    if math.isnan(gain.low):
        return "by the search's guess"
    return f"{signed(gain.low, question)} to {signed(gain.high, question)}".replace("+", "")


def signed(number: float, question: Question) -> str:
    return f"{number:+z.{digits(question)}f}".replace("-", "−")


def digits(question: Question) -> int:
    """After the point, of a level or a gain."""
    if question.in_db:
        return 2
    if question.channel == "bsc":
        return 4
    return 3


def level_text(level: float, question: Question) -> str:
    number = f"{level:z.{digits(question)}f}".replace("-", "−")
    return f"{number} dB" if question.in_db else f"p = {number}"


def level_title(question: Question) -> str:
    if question.channel == "awgn":
        return "Eb/N0 (dB)"
    if question.in_db:
        return f"Eb/N0 (dB), {channel_text(question.channel)}"
    return "crossover probability p" if question.channel == "bsc" else "erasure probability p"


def rate(value: float, figures: int = 2) -> str:
    """Such as 3.1e-4."""
    mantissa, _, power = f"{value:.{figures - 1}e}".partition("e")
    return f"{mantissa}e{int(power)}" if value else "0"


def distance(found: Distance) -> str:
    return f"{found.weight}" if found.exact else f"at least {found.weight}"


def sentence(message: object) -> str:
    """An error's message with a capital and a full stop."""
    text = str(message).rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."
