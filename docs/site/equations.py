"""Typesets TeX as MathML, which a browser shows with no script and no font of ours."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

_TEX = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)
# Chromium would space these as it does a plus.
_TIGHT = re.compile(r"<mo\b[^>]*>(&#x0007C;|\||&#x0002F;|/|min|max|sup|ln)</mo>")
_CELL = re.compile(r"<td\b.*?</td>", re.S)


def _tight(operator: re.Match[str]) -> str:
    after = "0.17em" if operator[1].isalpha() else "0"
    return f'<mo lspace="0" rspace="{after}" stretchy="false">{operator[1]}</mo>'


def _mathml(found: re.Match[str]) -> str:
    # The converter knows this environment only by its other name.
    tex = html.unescape(found[2]).replace("{aligned}", "{align*}")
    inline = found[1] == "span"
    mathml = _TIGHT.sub(_tight, convert(tex, display="inline" if inline else "block"))
    return mathml if inline else f'<div class="equation">{mathml}</div>'


def on_page_content(content: str, **_: Any) -> str:
    # In a table GitHub needs a bar escaped even within code or TeX, and drops the backslash.
    content = _CELL.sub(lambda cell: cell[0].replace("\\|", "|"), content)
    return _TEX.sub(_mathml, content)
