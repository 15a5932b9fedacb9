"""`help` explains every public name and each of its arguments."""

import inspect
from functools import cached_property

import pytest

import polarlab as pl
from polarlab.common.arguments import methods_of


def public_members():
    for package in pl, pl.plot, pl.widgets, pl.paper:
        for name in package.__all__:
            if not inspect.ismodule(public := getattr(package, name)):
                yield public, methods_of(public) if inspect.isclass(public) else []


def unexplained(member):
    function = member.__init__ if inspect.isclass(member) else member
    own = function.__module__.startswith("polarlab") if inspect.isfunction(function) else False
    names = [name for name in inspect.signature(function).parameters if own and name not in ("self", "cls")]
    text = inspect.getdoc(member)
    return [name for name in names if f"`{name}`" not in text] if text else ["everything"]


@pytest.mark.parametrize("public, methods", list(public_members()), ids=lambda x: getattr(x, "__name__", ""))
def test_help_explains_each_argument(public, methods):
    gaps = {member.__qualname__: unexplained(member) for member in (public, *methods)}
    assert not {name: gap for name, gap in gaps.items() if gap}
    for name, member in inspect.getmembers(public) if inspect.isclass(public) else []:
        if isinstance(member, property | cached_property) and not name.startswith("_"):
            assert inspect.getdoc(member), name


def test_a_shared_argument_is_explained_before_the_examples():
    text = inspect.getdoc(pl.simulate)
    assert text.index("- `store`: a `Store` or its file") < text.index(">>>")
