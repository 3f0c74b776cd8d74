"""What a key such as `g1.r_v`, `control.gain` or `g1->g2.connected` points at.

The key follows the last dot, and what stands before it is the one owner that has such a key. A
settings table wins over a component of the same name. `load.1.connected` names a component with
its table, for where two that share a name both have the key. `svc.k`, of a device, is short for
`svc.modelica.parameters.k`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple

from cosim.components import AGENTS, KINDS, terminals
from cosim.components.external import PARTS, Signal, device_prefix
from cosim.errors import InputError
from cosim.messages import fold, listed, match, nearest, sentence, shown, suggestion
from cosim.scenario import comms
from cosim.scenario.aliases import attributes, spelling
from cosim.scenario.memo import once
from cosim.scenario.tables import SETTINGS, TABLES, Tables

__all__ = ["Key", "resolve"]


class Key(NamedTuple):
    """A table, the row in it (None for a table such as "control") and the attribute's name.

    The table is "link" for a row of `comms.links`, and "scenario" for the top level. The field of
    a nested key is its path, such as "fmu.parameters.Tf".
    """

    table: str
    index: int | None  # type: ignore[assignment]
    field: str


class UnknownKeyError(LookupError):
    """A key that points at nothing, or at several things. The text follows the key."""


def resolve(scenario: Tables, key: str) -> Key:
    """The table, the row and the field of a key. For many keys, one `Resolver` is quicker.

    Args:
        scenario: The scenario that has the key.
        key: Such as "control.gain" or "g1.r_v".
    """
    return Resolver(scenario).resolve(key)


def owner(scenario: Tables, key: Key) -> Any:
    """The table or the component that holds a key."""
    if key.table == "scenario":
        return scenario
    table = getattr(scenario, key.table)
    return table if key.index is None else table[key.index]


@once
def _by_name(scenario: Tables) -> dict[str, list[tuple[str, int]]]:
    """For each name, the first component that has it in each table."""
    named: dict[str, list[tuple[str, int]]] = {}
    for table in KINDS:
        for index, component in enumerate(getattr(scenario, table)):
            if component.name is not None:
                places = named.setdefault(component.name, [])
                if not places or places[-1][0] != table:
                    places.append((table, index))
    return named


class Resolver:
    """Resolves the keys of one scenario."""

    def __init__(self, scenario: Tables) -> None:
        self._scenario = scenario
        self._searches = 0
        self._named = _by_name(scenario)

    def resolve(self, key: str) -> Key:
        try:
            return self.find(key)
        except UnknownKeyError as error:
            raise InputError(sentence(f"{self._scenario.name}: {shown(key)} {error}")) from None

    def find(self, key: str) -> Key:
        """As `resolve`, but it raises UnknownKeyError."""
        if not isinstance(key, str):
            raise UnknownKeyError('is no key; write one as text, such as "g1.r_v"')
        if "." not in key and (top := match(key, ("name", "event", "profile"))):
            return Key("scenario", None, top)
        for loose in (False, True):
            found = self._plain(key, loose) or self._nested(key, loose)
            found = found or (self._of_own_class(key) if loose else [])
            if len(found) == 1:
                return found[0]
            if found:
                options = (f"{k.table}.{owner(self._scenario, k).name}.{k.field}" for k in found)
                raise UnknownKeyError(f"is ambiguous; write {listed(map(shown, options), 'or')}")
        return self._link(key) or self._explain(key)

    @cached_property
    def _folded(self) -> dict[str, list[tuple[str, int]]]:
        folded: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for name, places in self._named.items():
            folded[fold(name)] += places
        return folded

    def _components(self, name: str, loose: bool) -> list[tuple[str, int]]:
        if loose and name not in self._named:
            return self._folded.get(fold(name), [])
        return self._named.get(name, [])

    def _owners(self, name: str, loose: bool) -> Iterator[list[tuple[str, Any]]]:
        """What a name may stand for, in groups, the first meaning first."""
        if (table := fold(name) if loose else name) in SETTINGS:
            yield [(table, None)]
        yield self._components(name, loose)
        table, _, rest = name.partition(".")
        table = fold(table)
        if table in KINDS:
            yield [place for place in self._components(rest, loose) if place[0] == table]
        if table in ("event", "profile", "fault") and rest.isdecimal():
            rows = range(len(getattr(self._scenario, table)))
            yield [(table, int(rest) - 1)] if int(rest) - 1 in rows else []

    def _plain(self, key: str, loose: bool) -> list[Key]:
        name, _, typed = key.rpartition(".")
        for group in self._owners(name, loose):
            found = [
                Key(table, index, attributes(TABLES[table])[field])
                for table, index in group
                if (field := spelling(TABLES[table], typed))
            ]
            if found:
                return found
        return []

    def _nested(self, key: str, loose: bool) -> list[Key]:
        for part in re.finditer(rf"\.({'|'.join(PARTS)})(?=\.)", key, re.IGNORECASE):
            for group in self._owners(key[: part.start()], loose):
                kind, rest = part[1].lower(), key[part.end() + 1 :]
                if rows := [place for place in group if kind in TABLES[place[0]].model_fields]:
                    return [Key(t, i, f"{kind}.{_part_key(t, kind, rest)}") for t, i in rows]
        return []

    def _of_own_class(self, key: str) -> list[Key]:
        """Any other key of a device is its class's variable, which only the compiler can check."""
        name, _, typed = key.rpartition(".")
        places = (place for group in self._owners(name, True) for place in group if typed.strip())
        devices = [(t, i) for t, i in places if t in KINDS and not KINDS[t].classes]
        return [
            Key(t, i, device_prefix(getattr(self._scenario, t)[i]) + typed.strip())
            for t, i in devices[:1]
        ]

    @cached_property
    def _link_rows(self) -> dict[tuple[int, int], int]:
        return {(a, b): row for row, (a, b) in enumerate(comms.links(self._scenario).tolist())}

    def _agent(self, name: str) -> int | None:
        units = [place for place in self._components(name, True) if place[0] in AGENTS]
        if len(units) != 1:
            return None
        table, index = units[0]
        earlier = takewhile(lambda other: other != table, AGENTS)
        return index + sum(len(getattr(self._scenario, other)) for other in earlier)

    def _link(self, key: str) -> Key | None:
        name, _, typed = key.rpartition(".")
        for arrow in re.finditer("->", name):
            ends = name[: arrow.start()], name[arrow.end() :]
            sender, receiver = map(self._agent, ends)
            if sender is None or receiver is None:
                continue
            if fold(typed) != "connected":
                raise UnknownKeyError('names a communication link, whose only key is "connected"')
            if (sender, receiver) in self._link_rows:
                return Key("link", self._link_rows[sender, receiver], "connected")
            names = comms.agents(self._scenario)
            heard = listed(shown(names[b]) for a, b in self._link_rows if a == sender)
            raise UnknownKeyError(
                f"names no link of the communication graph: {shown(names[sender])} sends to "
                f"{heard or 'nobody'}"
            )
        return None

    def _explain(self, key: str) -> Key:
        name, dot, typed = key.rpartition(".")
        if not dot:
            known = [f"{t}.{k}" for t, model in SETTINGS.items() for k in attributes(model)]
            same = [candidate for candidate in known if candidate.endswith(f".{fold(key)}")]
            hint = f"; did you mean {shown(same[0])}?" if same else suggestion(key, known)
            raise UnknownKeyError(f"must be table.key or component.key{hint}")
        if tables := [table for group in self._owners(name, True) for table, _ in group]:
            known = list(dict.fromkeys(k for table in tables for k in attributes(TABLES[table])))
            raise _unknown(typed, known, listed(dict.fromkeys(tables), "or"))
        if "->" in name:
            units = [unit for unit in comms.agents(self._scenario) if unit]
            end = next((e for e in name.split("->") if self._agent(e) is None), name)
            raise UnknownKeyError(f"names {shown(end)}, which is no unit{suggestion(end, units)}")
        owners = [table for table in SETTINGS if spelling(TABLES[table], typed)]
        having = {table for table in KINDS if spelling(TABLES[table], typed)}
        owners += [n for n, places in self._named.items() if any(t in having for t, _ in places)]
        self._searches += 1  # thousands of searches through a large grid would take minutes
        close = nearest(name, owners or [*SETTINGS, *self._named]) if self._searches <= 20 else None
        hint = "" if close is None else f"; did you mean {shown(f'{close}.{typed}')}?"
        raise UnknownKeyError(f"names {shown(name)}, which is no component or table{hint}")


def _part_key(table: str, part: str, path: str) -> str:
    """The path below a part such as `fmu`, in the schema's spelling."""
    typed, _, rest = path.partition(".")
    key = _known(typed, list(attributes(PARTS[part])), part)
    if not rest:
        return key
    if key == "parameters":
        return f"{key}.{rest}"
    if key != "signals":
        raise UnknownKeyError(f"goes on after {part}.{key}, which is a single value")
    signal, _, detail = rest.partition(".")
    path = f"{key}.{_known(signal, terminals.signals(table), 'signals')}"
    return f"{path}.{_known(detail, list(attributes(Signal)), 'a signal')}" if detail else path


def _known(typed: str, known: list[str], where: str) -> str:
    if key := match(typed, known):
        return key
    raise _unknown(typed, known, where)


def _unknown(typed: str, known: list[str], where: str) -> UnknownKeyError:
    hint = suggestion(typed, known) or f"; it has {listed(known, most=20)}"
    return UnknownKeyError(f"has the key {shown(typed)}, which is unknown for {where}{hint}")
