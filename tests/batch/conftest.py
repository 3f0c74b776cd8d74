import os
from pathlib import Path

import pytest


@pytest.fixture
def started(tmp_path, monkeypatch):
    """Turns on faults/sitecustomize.py. Returns a function that lists the runs begun, by name."""
    paths = [str(Path(__file__).with_name("faults")), os.environ.get("PYTHONPATH")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, paths)))
    monkeypatch.setenv("VPP_TEST_FAULTS", str(tmp_path))
    (tmp_path / "started").touch()
    return lambda: (tmp_path / "started").read_text().splitlines()
