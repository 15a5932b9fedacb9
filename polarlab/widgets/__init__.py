"""Panels made of sliders and plots."""

from polarlab.widgets.explorers import BoundsPanel, FrontPanel, SpectrumPanel, StructurePanel
from polarlab.widgets.workbench import Workbench

__all__ = ["BoundsPanel", "FrontPanel", "SpectrumPanel", "StructurePanel", "Workbench"]
