"""The scenario as users hold it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.components.external import PARTS, Signal
from cosim.scenario import edit, writer
from cosim.scenario.tables import TABLES, Tables


class Scenario(Tables):
    """A study: the network, its units, their control and what happens to them.

    It is immutable. Make one with `load` or `from_dict`, which also check it as a whole.
    """

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A checked copy with other values.

        Args:
            values: The new value of each key, such as `{"control.gain": 1, "g1.r_v": 0.04}`.
                NumPy's scalars are fine.
        """
        return edit.with_values(self, values)

    def save(self, path: str | Path) -> None:
        """Write a TOML file that loads as an equal scenario.

        Args:
            path: The file. The paths in it are rewritten relative to it.
        """
        writer.save(self, Path(path))

    def with_files(self, moved: Mapping[Any, Any]) -> "Scenario":
        """A copy that reads its FMUs, Modelica files and profiles from other paths.

        Args:
            moved: The new path for each old one. It need not exist on this machine.
        """
        return edit.with_files(self, moved)

    def _repr_html_(self) -> str:
        from cosim.scenario.display import as_html

        return as_html(self)


def __getattr__(name: str) -> Any:
    """Pickles of the first release look for every table's class here."""
    for model in (TABLES | PARTS | {"signal": Signal}).values():
        if model.__name__ == name:
            return model
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
