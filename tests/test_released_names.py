"""What programs could call in releases 0.2 to 0.6 can still be called, with the same arguments.

released_names.txt has a line for each form that a name had: a signature, or `$`, a command and its flags.
Add a release's new names to it, and never remove a line.
"""

import ast
import inspect
import pkgutil
from pathlib import Path

import pytest
import typer

import polarlab as pl
from polarlab.cli import app

LINES = (Path(__file__).parent / "released_names.txt").read_text().splitlines()


@pytest.mark.parametrize("line", [line for line in LINES if line[0] != "$"], ids=lambda x: x.split("(")[0])
def test_a_released_name_takes_its_old_calls(line):
    name, bracket, rest = line.partition("(")
    member = pkgutil.resolve_name(name)
    if not bracket:
        return
    old = ast.parse(f"def old({rest}: ...").body[0].args
    parameters = [each for each in inspect.signature(member).parameters.values() if each.name != "self"]
    now, positional = inspect.Signature(parameters), [each.arg for each in old.args]
    assert list(now.parameters)[: len(positional)] == positional
    defaults = dict(zip(reversed(positional), reversed(old.defaults), strict=False))
    defaults |= {each.arg: default for each, default in zip(old.kwonlyargs, old.kw_defaults, strict=True)}
    now.bind(*positional, **{each.arg: None for each in old.kwonlyargs})
    now.bind(**{each: None for each in [*positional, *defaults] if not defaults.get(each)})


@pytest.mark.parametrize("line", [line for line in LINES if line[0] == "$"])
def test_a_released_command_takes_its_old_flags(line):
    command, words = typer.main.get_command(app), line.split()[1:]
    while not words[0].startswith("-"):
        command = command.commands[words.pop(0)]
    assert set(words) <= {flag for parameter in command.params for flag in parameter.opts}


def test_old_names_give_what_the_new_ones_do():
    code = pl.nr(40, 16)
    assert code.steered == code.unchecked == code.rivals != code
    bench = pl.widgets.Workbench(32, 16, list_size=2, errors=5, target_fer=0.01, store=None)
    bench.job.start()
    bench.job.wait()
    assert bench.table.equals(bench.simulate()) and len(bench.table)
