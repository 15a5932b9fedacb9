"""The paper's experiments: their settings, their data, their figures and the checks on them."""

from polarlab.paper import analysis, checks, figures, public, settings, standings
from polarlab.paper.panels import FerPanel, ListSizePanel
from polarlab.paper.study import Study

__all__ = [
    "FerPanel",
    "ListSizePanel",
    "Study",
    "analysis",
    "checks",
    "figures",
    "public",
    "settings",
    "standings",
]
