"""Fills a template, and puts the style, the scripts and the data inside the one file."""

import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import orjson

from cosim import __version__
from cosim.errors import VppError
from cosim.results import folder

_TEMPLATES = Path(__file__).with_name("templates")


def number(value: Any, digits: int = 4) -> str:
    """A number as people read it. Anything else is left as it is."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "n/a"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    text = f"{value + 0.0:.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e9 else text


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    return environment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **context)


def _plotly_script() -> bytes:
    """plotly.js, from the package's data: importing plotly would take longer than the report."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise VppError("The report needs plotly: pip install plotly, or switch the report off.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def write_page(path: Path, kind: str, context: dict[str, Any], data: Any) -> None:
    """Write `<kind>.html`, followed by `data` as JSON and by `<kind>.js`, which draws from it.

    The scripts come last, so that the verdict is on screen before they have loaded.
    """
    style = (_TEMPLATES / "style.css").read_text("utf-8")
    text = render(f"{kind}.html", style=style, **context).encode("utf-8", "backslashreplace")
    body, end, rest = text.rpartition(b"</body>")
    # No "<" in the data, so no name can close the script element or open a comment.
    payload = orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY).replace(b"<", b"\\u003c")
    ours = [(_TEMPLATES / name).read_bytes() for name in ("common.js", f"{kind}.js")]
    with folder.replacing(path) as temporary, temporary.open("wb") as file:
        file.writelines([body, b'<script id="data" type="application/json">', payload])
        for script in (_plotly_script(), *ours):
            file.writelines([b"</script>\n<script>", script])
        file.writelines([b"</script>\n", end, rest])
