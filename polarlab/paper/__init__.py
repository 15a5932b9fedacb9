"""The paper's experiments: their settings, their data, their figures and the checks on them."""

from polarlab.paper import analysis, catalogue_results, checks, figures, own, public, settings
from polarlab.paper.panels import FerPanel, ListSizePanel
from polarlab.paper.study import Study

__all__ = ["FerPanel", "ListSizePanel", "Study"]
__all__ += ["analysis", "catalogue_results", "checks", "figures", "own", "public", "settings"]

standings = catalogue_results  # Its name in earlier releases.
