"""A built FMU, unpacked in the cache."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.compiler.index import ValueReferences
from cosim.compiler.signature import Kind
from cosim.files import files_below, zipped

START_VALUES = "resources/start.bin"
OVERRIDE = 1 << 30
"""Added to a state's value reference, it lets the state be set while the FMU runs."""


def start_records(pairs: ArrayLike) -> bytes:
    """resources/start.bin: pairs of a value reference and its start value, as doubles."""
    return np.array(pairs, "<f8").tobytes()


@dataclass(frozen=True)
class BuiltFmu:
    """The FMU has the start values of the Modelica text; a run sets its own through FMI."""

    name: str
    guid: str
    """A hash of the Modelica text, the wiring and the compiler."""
    folder: Path
    described: Callable[[], Path] = field(compare=False, repr=False)

    @property
    def runnable(self) -> Path:
        """The unpacked FMU without modelDescription.xml, which is slow to write and to read."""
        return self.folder / "fmu"

    @property
    def directory(self) -> Path:
        """The whole unpacked FMU."""
        return self.described() / "fmu"

    @cached_property
    def _index(self) -> dict:
        return json.loads((self.folder / "index.json").read_bytes())

    @cached_property
    def references(self) -> ValueReferences:
        """Each variable's value reference, but for the derivatives'."""
        return ValueReferences(self._index["groups"])

    @property
    def unknown_names(self) -> list[str]:
        """The names of w, states first."""
        return self._index["unknown_names"]

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """`kinds` by value reference, `f_entries`, `y_entries`, `output_of_state` and `order`."""
        with np.load(self.folder / "index.npz") as stored:
            return dict(stored)

    def package(self, path: Path, values: Mapping[str, float] | None = None) -> None:
        """Write a .fmu archive whose start values are `values`. Nothing is compiled."""
        from lxml import etree

        from cosim.compiler.description import start_text

        values = values or {}
        description = etree.fromstring((self.directory / "modelDescription.xml").read_bytes())
        starts = {}
        for number, variable in enumerate(description.iter("ScalarVariable"), 1):
            name, details = variable.get("name"), variable[0]
            if name in values and self.arrays["kinds"][self.references[name]] == Kind.STATE:
                _make_exact(variable, number)
            if (start := details.get("start")) is not None:
                value = values.get(name, float({"true": 1, "false": 0}.get(start, start)))
                starts[self.references[name]] = value
                details.set("start", start_text(value, details.tag == "Boolean"))
        if unknown := [name for name in values if self.references.get(name) not in starts]:
            raise KeyError(f"{self.name} has no start value for {', '.join(unknown)}")
        files: dict[str, Path | bytes] = {**files_below(self.directory)}
        files[START_VALUES] = start_records(list(starts.items()))
        files["modelDescription.xml"] = etree.tostring(
            description, xml_declaration=True, encoding="UTF-8"
        )
        path.write_bytes(zipped(files))


def _make_exact(variable: Any, number: int) -> None:
    """Give a state whose start is calculated a start value of its own."""
    variable.set("initial", "exact")
    variable[0].set("start", "0")
    for unknown in variable.xpath(f"//InitialUnknowns/Unknown[@index={number}]"):
        unknown.getparent().remove(unknown)
