"""Writing a scenario as tidy TOML."""

import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from cosim.components.external import PARTS
from cosim.files import write_whole
from cosim.scenario.tables import LISTS, SETTINGS, Tables

_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t", "\r": "\\r"}


def save(scenario: Tables, path: Path) -> None:
    """Write the file whole or not at all."""
    path = path.expanduser().resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, dumps(scenario, path.parent).encode())


def dumps(scenario: Tables, folder: Path) -> str:
    """The text of a file in `folder`, to which its paths are relative.

    A component takes one line, without the keys that are at their defaults. The settings tables
    have all their keys, so that the file says what ran.
    """
    lines = [f"format = {scenario.format}", f"name = {literal(scenario.name, folder)}", ""]
    below: list[str] = []
    for table in LISTS:
        rows = [
            row.model_dump(by_alias=True, exclude_defaults=True) for row in getattr(scenario, table)
        ]
        if any(part in row for row in rows for part in PARTS):
            for row in rows:
                below += ["", f"[[{table}]]", *_assignments(row, folder)]
        elif rows:
            lines += [f"{table} = [", *(f"  {literal(row, folder)}," for row in rows), "]"]
    for table in SETTINGS:
        values = getattr(scenario, table).model_dump(by_alias=True, exclude_none=True)
        if values.get("law") == "admm":  # so that a release without the key reads the file
            del values["law"]
        lines += ["", f"[{table}]", *_assignments(values, folder)]
    return "\n".join([*lines, *below, ""])


def _assignments(values: dict[str, Any], folder: Path, prefix: str = "") -> list[str]:
    lines = []
    for key, value in values.items():
        if key in PARTS or key == "signals":
            lines += _assignments(value, folder, f"{prefix}{key}.")
        elif isinstance(value, tuple) and len(value) > 4:
            lines += [f"{key} = [", *(f"  {literal(item)}," for item in value), "]"]
        else:
            bare = prefix.endswith("signals.") and list(value) == ["name"]
            lines.append(f"{prefix}{key} = {literal(value['name'] if bare else value, folder)}")
    return lines


def literal(value: Any, folder: Path | None = None) -> str:
    """A value in TOML, on one line. A float is written with the digits that give it back."""
    if type(value) is float:
        return repr(value)
    if isinstance(value, Path):
        return literal(_relative(value, folder) if folder else value.as_posix())
    if isinstance(value, str):
        plain = value.isprintable() and '"' not in value and "\\" not in value
        return '"' + (value if plain else "".join(map(_escaped, value))) + '"'
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {literal(item, folder)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(literal(item, folder) for item in value)}]"
    return repr(float(value) if isinstance(value, float) else int(value))


def _escaped(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isprintable():
        return character
    return f"\\u{ord(character):04X}" if ord(character) < 0x10000 else f"\\U{ord(character):08X}"


@lru_cache(maxsize=256)
def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else literal(key)


def _relative(path: Path, folder: Path) -> str:
    try:
        text = Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
    return f"./{text}" if text.startswith("~") else text
