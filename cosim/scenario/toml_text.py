"""The text of a TOML file: the line of each key, and the slips that people make in typing it."""

import re
from collections.abc import Iterator
from typing import Any

import tomli as tomllib  # the standard library's parser, compiled: thrice as fast

from cosim.errors import InputError
from cosim.messages import Place, fold, sentence

_STRING = r'''"""(?:\\[\s\S]|[^\\])*?"{3,5}|\'\'\'[\s\S]*?\'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*\''''
_TOKEN = re.compile(rf"{_STRING}|#.*|[\n\[\]{{}}=,.]|[^\s\[\]{{}}=,.#\"']+")
# Outside strings and comments, each of these has one possible meaning.
_SLIP = re.compile(
    rf"""{_STRING}|\#.*
    |(?P<space>[\u00a0\u2000-\u200b\u202f\u3000])
    |(?P<curly>[\u201c\u201d\u201e][^"\\\u201c\u201d\n]*[\u201c\u201d]|\u2018[^"\\\n]*?\u2019)
    |(?P<minus>[\u2212\u2013](?=[\d.]))
    |(?P<truth>\b(?:True|TRUE|False|FALSE)\b(?![ \t]*[=.]))
    |(?P<point>(?<=[-+=\s\[,\u2212])\.(?=\d))
    |(?P<trailing>(?<=\d)\.(?=[\s,\]}}]|[eE][-+]?\d|$))""",
    re.VERBOSE,
)
_HINTS = (
    (r'"[^"]*\\[^"]*"', "in a path, write / for each backslash, or use single quotes"),
    (r"=\s*[-+]?\d+,\d", "write a number with a decimal point, not a comma"),
    (r"=\s*[-+]?[\d.]+\s*(?![eE][-+]?\d)[A-Za-z%]", "write a number without its unit"),
    (r"=\s*(?!true|false|inf|nan)[^\W\d]", "put text in double quotes"),
    (r"\{[^}]*$", "a { } table must be on one line"),
    (r",\s*\}", "a { } table takes no comma before its }"),
    (r"^\s*(//|;|%)", "a comment starts with #"),
    (r"^[^=]*:", "write key = value"),
)


def parse(text: str, label: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        text = _SLIP.sub(_repaired, text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(str(error), text, label)) from None


def _repaired(found: re.Match[str]) -> str:
    typed = found[0]
    repairs = {"space": " ", "minus": "-", "point": "0.", "trailing": ".0"}
    repairs |= {"curly": f'"{typed[1:-1]}"', "truth": typed.lower()}
    return repairs.get(found.lastgroup or "", typed)


def _syntax_message(error: str, text: str, label: str) -> str:
    lines = text.rstrip().split("\n")
    at = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", error)
    number = min(int(at[1]), len(lines)) if at and at[1] else len(lines)
    reason, line = error[: at.start()] if at else error, lines[number - 1].strip()
    # Only the text of tomllib's one type of error tells the cause.
    if re.search("twice|overwrite|Duplicate|immutable", reason):
        hint = "give each key and table once; a list is either [[x]] tables or one x = [...]"
    elif reason.startswith("Unclosed array"):
        hint = "check for a missing comma or ] before it"
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if label.lower().endswith((".m", ".raw", ".json")):
        hint = "if it is a network file, turn it into a scenario with `vpp import`"
    message = f"{label}:{number}: not valid TOML ({reason[:1].lower()}{reason[1:]}): {line[:120]}"
    return sentence(f"{message}; {hint}" if hint else message)


class Lines:
    """Finds the line of a place in valid TOML. Nothing is scanned before the first question."""

    def __init__(self, text: str) -> None:
        self.tokens = self._tokens(text)
        self.line = 1
        self.found: dict[Place, int] = {}

    def __call__(self, place: Place) -> int | None:
        """The line of a key, or else of the nearest table around it."""
        steps = tuple(fold(step) if isinstance(step, str) else step for step in place)
        self._scan()  # only the first call finds tokens left
        lines = (self.found.get(steps[:length]) for length in range(len(steps), 0, -1))
        return next(filter(None, lines), None)

    def _tokens(self, text: str) -> Iterator[str]:
        for token in _TOKEN.findall(text):
            if not token.startswith("#"):
                yield token
            self.line += token.count("\n")

    def _scan(self) -> None:
        table: Place = ()
        last_row: dict[Place, int] = {}
        for token in self.tokens:
            if token == "[":
                first = next(self.tokens)
                table = self._key(next(self.tokens) if first == "[" else first, "]")
                if first == "[":
                    last_row[table] = last_row.get(table, -1) + 1
                if table[:1] in last_row:
                    table = (table[0], last_row[table[:1]], *table[1:])
                self._note(table)
            elif token not in "]\n":
                self._value((*table, *self._key(token, "=")), next(self.tokens, ""))

    def _key(self, token: str, end: str) -> Place:
        steps = []
        while token != end:
            if token != ".":
                steps.append(fold(token.strip("\"'\u201c\u201d")))
            token = next(self.tokens, end)
        return tuple(steps)

    def _value(self, place: Place, token: str) -> str:
        """Note the places in a value, and return the token after it."""
        self._note(place)
        if token in ("[", "{"):
            end, row = "]" if token == "[" else "}", 0
            token = next(self.tokens, "")
            while token not in (end, ""):
                if token in ",\n]}":
                    token = next(self.tokens, "")
                elif end == "]":
                    token, row = self._value((*place, row), token), row + 1
                else:
                    token = self._value((*place, *self._key(token, "=")), next(self.tokens, ""))
            return next(self.tokens, "")
        while token not in ",]}\n":
            token = next(self.tokens, "")
        return token

    def _note(self, place: Place) -> None:
        for length in range(1, len(place) + 1):
            self.found.setdefault(place[:length], self.line)
