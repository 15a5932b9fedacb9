"""How the catalogue's entries stand against the best public figures that we found."""

from polarlab.codes.names import best
from polarlab.common.types import Table
from polarlab.simulation.results import agreement, interval

# Min-sum SCL with L = 32: Eb/N0, errors and frames. You, Wu, Liu and Zhang, barryu9/polar-subcode-design.
PUBLIC = {
    (64, 32, 32): (3.0, 554, 200_000),
    (128, 64, 32): (3.0, 599, 2_300_000),
    (256, 64, 32): (2.0, 557, 520_000),
    (256, 128, 32): (2.5, 586, 1_450_000),
    (256, 171, 32): (3.0, 569, 765_000),
    (1024, 512, 32): (1.5, 527, 95_000),
}


def design_ebn0(entry: tuple[int, ...]) -> float:
    return best(*entry).provenance["refine"]["ebn0_db"]


def _rate(errors: int, frames: int) -> str:
    low, high = interval(errors, frames)
    mantissa, exponent = f"{errors / frames:.2e}".split("e")
    unit = 10.0 ** int(exponent)
    return f"{mantissa}e{int(exponent)} ({low / unit:.2f}–{high / unit:.2f})"


def summary(table: Table) -> Table:
    """A row for each entry. A win or a loss is significant at 5% in a two-sided exact test."""
    import pandas as pd

    rows = []
    for entry, points in table[table.at_design].groupby(["length", "dimension", "list_size"]):
        ours = points.iloc[0]
        row = {"code": "best:{},{},{}".format(*entry), "Eb/N0": ours.ebn0_db}
        row |= {point.role: _rate(point.errors, point.frames) for point in points.itertuples()}
        row |= {"public": "", "against public": ""}
        if entry in PUBLIC:
            _, errors, frames = PUBLIC[entry]
            p = agreement(ours.errors, ours.frames, errors, frames)
            verdict = "tie" if p >= 0.05 else "win" if ours.fer < errors / frames else "loss"
            row |= {"public": _rate(errors, frames), "against public": f"{verdict} (p = {p:.1g})"}
        rows.append(row)
    return pd.DataFrame(rows)
