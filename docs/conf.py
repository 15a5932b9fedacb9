"""The site that `make docs` builds from the pages, the notebooks and the docstrings."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "polarlab"
copyright = "the polarlab developers"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
root_doc = "index"
include_patterns = ["index.md", "docs/**.md", "docs/*.rst", "notebooks/*.ipynb", "figures/*.md"]
html_theme, html_title = "furo", "polarlab"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_math_renderer = "mathml"
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
myst_title_to_header = True  # The workbench has no room for a heading of its own.
nb_execution_mode = "off"
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"


def _formula(writer: HTML5Translator, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Formulas become MathML, which browsers draw without fetching anything."""
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
