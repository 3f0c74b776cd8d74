"""Scenarios: the schema, and reading them from files."""

import tomllib
from pathlib import Path

from cosim.paths import MODELS
from cosim.scenario.schema import Scenario


def load(source: str | Path) -> Scenario:
    path = Path(source) if Path(source).is_file() else MODELS / f"{source}.toml"
    return Scenario.model_validate(tomllib.loads(path.read_text("utf-8")))
