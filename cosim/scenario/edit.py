"""Changing a scenario by key, from Python and from the command line."""

import tomllib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from cosim.components import KINDS, fields
from cosim.components.blocks import BLOCKS
from cosim.components.declaration import Table
from cosim.components.external import PARTS, Signal, UserClass
from cosim.errors import InputError
from cosim.messages import fold, sentence, shown
from cosim.scenario.aliases import adapter, attributes, holds_text, respelt
from cosim.scenario.keys import Key, Resolver, UnknownKeyError, owner
from cosim.scenario.messages import complaint
from cosim.scenario.tables import BETAS, LISTS, MODES, TABLES, Tables
from cosim.scenario.validate import validated

_S = TypeVar("_S", bound=Tables)


def with_values(scenario: _S, values: Mapping[str, Any]) -> _S:
    """A checked copy with other values. None gives a key its default back."""
    resolver, problems = Resolver(scenario), []
    edits: dict[Key, Any] = {}
    for typed, value in values.items():
        try:
            key = resolver.find(typed)
            if key.table == "link":
                raise UnknownKeyError("can be set only by an event; set comms.links instead")
            edits[key] = fields.plain(value)
        except UnknownKeyError as error:
            problems.append(sentence(f"{scenario.name}: {shown(typed)} {error}"))
    try:
        changed = validated(
            type(scenario), _edited(scenario, edits), base=None, label=scenario.name
        )
    except InputError as error:
        raise InputError([*problems, *error.problems]) from None
    if problems:
        raise InputError(problems)
    return changed


def _edited(scenario: Tables, edits: dict[Key, Any]) -> dict[str, Any]:
    """The scenario's tables, of which only the edited ones are plain data to be read again."""
    data: dict[str, Any] = {name: list(part) if name in LISTS else part for name, part in scenario}
    # The mode comes first, so that a beta that is set with it refines it.
    for key, value in sorted(edits.items(), key=lambda edit: edit[0].field != "mode"):
        if key.table != "scenario":
            holder: Any = data if key.index is None else data[key.table]
            at = key.table if key.index is None else key.index
            table = holder[at] = _opened(holder[at])
            _drop_replaced(table, key, value, edits)
            _put(table, _path(key), value)
    for key, value in edits.items():
        if key.table == "scenario":
            _put(data, [key.field], value)
    return data


def _drop_replaced(table: dict[str, Any], key: Key, value: Any, edits: dict[Key, Any]) -> None:
    """Remove the keys that are another way to say what `key` now says."""
    if value is None:
        return
    if key.table == "control" and key.field == "mode":
        for beta in BETAS:
            table.pop(beta, None)
    elif key.table == "control" and key.field in BETAS:
        if betas := MODES.get(fold(str(table.get("mode")))):
            del table["mode"]
            table.update(zip(BETAS, betas, strict=True))
    elif key.table == "comms" and key.field in ("graph", "links"):
        other = "links" if key.field == "graph" else "graph"
        if Key("comms", None, other) not in edits:
            table.pop(other, None)


def _path(key: Key) -> list[str]:
    """The keys that lead to a value, as the file spells them. A parameter's name may have dots."""
    if "." in key.field:
        return key.field.split(".", 2 if key.field.split(".")[1] == "parameters" else -1)
    return [TABLES[key.table].model_fields[key.field].alias or key.field]


def _opened(table: Any) -> dict[str, Any]:
    """A table as plain data that can be changed. A signal may be its name alone."""
    if isinstance(table, Table):
        return table.model_dump(by_alias=True, exclude_none=True)
    if isinstance(table, str):
        return {"name": table}
    return dict(table) if isinstance(table, Mapping) else {}


def _put(table: dict[str, Any], path: list[str], value: Any) -> None:
    for step in path[:-1]:
        if table.get(step) is None and value is None:
            return
        table[step] = _opened(table.get(step))
        table = table[step]
    if value is None:
        table.pop(path[-1], None)
    else:
        table[path[-1]] = value


def with_files(scenario: _S, moved: Mapping[Any, Any]) -> _S:
    """A copy with other paths. Nothing is checked, as they may be those of another machine."""
    new = {Path(old): Path(path) for old, path in moved.items()}

    def relocated(part: Any) -> Any:
        if not getattr(part, "file", None):
            return part
        update = {"file": new.get(part.file, part.file)}
        if libraries := getattr(part, "libraries", None):
            update["libraries"] = tuple(new.get(path, path) for path in libraries)
        return part.model_copy(update=update)

    changed = _with_parts(scenario, PARTS, relocated)
    return changed.model_copy(update={"profile": tuple(map(relocated, scenario.profile))})


