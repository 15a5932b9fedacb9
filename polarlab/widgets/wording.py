"""The workbench's words: its answer, its table, and what each control means."""

import html
import math

from polarlab.common.checks import scientific
from polarlab.common.types import Table
from polarlab.widgets.comparison import Question

MEANINGS = {
    "length": "The number of bits that are sent.",
    "K": "The number of message bits.",
    "L": "The number of paths that the list decoder keeps.",
    "target FER": "The frame error rate that you need. With detection or off AWGN, at least 1e-4.",
    "T_D": "The limit on D_apx. A higher one gives a stronger code, which needs a longer list.",
    "λ": "Frozen bits before this index are not trusted to shorten the list.",
    "channel": "Where the codes are compared. They are always designed for AWGN.",
    "detect errors": "Reject unsure answers, so that every code detects errors as well as 5G's CRC.",
    "Find the best code": "Search by decoding, for this L and target, until that stops paying.",
    "Stop": "End the work, and keep what it has found.",
    "Keep this design": "Give the sliders' design a row of its own, to compare it with the next.",
    "Remove": "Take the chosen row out of the table.",
    "Compute the curves": "Measure every code. The page waits until that is done.",
    "Save code": "Save the code of the chosen row under the name on the left.",
    "PDF": "Save the curves.",
    "CSV": "Save the table.",
    "Python": "Save a program that computes the curves again.",
    "D_apx": "An estimate of log₂ of the list size that a code needs.",
    "TSB": "The tangential-sphere bound: an upper bound on the FER with an endless list.",
}
_TERMS = "T_D", "D_apx", "λ", "TSB", "L", "channel", "detect errors"
GLOSSARY = "".join(f"<b>{term}</b>: {MEANINGS[term]}<br>" for term in _TERMS)


def answer(summary: Table, question: Question) -> str:
    """Which code is best, what it needs, what it gains, and whether that is like for like."""
    in_db, target = question.parameter == "ebn0_db", scientific(question.target_fer)
    levels = summary[question.parameter] * (1 if in_db else -1)
    if levels.isna().all():
        return f"Measuring which code is best for an FER of {target}…"
    best, rival = summary.loc[levels.idxmin()], _rival(question)
    needs = f"needs {best.ebn0_db:.2f} dB" if in_db else f"takes a probability of {best.probability:.3f}"
    text = f"Best{'' if summary.final.all() else ' so far'}: {best.code}. It {needs} for an FER of {target}"
    if gain := _gain(best):
        text += f", a gain of {gain} over {rival}"
    if question.channel != "awgn":
        text += f", on {question.channel}; its design and any threshold are for AWGN"
    if question.detect:
        is_5g = rival == "5G" and best.name == 1  # The second row is the rival's.
        return f"{text}." if is_5g else f"{text}. It detects errors as well as 5G's CRC does."
    unlike = rival == "5G" and not question.codes[best.name].check_bits
    return f"{text}." + " 5G's code also detects errors, and this one does not." * unlike


def advice(curve: Table, question: Question) -> str:
    """What would help the chosen code next, by its curve."""
    if question.counted or not (curve.fer <= question.target_fer).any():
        return ""
    losses = curve.loss_fer.iloc[-1] / curve.fer.iloc[-1]
    remedy = "a longer list, or a lower T_D" if losses > 0.5 else "a stronger code: a higher T_D"
    return f"{losses:.0%} of the chosen code's errors are list losses, so what would help most is {remedy}."


def as_html(summary: Table, question: Question) -> str:
    """Rows that are still rough are grey."""
    target = scientific(question.target_fer)
    forms = {
        "ebn0_db": (f"Eb/N0 for {target}", "{:.2f} dB"),
        "probability": (f"probability for {target}", "{:.3f}"),
        "gap_db": ("gap to the limit", "{:.2f} dB"),
        "minimum_distance": ("min. distance", "{:.0f}"),
        "uer": ("undetected", "{:.1e}"),
        "false_alarms": ("false alarms", "{:.1e}"),
    }
    shown = {name: form for name, form in forms.items() if name in summary}
    needed, *others = (heading for heading, _ in shown.values())
    lines = [_line("th", ["code", needed, f"gain over {_rival(question)} (95%)", *others], True)]
    for _, row in summary.iterrows():
        needed, *others = (
            "…" if math.isnan(row[name]) else form.format(row[name]) for name, (_, form) in shown.items()
        )
        lines.append(_line("td", [row.code, needed, _gain(row), *others], row.final))
    return f"<table>{''.join(lines)}</table>"


def _rival(question: Question) -> str:
    return "5G" if question.codes[1].check_bits else "the plain polar code"


def _gain(row: Table) -> str:
    middle, form, unit = (
        (row.gain_db, "+z.2f", " dB") if "gain_db" in row else (row.gain_probability, "+z.3f", "")
    )
    if math.isnan(row.gain_low):
        return "" if math.isnan(middle) else f"about {middle:{form}}{unit}"
    return f"{middle:{form}}{unit} ({row.gain_low:{form}} to {row.gain_high:{form}})"


def _line(tag: str, cells: list[str], final: bool) -> str:
    inner = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
    return f'<tr style="opacity:{1 if final else 0.6}">{inner}</tr>'
