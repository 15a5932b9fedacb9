import os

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
def no_gains(monkeypatch):
    """Leave a design's comparison with 5G out, because it takes seconds."""
    monkeypatch.setattr("polarlab.tuning.design.gains", lambda *_: {})
