"""How a code shows itself in a notebook."""

import html

import numpy as np

from polarlab.common.types import Array


def as_html(name: str, size: str, info_mask: Array, nonzero: Array) -> str:
    """A grid of the bits of u. `nonzero` marks those that some message sets."""
    columns = min(len(info_mask), max(64, len(info_mask) // 32))
    kinds = info_mask + nonzero.astype(int)  # 0: frozen to 0; 1: frozen to an expression; 2: information.
    cells = "".join(
        f'<rect x="{i % columns}" y="{i // columns}" width=".9" height=".9" fill="{colour}"/>'
        for i, colour in enumerate(np.array(["#ddd", "#8fbfe0", "#b2182b"])[kinds])
    )
    return (
        f"<b>{html.escape(name)}</b>: {size}<br>"
        f'<svg width="{min(640, 10 * columns)}" viewBox="0 0 {columns} {len(info_mask) // columns}">{cells}'
        f"</svg><br><small>{info_mask.sum()} information bits (red), {(kinds == 1).sum()} frozen to an "
        f"expression (blue), {(kinds == 0).sum()} frozen to 0 (grey); {columns} a row</small>"
    )
