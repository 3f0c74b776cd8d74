"""An FMU's variables by name. They are stored by class, as a large plant has half a million."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypedDict


class Instances(TypedDict):
    """Those of one class."""

    components: list[str]
    variables: dict[str, tuple[int, int]]
    """Each one's value reference in the first instance, and the step to the next instance's."""


class ValueReferences(Mapping[str, int]):
    """By `component.variable`, or by the variable alone for a component without a name."""

    def __init__(self, groups: Sequence[Instances]) -> None:
        self._places = {
            component: (group["variables"], number)
            for group in groups
            for number, component in enumerate(group["components"])
        }

    def __getitem__(self, name: str) -> int:
        component, _, variable = name.partition(".")
        if component not in self._places:
            component, variable = "", name
        if component not in self._places or (found := self.of([component], variable)[0]) is None:
            raise KeyError(name)
        return found

    def __iter__(self) -> Iterator[str]:
        for component, (variables, _) in self._places.items():
            yield from (f"{component}.{name}" if component else name for name in variables)

    def __len__(self) -> int:
        return sum(len(variables) for variables, _ in self._places.values())

    def of(self, components: Sequence[str], variable: str) -> list[int | None]:
        """A variable's in each of these components, or None where the class lacks it."""
        return [
            found[0] + number * found[1] if (found := variables.get(variable)) else None
            for variables, number in map(self._places.__getitem__, components)
        ]
