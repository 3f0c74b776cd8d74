"""What the compiler is asked to build: Modelica classes, their instances and their connections."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class ModelClass:
    """A Modelica class, with an optional modification such as `redeclare Lag control(n=2)`."""

    name: str
    modification: str = ""
    exposed: str = ""
    """A component in it whose outputs are outputs of the class too."""


@dataclass(frozen=True)
class Component:
    """An instance. Its variables appear in the FMU as `name.variable`, or bare without a name."""

    name: str
    model: ModelClass


@dataclass(frozen=True)
class Assembly:
    """Components whose physical connectors are joined as `connect()` would join them.

    Each class is compiled once, however many instances it has. The inputs, outputs and
    parameters of every component become those of the FMU.
    """

    name: str
    components: tuple[Component, ...]
    sources: tuple[Path, ...]
    """Library folders and single .mo files."""
    nodes: tuple[tuple[tuple[str, str], ...], ...] = ()
    """Sets of joined (component, connector) pairs. Start values come from the earliest class."""
    spare_classes: tuple[ModelClass, ...] = ()
    """Classes to compile even if unused, so that similar assemblies share one binary."""
    optimisation: int = 3
    """The C compiler's level for the classes. A low one suits a binary for a single study."""

    @classmethod
    def of_class(
        cls, name: str, model: ModelClass, sources: tuple[Path, ...], optimisation: int = 3
    ) -> "Assembly":
        """A whole model on its own."""
        return cls(name, (Component("", model),), sources, optimisation=optimisation)

    def classes(self) -> list[ModelClass]:
        """Every class to compile. The spare ones come first, in their given order."""
        return list(dict.fromkeys([*self.spare_classes, *(c.model for c in self.components)]))
