"""Reading a scenario from a file, or from plain data."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.messages import fold, listed, match, nearest, sentence, shown
from cosim.paths import MODELS
from cosim.scenario import limits, toml_text
from cosim.scenario.decoding import UnreadableError, decode, read_bytes
from cosim.scenario.schema import Scenario
from cosim.scenario.validate import validated

_DECLARED = re.compile(rb"\A(?:[^\n]*\n)?[ \t]*#[^\n]*?coding[:=][ \t]*([-\w.]+)")
# Another code page shows as symbols, as runs of accented letters, or as a capital in a word.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0\xc0-\xff€°µ²³§·ºªœŠšŽž\u2013\u2014\u2018\u2019\u201c-\u201e]"
    r"|[^\x00-\x7f]{3}|[a-z][À-ÞŠŽ]|(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z])|[a-z][·\u2013-\u201e][a-z]{2}"
)


def from_dict(
    data: Mapping[str, Any], *, base: str | Path | None = None, label: str = "scenario"
) -> Scenario:
    """A checked scenario from plain data.

    Args:
        data: The tables and keys, laid out as in the file.
        base: The folder at which relative paths start. By default it is the working folder.
        label: What each error message starts with.
    """
    return validated(Scenario, data, base=base, label=label)


def examples() -> list[str]:
    """The names that work in place of a path."""
    return sorted(path.stem for path in MODELS.glob("*.toml"))


def load(source: str | Path) -> Scenario:
    """Read and check a scenario.

    Args:
        source: A TOML file, or an example's name. If both exist, the file wins.

    Raises:
        InputError: It is unreadable or invalid. Every problem found is listed.
    """
    path, label = _find(source), str(source)
    try:
        raw = read_bytes(path, limits.SCENARIO_BYTES)
        declared = _DECLARED.match(raw) if not _is_utf8(raw) else None
        text, certain = decode(raw, declared[1].decode() if declared else None)
    except UnreadableError as error:
        raise InputError(sentence(f"{label} {error}")) from None
    text, guessed = (text, "") if certain else _western(text)
    data = toml_text.parse(text, label)
    if not data:
        raise InputError(f"{label} is empty; start from an example, such as {examples()[0]}.")
    if guessed:
        _check_code_page(_foreign_texts(data, guessed), label)
    if "name" not in map(fold, data):
        data["name"] = path.stem.encode(errors="replace").decode()
    return validated(
        Scenario, data, base=path.resolve().parent, label=label, line_of=toml_text.Lines(text)
    )


def _find(source: str | Path) -> Path:
    if not isinstance(source, str | Path):
        raise InputError(f"Give a scenario's path or name, not a {type(source).__name__}.")
    try:
        path = Path(source).expanduser() if str(source).startswith("~/") else Path(source)
        if path.exists() and not path.is_dir():
            return path
        if name := match(str(source).removesuffix(".toml"), examples()):
            return MODELS / f"{name}.toml"
        folder = path if path.is_dir() else path.parent
        beside = sorted(str(other) for other in folder.glob("*.toml"))
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}.") from None
    if path.is_dir():
        inside = f", such as {shown(beside[0])}" if beside else ""
        raise InputError(f"{source} is a folder; give a scenario file{inside}.")
    by_name = {name: name for name in examples()} | {Path(p).stem: p for p in beside}
    close = nearest(path.stem, by_name)
    hint = "" if close is None else f" Did you mean {shown(by_name[close])}?"
    known = listed(examples(), most=50)
    raise InputError(f"{source}: no such file or example.{hint} The examples are {known}.")


def _is_utf8(raw: bytes) -> bool:
    return raw.decode(errors="ignore").encode() == raw


def _western(latin: str) -> tuple[str, str]:
    """The text with Windows-1252 for each line that is not UTF-8, and those lines alone."""
    lines, guessed = [], []
    for line in latin.encode("latin-1").split(b"\n"):
        lines.append(line.decode("utf-8" if _is_utf8(line) else "cp1252", errors="replace"))
        guessed += [] if _is_utf8(line) else [lines[-1]]
    return "\n".join(lines), "\n".join(guessed)


def _check_code_page(texts: list[str], label: str) -> None:
    """Say that some values were read as Windows-1252, or refuse if that looks wrong."""
    fix = (
        "Save the file as UTF-8, or name its code page in a first line such as `# coding: cp1250`."
    )
    if wrong := next(filter(_NOT_WESTERN.search, texts), None):
        cause = f"is not UTF-8, and its encoding is unknown: Windows-1252 would give {shown(wrong)}"
        raise InputError(f"{label} {cause}. {fix}")
    if texts:
        logging.getLogger("cosim").warning(
            "%s is not UTF-8 and was read as Windows-1252, which gives %s. If that is wrong: %s",
            *(label, shown(texts[0]), fix),
        )


def _foreign_texts(value: Any, guessed: str) -> list[str]:
    """The keys and values whose characters beyond ASCII all come in the guessed lines."""
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return [text for item in value for text in _foreign_texts(item, guessed)]
    runs = re.findall(r"[^\x00-\x7f]+", value) if isinstance(value, str) else []
    return [value] if runs and all(run in guessed for run in runs) else []
