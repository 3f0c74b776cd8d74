"""What the schema says about its own keys: their aliases, sub-tables and validators."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import TypeAdapter

from cosim.components import terminals
from cosim.components.declaration import Table
from cosim.components.external import PARTS, Signal
from cosim.messages import Place, match
from cosim.scenario.tables import LISTS, TABLES, Tables

_SIGNALS = [signal for table in terminals.EQUIVALENTS for signal in terminals.signals(table)]


@cache
def attributes(model: type[Table]) -> dict[str, str]:
    """Each key as a file spells it, with the attribute that holds it."""
    return {field.alias or name: name for name, field in model.model_fields.items()}


def spelling(model: type[Table], typed: str) -> str | None:
    """A key as the schema spells it, from its attribute's name or in any letter case."""
    if typed in attributes(model):
        return typed
    name = match(typed, [*attributes(model), *model.model_fields])
    if name in model.model_fields:
        return model.model_fields[name].alias or name
    return name


@cache
def adapter(model: type[Table], attribute: str) -> TypeAdapter[Any]:
    """The validator of one key alone."""
    field = model.model_fields[attribute]
    kind: Any = (
        Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation
    )
    return TypeAdapter(kind)


def holds_text(model: type[Table], attribute: str) -> bool:
    """Whether a key takes free text, in which "none" or "1" is just that text."""

    def is_text(kind: Any) -> bool:
        if get_origin(kind) in (Annotated, Union, UnionType):
            return any(map(is_text, get_args(kind)))
        return kind in (str, Path) or "," in get_args(kind)  # a decimal mark is no TOML value

    return is_text(model.model_fields[attribute].annotation)


def model_at(place: Place) -> type[Table]:
    """The kind of the table at a place."""
    model: type[Table] = Tables
    for step in place:
        if step == "signals":
            return Signal
        if isinstance(step, str):
            model = (TABLES | PARTS).get(step, model)
    return model


@cache
def _plain_keys(model: type[Table]) -> set[str]:
    """Those in the schema's spelling that hold no table."""
    return {key for key in attributes(model) if spelling(model, key) == key} - {*PARTS, "signals"}


def respelt(data: Any, model: type[Table] = Tables) -> Any:
    """A copy of a file's data with each key in the schema's spelling, and no other change."""
    if isinstance(data, list | tuple):
        return [respelt(row, model) for row in data]
    if not isinstance(data, Mapping):
        return data
    if model is not Tables and data.keys() <= _plain_keys(model):
        return dict(data)
    tidy = {}
    for typed, value in data.items():
        key = spelling(model, str(typed))
        if key is None or (key != typed and (key in data or key in tidy)):
            key = str(typed)
        elif model is Tables and key in TABLES:
            lone = key in LISTS and isinstance(value, Mapping)  # [gfm] where [[gfm]] was meant
            value = respelt([value] if lone else value, TABLES[key])
        elif key in PARTS:
            value = respelt(value, PARTS[key])
        elif key == "signals" and isinstance(value, Mapping):
            value = _respelt_signals(value)
        tidy[key] = value
    return tidy


def _respelt_signals(signals: Mapping[str, Any]) -> dict[str, Any]:
    tidy: dict[str, Any] = {}
    for typed, signal in signals.items():
        key = match(str(typed), _SIGNALS) or typed
        tidy[typed if key in signals or key in tidy else key] = respelt(signal, Signal)
    return tidy
