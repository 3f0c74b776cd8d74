"""Opening a grid file, and telling its format from what it holds."""

import codecs
import json
import re
from pathlib import Path

from cosim.errors import InputError
from cosim.scenario.grids import matpower, pandapower_net, psse
from cosim.scenario.grids.model import Grid

MAX_BYTES = 200_000_000
_FORMATS = "MATPOWER (.m or .mat), PSS/E raw (versions 32 to 35) or pandapower JSON"
_MATLAB = re.compile(r"^[ \t]*(function\b|\w+\.(bus|baseMVA)\s*=)", re.MULTILINE)
_RAW = re.compile(r"\s*(@!.*\s*)*[01][\s,]+\d")


def read(path: Path) -> Grid:
    label = str(path)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{label}: {error.strerror}. Give a file in {_FORMATS}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{label}: the file is larger than the limit of {MAX_BYTES // 10**6} MB.")
    suffix = path.suffix.lower()
    if data.startswith(b"MATLAB") or suffix == ".mat":
        return matpower.read_binary(data, label)
    text = _decoded(data)
    if not text.strip():
        raise InputError(f"{label}: the file is empty. Give a file in {_FORMATS}.")
    if text.lstrip().startswith("{") or suffix == ".json":
        _check_json(data, text, label)
        return pandapower_net.read_text(text, label)
    text = re.sub(r"[^\S\n]", " ", text) if not text.isascii() else text  # no-break spaces
    if _RAW.match(text) or suffix == ".raw":
        return psse.read_text(text, label)
    if _MATLAB.search(text) or suffix == ".m":
        return matpower.read_text(text, label)
    raise InputError(f"{label}: the format is not recognised. Give a file in {_FORMATS}.")


def _encoding(data: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark or zero bytes show, else UTF-8 if it fits."""
    encoding = json.detect_encoding(data)
    try:
        codecs.decode(data, encoding)
    except UnicodeDecodeError:
        return None
    return encoding


def _decoded(data: bytes) -> str:
    """In a legacy code page only comments and bus labels can be wrong, never a number."""
    text = data.decode(_encoding(data) or "cp1252", errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a\0")


def _check_json(data: bytes, text: str, label: str) -> None:
    if _encoding(data) is None:
        raise InputError(f"{label}: this JSON is not Unicode, so its names are unclear. Use UTF-8.")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label}: this is not valid JSON ({error}).") from None
    is_net = isinstance(document, dict) and (
        document.get("_class") == "pandapowerNet" or {"bus", "ext_grid"} <= document.keys()
    )
    if not is_net:
        raise InputError(f"{label}: this JSON is not a pandapower network. Save one with to_json.")
