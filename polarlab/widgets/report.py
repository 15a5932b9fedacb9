"""The workbench's table, as HTML."""

import html
import math

from polarlab.common.types import Table

_CELL = "padding:1px 14px 1px 0;text-align:left;line-height:1.45"


def as_html(summary: Table, rival: str, advice: str) -> str:
    """Rows that are still being sharpened are grey."""
    target = f"{summary.target_fer[0]:.1e}".replace(".0e", "e").replace("e-0", "e-")
    headings = [
        "code",
        f"Eb/N0 for {target}",
        f"gain over {rival} (95%)",
        "gap to the limit",
        "min. distance",
    ]
    lines = [_line("th", headings, final=True)]
    for row in summary.itertuples():
        gain = (
            "–"
            if row.Index == 1
            else _known(row.gain_db, f"{row.gain_db:+.2f} dB ({row.gain_low:+.2f} to {row.gain_high:+.2f})")
        )
        distance = _known(row.minimum_distance, f"{row.minimum_distance:.0f}", "?" if row.final else "…")
        cells = [
            _known(row.ebn0_db, f"{row.ebn0_db:.2f} dB"),
            gain,
            _known(row.gap_db, f"{row.gap_db:.2f} dB"),
        ]
        lines.append(_line("td", [row.code, *cells, distance], row.final))
    return f'<table>{"".join(lines)}</table><div style="line-height:1.6">{html.escape(advice)}&nbsp;</div>'


def _known(value: float, text: str, otherwise: str = "…") -> str:
    return otherwise if math.isnan(value) else text


def _line(tag: str, cells: list[str], final: bool) -> str:
    inner = "".join(f'<{tag} style="{_CELL}">{html.escape(cell)}</{tag}>' for cell in cells)
    return f'<tr style="opacity:{1 if final else 0.6}">{inner}</tr>'
