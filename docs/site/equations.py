"""Typesets TeX as MathML, which a browser shows with no script and no font of ours."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

_TEX = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)
_CELL = re.compile(r"<td\b.*?</td>", re.S)


def _mathml(found: re.Match[str]) -> str:
    # The converter knows this environment only by its other name.
    tex = html.unescape(found[2]).replace("{aligned}", "{align*}")
    if found[1] == "span":
        return convert(tex)
    return f'<div class="equation">{convert(tex, display="block")}</div>'


def on_page_content(content: str, **_: Any) -> str:
    # In a table GitHub needs a bar escaped even within code or TeX, and drops the backslash.
    content = _CELL.sub(lambda cell: cell[0].replace("\\|", "|"), content)
    return _TEX.sub(_mathml, content)
