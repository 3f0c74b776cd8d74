"""Reading a scenario file."""

import tomllib
from pathlib import Path

from cosim.errors import InputError
from cosim.paths import MODELS
from cosim.scenario.problems import listed, match, sentence, suggestion
from cosim.scenario.schema import Scenario
from cosim.scenario.validate import validated


def examples() -> list[str]:
    """The names that work in place of a path."""
    return sorted(path.stem for path in MODELS.glob("*.toml"))


def load(source: str | Path) -> Scenario:
    """The checked scenario of a TOML file, or of an example by its name. A file wins."""
    path = Path(source)
    if not path.is_file():
        if not (name := match(str(source), examples())):
            text = f"{source}: no such file. The examples are {listed(examples(), most=50)}"
            raise InputError(sentence(text + suggestion(str(source), examples())))
        path = MODELS / f"{name}.toml"
    try:
        data = tomllib.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{source}: {error}.") from None
    return validated({"name": path.stem, **data}, base=path.parent.resolve(), label=str(source))
