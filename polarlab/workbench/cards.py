"""The answer, the table and the glossary as HTML."""

import html
import math

from polarlab.common.checks import scientific
from polarlab.simulation.ebn0_search import Interval
from polarlab.workbench import wording
from polarlab.workbench.chart import markup, swatch
from polarlab.workbench.rows import RIVAL
from polarlab.workbench.search import Search
from polarlab.workbench.settings import Settings
from polarlab.workbench.standings import Standing, Standings
from polarlab.workbench.wording import Answer

TERMS = {
    "N": "The number of bits that are sent.",
    "K": "The number of message bits.",
    "L": "The number of paths that the list decoder keeps.",
    "FER": "The share of frames that are not decoded rightly. Where errors are counted, at least 1e-4.",
    "Channel": "Where the codes are compared, and what a search designs for.",
    "Arithmetic": (
        "The decoder's numbers. “6/8/8 bits” are the widths of the channel's LLRs, the inner LLRs and the "
        "path metric; the menu gives the inner one. The step is the LLR that the integer 1 stands for. "
        "A table corrects min-sum towards exact decoding. Codes are always designed in floating point."
    ),
    "Detect errors": "Reject unsure answers, aiming at the undetected errors and false alarms of 5G's CRC.",
    "D_apx": "An estimate of log₂ of the list size that a code needs.",
    "D_m": "The doubt after bit m, in bits. D_low and D_tight are lower bounds, and D_apx an estimate.",
    "T_D": "The limit on D_apx. A higher one gives a stronger code, which needs a longer list.",
    "λ": "Frozen bits before this index are not trusted to shorten the list.",
    "TSB": "The tangential-sphere bound: an upper bound on the FER with an endless list.",
    "Gain": "How much less signal a code needs than the rival, with its 95% interval.",
    "Gap to the limit": "How far a code is from the meta-converse, which no code of its size can pass.",
    "Floor": "The errors that a code's lightest words make, whatever the list.",
    "Ensemble": "All codes with this information set and random frozen-bit expressions.",
    "List loss": "An error in which the sent word fell out of the list. A longer list makes fewer.",
    "Threshold": "The least confidence, as ln of the odds, at which the decoder's answer is accepted.",
    "Undetected errors": "The share of frames in which a wrong answer is accepted.",
    "False alarms": "The share of frames that are accepted when no word was sent.",
}


def glossary() -> str:
    entries = (f"<dt>{markup(term)}</dt><dd>{markup(meaning)}</dd>" for term, meaning in TERMS.items())
    return f"<dl>{''.join(entries)}</dl>"


def note(text: object, is_warning: bool = False) -> str:
    if not text:
        return ""
    look = 'class="pl-note pl-warning" role="alert"' if is_warning else 'class="pl-note"'
    return f"<p {look}>{markup(text)}</p>"


def answer(said: Answer) -> str:
    remarks = (
        f'<span class="{"pl-caveat" if remark.is_warning else "pl-aside"}">{markup(remark.text)}</span> '
        for remark in said.remarks
    )
    look = "pl-figure pl-loss" if said.figure.startswith("−") else "pl-figure"
    figure = f"<strong>{markup(said.figure)}</strong><small>{markup(said.caption)}</small>"
    sentences = f"<p><b>{markup(said.verdict)}</b> {markup(said.sentence)}</p><p>{''.join(remarks)}</p>"
    return f'<div class="{look}">{figure}</div><div>{sentences}</div>'


def progress(search: Search | None, settings: Settings) -> str:
    """A search goes on while the user changes the `settings`, and then says what it is for."""
    in_integers = settings.question.arithmetic is not None
    if search is None:
        how = "in floating point" if in_integers else "by decoding"
        aim = "list size and target" if settings.detect else "list size, target and channel"
        return note(f"It searches {how}, for this {aim}.")
    bar = f'<progress aria-label="The search" value="{search.share_done:.3f}"></progress>'
    where = ""
    if (search.size, search.aim) != (settings.size, settings.question.aim):
        where = "For ({},{}), {}: ".format(*search.size, search.aim.text)
    elif in_integers:
        where = "In floating point: "
    return bar + note(where + search.status, search.failed)


def table(standings: Standings) -> str:
    """Each row has a radio button, whose value is its place in `standings.all`. Rough rows are faint."""
    lines = []
    for standing in standings.in_page_order:
        row = standing.row
        place = [other.row.key for other in standings.all].index(row.key)
        button = f'<input type="radio" name="code" value="{place}">'
        name = f"<label>{button}{swatch(row.colour)}{markup(row.name)}</label>"
        cells = "".join(f"<td>{cell}</td>" for cell in _cells(standing, standings).values())
        look = "" if standing.result.final else ' class="pl-rough"'
        lines.append(f'<tr{look}><th scope="row">{name}</th>{cells}</tr>')
    titles = "".join(
        f"<th>{html.escape(title)}</th>" for title in ["Code", *_cells(standings.rival, standings)]
    )
    return f"<table><thead><tr>{titles}</tr></thead><tbody>{''.join(lines)}</tbody></table>"


def _cells(standing: Standing, standings: Standings) -> dict[str, str]:
    """The HTML of a row's cells, by the titles of their columns."""
    question = standings.question
    result = standing.result
    missing = "–" if result.final else "…"
    level = standing.needed.middle
    gap_db = standing.gap_db
    level_title = f"{'Eb/N0' if question.in_db else 'Probability'} for {scientific(question.target_fer)}"
    cells = {
        level_title: missing if math.isnan(level) else wording.level_text(level, question),
        f"Gain over {wording.rival_name(standings)}": _gain(standing, standings) or missing,
    }
    if question.detect:
        return cells | {
            "Threshold": _threshold(standing.threshold),
            "Undetected errors": _rate(result.uer) or missing,
            "False alarms": _rate(result.false_alarms) or missing,
        }
    if question.channel == "awgn":
        cells["Gap to the limit"] = missing if math.isnan(gap_db) else f"{gap_db:z.2f} dB"
    return cells | {"Min. distance": wording.distance(standing.distance)}


def _gain(standing: Standing, standings: Standings) -> str:
    question = standings.question
    gain = standing.gain
    if standing.row.kind == RIVAL:
        return "–"
    if math.isnan(gain.middle):
        return ""
    if math.isnan(gain.high):
        return f"about {wording.gain_figure(standing, question)}"
    margin = f"{gain.high - gain.middle:.{wording.digits(question)}f}"
    return f"{wording.signed(gain.middle, question)} ± {margin}" + (" dB" if question.in_db else "")


def _threshold(threshold: float | None) -> str:
    if threshold is None:
        return "its CRC"
    return "…" if math.isnan(threshold) else f"{threshold:g}".replace("-", "−")


def _rate(rate: Interval) -> str:
    if math.isnan(rate.middle):
        return ""
    if rate.middle < rate.high / 100:  # Then only the upper limit says anything.
        return f"under {wording.rate(rate.high)}"
    return (
        f"{wording.rate(rate.middle)} <small>({wording.rate(rate.low)} to {wording.rate(rate.high)})</small>"
    )
