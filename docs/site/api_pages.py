"""Expands `<!-- api: NAME ... -->` to mkdocstrings' entries. `MODULE.*` is its `__all__`.

mkdocstrings reads the source, where it cannot see the names that `cosim` imports on first use.
"""

import inspect
import json
import re
from functools import cached_property
from pkgutil import resolve_name

_REQUEST = re.compile(r"^<!-- api: (.*?) -->$", re.M | re.S)

# Any other class shows the public methods and properties that it defines.
_MEMBERS = {
    "Scenario": ["with_values", "to_dict", "save", "files", "with_files"],
    "Channel": [],
    "DistributedController": ["update"],
    "ExactController": ["update"],
}
# Users get these from a function, and their constructors are internal.
_RETURNED = {"Scenario", "Result", "Analysis", "Qualification"}


def _members(cls: type) -> list[str]:
    own = [
        name
        for name, member in vars(cls).items()
        if not name.startswith("_")
        and (inspect.isfunction(member) or isinstance(member, property | cached_property))
    ]
    return _MEMBERS.get(cls.__name__, own)


def _entries(name: str) -> str:
    module, _, last = name.rpartition(".")
    if last == "*":
        names = sorted(resolve_name(module).__all__, key=lambda one: (one[0].isupper(), one))
        return "".join(_entries(f"{module}.{one}") for one in names)
    value = resolve_name(name)
    if inspect.ismodule(value):
        return _entries(f"{name}.*")
    if not callable(value):
        return f"### {name}\n\n`{value!r}`\n\n"
    members = _members(value) if inspect.isclass(value) else []
    options = {
        "heading": name,
        "toc_label": name.removeprefix("cosim.scenario.") if ".scenario." in name else last,
        "members": members,
        "inherited_members": members,
        "merge_init_into_class": last not in _RETURNED,
    }
    return f"::: {value.__module__}.{value.__qualname__}\n    options: {json.dumps(options)}\n\n"


def on_page_markdown(markdown: str, **_: object) -> str:
    return _REQUEST.sub(lambda names: "".join(map(_entries, names[1].split())), markdown)
