"""The site that `make docs` builds from the pages, the notebooks and the docstrings."""

import inspect
import unicodedata
from functools import cached_property
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from docutils import nodes
from latex2mathml.converter import convert
from numpydoc.numpydoc import mangle_docstrings
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "polarlab"
copyright = "the polarlab developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "index"
include_patterns = ["index.md", "docs/**.md", "docs/*.rst", "notebooks/*.ipynb", "figures/*.md"]
html_theme = "furo"
html_title = "polarlab"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
myst_title_to_header = True  # The workbench has no room for a heading of its own.
nb_execution_mode = "off"
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {
    "members": True,
    "undoc-members": True,  # A name without a docstring has to reach numpydoc, which reports it.
    "inherited-members": "object, tuple, BaseException",  # All but the members of these classes.
}
numpydoc_show_class_members = False  # autodoc lists them.

# What numpydoc warns of, by the codes in https://numpydoc.readthedocs.io/en/latest/validation.html.
_DOCSTRING_CHECKS = {
    *("GL03", "GL05", "GL06", "GL07", "GL08"),  # There is a docstring, with known sections in their order.
    *("SS01", "SS02", "SS03", "SS06"),  # The summary is a sentence on one line.
    *("PR01", "PR02", "PR03"),  # The parameters are those of the signature, in its order.
    *("PR04", "PR07", "PR08", "PR09", "PR10"),  # Each has a type and a sentence.
    *("RT01", "RT03", "RT04", "RT05"),  # So has the result.
}
_HAS_AN_EXAMPLE = "EX01"

_MATHML = "http://www.w3.org/1998/Math/MathML"


def _styled(character: str, variant: str) -> str:
    """Unicode's own character for, say, a script F, or the plain one if there is none."""
    style = variant.upper().replace("BOLD-", "BOLD ")
    name = unicodedata.name(character, "")
    for word in "LATIN ", "GREEK ", "LETTER ":
        name = name.replace(word, "")
    for full_name in f"MATHEMATICAL {style} {name}", f"{style} {name}":  # Some, such as ℱ, are older.
        try:
            return unicodedata.lookup(full_name)
        except KeyError:
            continue
    return character


def _mathml(latex: str, display: str) -> Element:
    """A <math> element. Chromium ignores `mathvariant`, so the characters themselves get the style."""
    math = ElementTree.fromstring(convert(latex, display=display).replace(f' xmlns="{_MATHML}"', ""))
    for element in math.iter():
        variant = element.get("mathvariant", "normal")
        if variant != "normal" and element.text:
            element.text = "".join(_styled(character, variant) for character in element.text)
            del element.attrib["mathvariant"]
    return math


def _new_piece(statement: Element) -> Element:
    math = ElementTree.SubElement(statement, "math", displaystyle="true")
    return ElementTree.SubElement(math, "mrow")  # Without it, Firefox does not stretch brackets.


def _breakable(math: Element) -> Element:
    """A displayed formula in pieces, because browsers break no line within a <math> element.

    A \\qquad ends a statement. Outside brackets, each = and + starts a new piece of the statement.
    """
    formula = Element("div", {"class": "formula"})
    statement = ElementTree.SubElement(formula, "div")
    piece = _new_piece(statement)
    depth = 0
    for part in math[0]:
        if part.text in ("(", "[", "{"):
            depth += 1
        elif part.text in (")", "]", "}"):
            depth -= 1
        if depth == 0 and part.tag == "mspace" and part.get("width") == "2em":
            statement = ElementTree.SubElement(formula, "div")
            piece = _new_piece(statement)
            continue
        if depth == 0 and part.text in ("=", "+"):
            piece = _new_piece(statement)
            part.set("form", "infix")  # Keeps the space around it.
        piece.append(part)
    return formula


def _formula(writer: HTML5Translator, node: nodes.Element) -> None:
    if isinstance(node, nodes.math_block):
        element = _breakable(_mathml(node.astext(), "block"))
    else:
        element = _mathml(node.astext(), "inline")
    writer.body.append(ElementTree.tostring(element, encoding="unicode", method="html"))
    raise nodes.SkipNode


def _skip_fields(app: Sphinx, kind: str, name: str, member: object, skip: bool, options: object) -> bool:
    """A field has no entry of its own, because its class lists it under Parameters or Attributes."""
    return skip or not (callable(member) or isinstance(member, property | cached_property))


def _run_numpydoc(
    app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Render and validate a docstring. numpydoc's own handler comes later, and leaves the result alone.

    That handler would ask methods for examples too, and no class method or cached function for its Returns.
    """
    checks = set(_DOCSTRING_CHECKS)
    if kind in ("function", "class", "exception"):
        checks.add(_HAS_AN_EXAMPLE)
    app.config.numpydoc_validation_checks = checks
    plain = inspect.unwrap(getattr(member, "__func__", member))
    mangle_docstrings(app, kind, name, plain, options, lines)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("autodoc-process-docstring", _run_numpydoc, priority=400)  # numpydoc's own has 500.
    # Formulas become MathML, which browsers draw without fetching anything.
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