def with_libraries(scenario: _S, libraries: Callable[[UserClass], tuple[Path, ...]]) -> _S:
    """An unchecked copy in which each user's class names these libraries."""

    def pinned(own: UserClass) -> UserClass:
        return own.model_copy(update={"libraries": libraries(own) or None}) if own.file else own

    return _with_parts(scenario, ["modelica", *BLOCKS], pinned)


def _with_parts(scenario: _S, names: Iterable[str], change: Callable[[Any], Any]) -> _S:
    tables = {table: list(getattr(scenario, table)) for table in KINDS}
    for name in names:
        for table, index, row in scenario.rows(name):
            update = {name: change(getattr(row, name))}
            tables[table][index] = tables[table][index].model_copy(update=update)
    return scenario.model_copy(update={table: tuple(rows) for table, rows in tables.items()})


def parse_settings(scenario: Tables, settings: Iterable[str] | None) -> dict[str, Any]:
    """The values of texts such as `control.gain=1`, ready for `with_values`.

    Args:
        scenario: The scenario whose keys they name.
        settings: Texts of the form `KEY=VALUE`, or None.
    """
    values: dict[str, Any] = {}
    problems: list[str] = []
    for setting in settings or ():
        try:
            key, text = split_setting(scenario, setting)
            values[key] = parse_value(scenario, key, text)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return values


def split_setting(scenario: Tables, setting: str) -> tuple[str, str]:
    """`KEY=TEXT` as (KEY, TEXT).

    Args:
        scenario: The scenario whose key it names.
        setting: The text. Both parts may hold `=`: the first one that ends a known key counts.
    """
    cuts = [position for position, character in enumerate(setting) if character == "="]
    if not cuts:
        raise InputError(f"{shown(setting)} must be KEY=VALUE, such as control.gain=1.")
    resolver = Resolver(scenario)
    for cut in cuts:
        with suppress(UnknownKeyError):
            resolver.find(typed := setting[:cut].rstrip())
            return typed, setting[cut + 1 :]
    cut = next((cut for cut in cuts if "." in setting[:cut]), cuts[0])
    return setting[:cut].rstrip(), setting[cut + 1 :]


def parse_value(scenario: Tables, key: str, text: str) -> Any:
    """A key's value from typed text.

    Args:
        scenario: The scenario that has the key.
        key: The key, whose type decides how the text is read.
        text: `1e-3`, `true`, `auto`, a bare word or any TOML value. `none` gives a key its default
            back, except where the key holds free text.
    """
    target = Resolver(scenario).resolve(key)
    model, attribute = _field(target)
    literal = _toml(text)
    if model and holds_text(model, attribute):
        return literal if isinstance(literal, str) else text
    if fold(text) == "none":
        return None
    value = text.strip() if literal is None else literal
    if model is None:
        return _parameter(scenario, target, text, value)
    if isinstance(value, dict) or target.table == "scenario":
        return value
    try:
        return adapter(model, attribute).validate_python(respelt(value))
    except ValidationError as error:
        raise InputError(
            sentence(f"{scenario.name}: {key} {complaint(error.errors()[0])}")
        ) from None


def _field(key: Key) -> tuple[type[Table] | None, str]:
    """The table and the attribute that give a key its type; no table for a free parameter."""
    if key.table == "link":
        return TABLES["line"], key.field
    part, *path = key.field.split(".")
    if not path:
        return TABLES.get(key.table, Tables), part
    if len(path) == 1:
        return PARTS[part], attributes(PARTS[part])[path[0]]
    if path[0] == "signals" and len(path) == 3:
        return Signal, path[2]
    return None, path[0]


def _parameter(scenario: Tables, key: Key, text: str, value: Any) -> Any:
    """A parameter that is text in the scenario stays text; another takes the type it looks like."""
    part, _, name = key.field.split(".", 2)
    old = getattr(getattr(owner(scenario, key), part), "parameters", {}).get(name)
    if isinstance(old, str):
        return value if isinstance(value, str) else text
    if isinstance(value, str) and _toml(text) is None:
        with suppress(ValueError):
            return fields.truth(value) if fold(value) in ("true", "false") else fields.number(value)
    return value


def _toml(text: str) -> Any:
    try:
        data = tomllib.loads(f"value = {text.strip()}")
    except (ValueError, RecursionError):
        return None
    return data["value"] if len(data) == 1 and not text.strip().count(" #") else None
