"""Getting and setting a fixed list of variables of any types, through buffers made once."""

from collections.abc import Callable, Sequence
from typing import Any

from cosim.fmi.errors import FmuError
from cosim.fmi.native import Native, references
from cosim.fmi.variables import FLOATS, Variable, integer_range


def _converter(variable: Variable) -> Callable[[Any], Any]:
    if variable.type in FLOATS:
        return float
    if variable.type == "Boolean":
        return lambda value: value > 0.5
    if variable.type == "String":
        return str.encode
    low, high = integer_range(variable.type)

    def whole(value: float) -> int:
        if not low <= value <= high:
            raise FmuError(f"{value:g} does not fit its {variable.type} {variable.name!r}")
        return round(value)

    return whole


class _Group:
    """The variables that share one get and one set function."""

    def __init__(self, native: Native, ending: str, members: dict[int, Variable]) -> None:
        distinct = {variable.reference: variable for variable in members.values()}
        offsets: dict[int, int] = {}
        size = 0
        for reference, variable in distinct.items():
            offsets[reference] = size
            size += variable.size
        self.buffer = (native.storage(next(iter(members.values())).type)[1] * size)()
        for reference, variable in distinct.items():
            if variable.size > 1 and variable.numeric:  # elements that are not listed keep these
                starts = map(_converter(variable), variable.start_values())
                self.buffer[offsets[reference] : offsets[reference] + variable.size] = list(starts)
        self.offsets = offsets
        self.places = [
            (position, offsets[variable.reference] + variable.index, _converter(variable))
            for position, variable in members.items()
        ]
        self.arguments = native.sizes(references(list(distinct.values())), self.buffer)
        self.getter, self.setter = f"Get{ending}", f"Set{ending}"


class Channel:
    def __init__(self, native: Native, variables: Sequence[Variable]) -> None:
        self._call = native.call
        self._size = len(variables)
        kinds: dict[str, dict[int, Variable]] = {}
        for position, variable in enumerate(variables):
            kinds.setdefault(native.storage(variable.type)[0], {})[position] = variable
        self._groups = [_Group(native, ending, members) for ending, members in kinds.items()]
        # Usually all are distinct floats, and the buffer is the list itself.
        self._plain = None
        if len(kinds) == 1 and variables[0].type in FLOATS:
            group = self._groups[0]
            if [slot for _, slot, _ in group.places] == list(range(len(group.buffer))):
                self._plain = group

    def preset(self, variable: Variable, value: float) -> None:
        """Give a lasting value to an unlisted element of an array that is in the channel."""
        for group in self._groups if variable.size > 1 else ():
            if (offset := group.offsets.get(variable.reference)) is not None:
                group.buffer[offset + variable.index] = _converter(variable)(value)

    def set(self, values: Sequence[Any]) -> None:
        if plain := self._plain:
            plain.buffer[:] = values
            self._call(plain.setter, *plain.arguments)
            return
        for group in self._groups:
            for position, slot, convert in group.places:
                group.buffer[slot] = convert(values[position])
            self._call(group.setter, *group.arguments)

    def get(self) -> list[float]:
        if plain := self._plain:
            self._call(plain.getter, *plain.arguments)
            return plain.buffer[:]
        values = [0.0] * self._size
        for group in self._groups:
            self._call(group.getter, *group.arguments)
            for position, slot, _ in group.places:
                values[position] = float(group.buffer[slot])
        return values
