import os
import sys

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    """Tests and the docs' examples write their files into a folder of their own."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(monkeypatch, capsys):
    """Run a command line here. Returns what it printed, or its message if it failed."""
    from polarlab import cli

    def run(line, fails=False):
        monkeypatch.setattr(sys, "argv", ["polarlab", *line.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        assert bool(stop.value.code) == fails, stop.value.code
        return stop.value.code if fails else capsys.readouterr().out

    return run


@pytest.fixture
def no_gains(monkeypatch):
    """Leave the curves of a design and of 5G's code out of its report, because they take seconds."""
    from polarlab.tuning import report

    monkeypatch.setattr(report, "survey", lambda *_: report.Survey())


@pytest.fixture
def unhurried_thresholds(monkeypatch):
    """The workbench gives a threshold some seconds. Without that limit it is the same on a busy machine."""
    monkeypatch.setattr("polarlab.workbench.comparison._THRESHOLD_SECONDS", 3600)


@pytest.fixture
def no_family_row(monkeypatch):
    """For tests of the workbench's other rows. The family's would be one more curve to measure in each."""
    monkeypatch.setattr("polarlab.workbench.rows._family_rows", lambda size, detect: [])


def pytest_collection_modifyitems(items):
    """The guide's examples search for codes, which takes over a minute."""
    for item in items:
        if item.path.name == "guide.md":
            item.add_marker(pytest.mark.slow)
