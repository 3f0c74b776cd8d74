"""The schema as others read it: a JSON Schema for editors, and the tables of the manual."""

import re
from typing import Any

from cosim.scenario.schema import LISTS, PARTS, SETTINGS, Scenario, Signal, Table
from cosim.scenario.writer import literal

SECTIONS: dict[str, type[Table]] = {"top": Scenario, **SETTINGS, **LISTS, **PARTS, "signal": Signal}
_SECTION = re.compile(r"(<!-- keys: (\w+) -->\n)(?:\|.*\n)*")
_BOUNDS = {"exclusiveMinimum": ">", "minimum": ">=", "exclusiveMaximum": "<"}
_KINDS = {"number": "number", "integer": "integer", "boolean": "true, false", "array": "list"}


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file. It covers single keys, not the checks across them."""
    schema = Scenario.model_json_schema()
    for table in (schema, *schema["$defs"].values()):
        table["description"] = table["description"].split("\n")[0]
        for key in table["properties"].values():
            _as_toml(key)
    for part in PARTS.values():  # a dotted parameter name makes a table
        schema["$defs"][part.__name__]["properties"]["parameters"]["additionalProperties"] = True
    signals = schema["$defs"]["VendorFmu"]["properties"]["signals"]
    signals["additionalProperties"] = {"anyOf": [{"type": "string"}, {"$ref": "#/$defs/Signal"}]}
    links = schema["$defs"]["Comms"]["properties"]["links"]
    links["items"]["prefixItems"] = [{"type": ["string", "integer"]}] * 2
    schema["$defs"]["Control"]["properties"]["demand"]["anyOf"].append({"const": "measured"})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _as_toml(key: dict[str, Any]) -> None:
    """TOML has no null: such a key is left out. The unit goes where editors show it."""
    key.pop("title", None)
    if key.get("default") is None or "$ref" in key:
        key.pop("default", None)
    if options := [option for option in key.pop("anyOf", ()) if option != {"type": "null"}]:
        key.update(options[0] if len(options) == 1 else {"anyOf": options})
    if unit := key.pop("unit", ""):
        key["description"] += f" Unit: {unit}".removesuffix(".") + "."


def with_tables(page: str) -> str:
    """A Markdown page with a fresh table of keys below each `<!-- keys: NAME -->` line."""
    schema = json_schema()

    def table(found: re.Match[str]) -> str:
        model = SECTIONS[found[2]]
        keys = schema["$defs"].get(model.__name__, schema)["properties"]
        rows = ["| key | values | unit | default | meaning |", "|---|---|---|---|---|"]
        for name, field in model.model_fields.items():
            if isinstance(extra := field.json_schema_extra, dict):
                key = field.alias or name
                default = "required" if field.is_required() else _default(field.default)
                cells = f"`{key}`", _values(keys[key]), extra["unit"], default, field.description
                rows.append(f"| {' | '.join(map(str, cells))} |")
        return found[1] + "\n".join(rows) + "\n"

    return _SECTION.sub(table, page)


def _default(value: Any) -> str:
    return "unset" if value is None else f"`{literal(value)}`"


def _values(key: dict[str, Any]) -> str:
    if "anyOf" in key:
        return ", ".join(map(_values, key["anyOf"]))
    if "enum" in key or "const" in key:
        return ", ".join(f"`{literal(choice)}`" for choice in key.get("enum") or [key["const"]])
    if "$ref" in key or key["type"] == "object":
        return "table"
    kind = "path" if key.get("format") == "path" else _KINDS.get(str(key["type"]), "text")
    bounds = [f"{sign} {key[bound]:g}" for bound, sign in _BOUNDS.items() if bound in key]
    return f"{kind} {' and '.join(bounds)}".strip()
