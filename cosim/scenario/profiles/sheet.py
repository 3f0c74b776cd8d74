"""A CSV file or a worksheet as headings and columns of text, without titles and notes."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, repeat, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.messages import fold, listed, shown, suggestion
from cosim.scenario import limits
from cosim.scenario.decoding import NotTextError, UnreadableError, decode, read_bytes
from cosim.scenario.profiles import workbook
from cosim.scenario.profiles.stamps import looks_like_stamp

_SAMPLE = 400  # the layout is found from this many lines: past any titles, and still quick
_BLOCK = 2000  # lines; fewer take less memory, and more take fewer calls
_CODE_PAGES = (
    "utf-8",  # with a stray byte elsewhere in the file
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp850", "cp852", "cp866", "mac_roman", "iso8859_2", "iso8859_15", "koi8_r"),
    *("cp932", "gb18030", "cp949", "cp950"),
)
_NUMERIC = re.compile(r"[-+\u2212\u2013(]?[.,]?\d[\d.,'\u2019\uff0e\s]*([eE][-+]?\d+)?\s*[-%)]?")
_TIME_WORDS = (
    "time times timestamp datetime date elapsed epoch unix utc zeit zeitstempel zeitpunkt uhrzeit "
    "datum temps horodatage tiempo fecha tempo tijd tid czas время дата 时间 時間 時刻"
)
_UNIT_WORDS = {
    "ms": "ms msec millisecond milliseconds millis",
    "s": "s sec secs second seconds sek sekunde sekunden seconde secondes segundos",
    "min": "min mins minute minutes minuten minutos",
    "h": "h hr hrs hour hours std stunde stunden heure heures hora horas",
    "d": "d day days tag tage jour jours",
}
_TIME = frozenset(_TIME_WORDS.split())
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_NOTE = re.compile(r"\W*[^\W\d]{3}|\W+$")  # a total or a note begins with a word
_LEGEND = re.compile(r"[^\W\d]\S*:(\s|$)")  # and a legend with a name, as in "G(i): sunlight"

Row = tuple[int, list[str]]
Block = tuple[Sequence[int], list[str]]  # the rows' lines, and each column's joined cells


class ProfileError(ValueError):
    """Problems with a profile. Each is the key that it concerns, and the text that follows it."""

    def __init__(self, *problems: tuple[str, str]) -> None:
        super().__init__(*problems)
        self.problems = problems


def looks_like_data(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or looks_like_stamp(cell)


def bare(heading: str) -> str:
    """A folded heading without the unit in brackets at its end."""
    return _BRACKETS.sub("", fold(heading))


def words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def time_rank(heading: str) -> int:
    """How surely a heading is that of times: 3 for "time (s)", 2 for "t", 1 for "hour", else 0."""
    said = words(_BRACKETS.sub("", heading))
    if not said or len(said) > 4:  # more is a title that mentions a time
        return 0
    if _TIME.intersection(said):
        return 3 if all(w in _TIME or w in _UNITS or w == "in" for w in said) else 1
    if said[0] == "t" and all(word in _UNITS or word == "in" for word in said[1:]):
        return 2
    return int(said[0] in _UNITS and (len(said) == 1 or said[1] == "of"))


def time_unit(heading: str) -> tuple[str | None, str]:
    """The unit that a heading names, if any, and whatever stands in brackets at its end.

    "hour of day" is in hours.
    """
    stated = found[1] if (found := _BRACKETS.search(heading)) else ""
    said = words(stated) + words(heading.replace("of day", ""))
    return next((_UNITS[word] for word in said if word in _UNITS), None), stated


@dataclass(eq=False)
class Sheet:
    name: str
    delimiter: str
    headings: list[str]  # one for each column; "" where the file has none
    units: list[str]  # the text between the headings and the data
    columns: list[str]  # each is its cells joined by line ends, which is far smaller than a list
    lines: NDArray[np.int64]  # the line of each row in the file
    certain: bool  # false where the headings are bytes of an unknown code page

    def cells(self, column: int) -> list[str]:
        return self.columns[column].split("\n")

    def first(self, column: int) -> str:
        """The first cell of a column that is not empty."""
        found = re.search(r"\S.*", self.columns[column])
        return found[0].strip() if found else ""

    def label(self, column: int) -> str:
        return shown(self.headings[column]) if self.headings[column] else str(column + 1)

    def fault(self, row: int, text: str) -> ProfileError:
        return ProfileError(("file", f"{self.name}, line {self.lines[row]}: {text}"))

    def matches(self, wanted: str) -> list[int]:
        """The columns with a heading: as typed, else in any case, else without its unit."""
        for same in (str, fold, bare):
            target = wanted if same is str else fold(wanted)
            found = [
                column
                for column, heading in enumerate(self.headings)
                if heading and target in map(same, _readings(heading, self.certain))
            ]
            if found:
                return found
        return []

    def find(self, key: str, wanted: str) -> int:
        """The column with a heading, or else with a number, from 1."""
        found = self.matches(wanted)
        if len(found) == 1:
            return found[0]
        if found:
            numbers = listed((str(column + 1) for column in found), "or")
            text = f"heads {len(found)} columns of {self.name}; give its number, {numbers}"
        elif (
            wanted.isdecimal()
            and 1 <= int(wanted) <= len(self.columns)
            and not any(map(str.isdecimal, self.headings))
        ):
            return int(wanted) - 1
        elif named := [heading for heading in self.headings if heading]:
            hint = suggestion(wanted, named) or f"; it has {listed(map(shown, named))}"
            text = f"is not in {self.name}{hint}"
        else:
            text = f"is not in {self.name}, which has no headings; give the column's number"
        raise ProfileError((key, f"{shown(wanted)} {text}"))


def _readings(heading: str, certain: bool) -> list[str]:
    """What a heading may say. The code page that gives the wanted name is the right one."""
    readings = [heading]
    for page in () if certain or heading.isascii() else _CODE_PAGES:
        with suppress(UnicodeError):
            readings.append(heading.encode("latin-1").decode(page).strip())
    return readings


def read_sheet(path: Path, encoding: str | None, title: str | None) -> Sheet:
    name = shown(path.name)
    try:
        return _sheet(name, *_lines(path, encoding, title))
    except workbook.WhichSheetError as error:
        raise ProfileError(("sheet", str(error))) from None
    except UnreadableError as error:
        advice = "; save it as CSV" if isinstance(error, NotTextError) else ""
        raise ProfileError(("file", f"{name} {error}{advice}")) from None


def _lines(path: Path, encoding: str | None, title: str | None) -> tuple[list[str], bool]:
    data = read_bytes(path, limits.PROFILE_BYTES)
    if data.startswith(workbook.MARK):
        return workbook.sheet_lines(shown(path.name), data, title), True
    text, certain = decode(data, encoding)
    del data  # so that a large file is held twice at most
    if title is not None:
        raise workbook.WhichSheetError(f"is set, but {shown(path.name)} is no xlsx workbook")
    return text.split("\n"), certain


def _sheet(name: str, lines: list[str], certain: bool) -> Sheet:
    delimiter, sample = _delimiter(lines)
    start, headings, units = _head(sample)
    if delimiter == " ":
        lines = list(map(_single_spaced, lines))
    columns, numbers = _columns(_blocks(lines, delimiter, start, headings), len(headings))
    padded = [cells + [""] * (len(columns) - len(cells)) for cells in (headings, units)]
    sheet = Sheet(name, delimiter, padded[0], padded[1], columns, np.array(numbers), certain)
    _check_width(sheet, len(headings))
    return sheet


def _single_spaced(line: str) -> str:
    """A line of cells that blanks set apart, with a date and its clock time kept as one cell."""
    line = " ".join(line.split())
    return re.sub(r"(\d+[-./]\d+[-./]\d+) (?=\d+:)", r"\1T", line) if ":" in line else line


def _rows(lines: list[str], delimiter: str, start: int, end: int) -> Iterator[Row]:
    """The rows of lines[start:end] that are not empty, with their line numbers."""
    ended = (f"{line}\n" for line in lines[start:end])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    last = start
    try:
        for cells in reader:
            if start + reader.line_num > last + 1:  # a quoted cell runs over several lines
                if any(re.search(rf"\n\d.*{re.escape(delimiter)}\s*\d", cell) for cell in cells):
                    raise csv.Error
                cells = [cell.replace("\n", " ") for cell in cells]
            first, last = last + 1, start + reader.line_num
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield first, cells
    except csv.Error:
        raise UnreadableError(f"has a quote on line {last + 1} that is never closed") from None


def _sample(lines: list[str], delimiter: str) -> list[Row]:
    head = lines[:_SAMPLE]
    head = list(map(_single_spaced, head)) if delimiter == " " else head
    rows: list[Row] = []
    with suppress(UnreadableError):
        for line, cells in _rows(head, delimiter, 0, len(head)):
            rows.append((line, [cell.strip(" \t\n\u00a0\u200b") for cell in cells]))
    return rows


def _data_cells(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if looks_like_data(cell)]


def _delimiter(lines: list[str]) -> tuple[str, list[Row]]:
    """The delimiter that gives rows of a time and a value. A comma may also be a decimal mark."""
    samples = {delimiter: _sample(lines, delimiter) for delimiter in "\t;|, "}
    counts = {
        # The first cells tell, and a wide file would be slow.
        delimiter: sum(len(_data_cells(cells[:50])) > 1 for _, cells in rows)
        for delimiter, rows in samples.items()
    }
    if not any(counts.values()):
        # The values may all be faulty, which is better said of the first one's cell.
        counts = {
            delimiter: sum(len(cells) > 1 and looks_like_data(cells[0]) for _, cells in rows)
            for delimiter, rows in samples.items()
        }
    if not any(counts.values()):
        raise UnreadableError("has no rows of data; each row needs a time and a value")
    # The first with half the best count, since commas and blanks also occur within cells.
    best = next(mark for mark, count in counts.items() if 2 * count >= max(counts.values()))
    return best, samples[best]


def _head(sample: list[Row]) -> tuple[int, list[str], list[str]]:
    """The number of lines above the data, the headings, and the units below them."""
    rows = [cells for _, cells in sample]
    kinds = [_data_cells(cells) for cells in rows]
    full = [columns for columns in kinds if len(columns) > 1] or [c for c in kinds if c]
    lead = full[len(full) * 3 // 4][0]  # the first column of data, in a row well below the titles
    first = _first_full_row(rows, kinds, lead)
    above = [row for row in range(first) if lead not in kinds[row] and any(rows[row][lead + 1 :])]
    if not above:
        start = next(r for r in range(first + 1) if lead in kinds[r] and len(rows[r]) > 1)
        return sample[start][0] - 1, [], []
    header = _heading_row(rows, kinds, above, first)
    start = next(row for row in range(header + 1, first + 1) if kinds[row])
    headings = rows[header]
    if headings[0] == "#" and len(headings) > len(rows[first]):
        headings = headings[1:]
    headings = [headings[0].removeprefix("#").strip() or headings[0], *headings[1:]]
    between = zip_longest(*rows[header + 1 : start], fillvalue="")
    return sample[start][0] - 1, headings, [" ".join(texts).strip() for texts in between]


def _time_rank(cells: list[str]) -> int:
    return 3 if {"month", "day"} <= set(map(fold, cells)) else max(map(time_rank, cells))


def _first_full_row(rows: list[list[str]], kinds: list[list[int]], lead: int) -> int:
    """The first row with a time and a value. Numbers above a heading of times are not data."""
    led = [row for row, columns in enumerate(kinds) if lead in columns]
    full = [row for row in led if len(kinds[row]) > 1] or led
    # Further down, it would be the headings again in a joined file.
    timed = (r for r in range(min(full[-1], 30)) if not kinds[r] and _time_rank(rows[r]) > 1)
    heading = next(timed, -1)
    return next(row for row in full if row > heading)


def _heading_row(
    rows: list[list[str]], kinds: list[list[int]], above: list[int], first: int
) -> int:
    """The row that names the times and is as wide as the data, else the last row of words.

    Headings may be numbers, a title may mention a time, and a row of units may follow.
    """
    timed = [row for row in above if _time_rank(rows[row]) > 1]
    # At most two rows, such as units, come between the headings and the data.
    near = [row for row in timed if first - row <= 3 and not kinds[row]] or timed[-1:]
    width = sum(map(bool, rows[first]))
    wide = [row for row in near if sum(map(bool, rows[row])) >= width - 1] or near
    worded = [row for row in above if not kinds[row]] or above
    return max(wide, key=lambda row: (_time_rank(rows[row]), row), default=worded[-1])


def _end(lines: list[str], delimiter: str, start: int) -> int:
    """The number of lines without the totals, notes and legend at the foot."""
    end = len(lines)
    top = next((cells for _, cells in _sample(lines[start : start + 1], delimiter)), [""])
    lead = _data_cells(top)
    for line in range(end - 1, start, -1):
        cells = next((cells for _, cells in _sample(lines[line : line + 1], delimiter)), [])
        first = next((cell for cell in cells if cell), "")
        at_lead = cells[lead[0]] if lead and lead[0] < len(cells) else ""
        if first and (looks_like_data(at_lead) or first == top[0] or first[0].isdigit()):
            break
        # Any other line is kept, to be refused, unless it stands below a legend.
        if _LEGEND.match(first) or (end == line + 1 and (not first or _NOTE.match(first))):
            end = line
    return end


def _is_note(cells: list[str], headings: list[str]) -> bool:
    """A comment, or the headings again where two files were joined."""
    if cells[0][:1].isdigit():
        return False
    comment = cells[0].startswith("#") and not re.match(r"#(N/A|[A-Z/0]+[!?]|#+$)", cells[0])
    return comment or [cell.strip() for cell in cells] == headings


def _blocks(lines: list[str], delimiter: str, start: int, headings: list[str]) -> Iterator[Block]:
    """The data in blocks, so that only one block's cells exist as separate strings."""
    end = _end(lines, delimiter, start)
    while start < end:
        stop = min(start + _BLOCK, end)
        if block := _plain_block(lines[start:stop], delimiter):
            yield range(start + 1, stop + 1), block
        else:
            if any('"' in line for line in lines[start:stop]):
                stop = end  # a quoted cell may run past the block
            rows = (r for r in _rows(lines, delimiter, start, stop) if not _is_note(r[1], headings))
            while some := list(islice(rows, _BLOCK // 10)):
                numbers, cells = zip(*some, strict=True)
                yield numbers, list(map("\n".join, zip_longest(*cells, fillvalue="")))
        start = stop


def _plain_block(lines: list[str], delimiter: str) -> list[str] | None:
    """The columns of lines that are alike, unquoted and start with a digit. A quick path."""
    text = "\n" + "\n".join(lines)
    counts = set(map(str.count, lines, repeat(delimiter)))
    if len(counts) > 1 or '"' in text or re.search(r"\n(?!\d)", text):
        return None
    cells, width = delimiter.join(lines).split(delimiter), counts.pop() + 1
    return ["\n".join(cells[column::width]) for column in range(width)]


def _columns(blocks: Iterator[Block], width: int) -> tuple[list[str], list[int]]:
    parts: list[list[str]] = [[] for _ in range(width)]
    lines: list[int] = []
    for numbers, columns in blocks:
        while len(parts) < len(columns):
            parts.append(["\n" * (len(lines) - 1)] if lines else [])
        columns += ["\n" * (len(numbers) - 1)] * (len(parts) - len(columns))
        for part, column in zip(parts, columns, strict=True):
            part.append(column)
        lines += numbers
    if not lines:
        raise UnreadableError("has no rows of data; each row needs a time and a value")
    return ["\n".join(part) for part in parts], lines


def _check_width(sheet: Sheet, headed: int) -> None:
    """Cells past the headings are the sign of a number that was split at its comma."""
    for column in range(headed, len(sheet.columns)) if headed else ():
        if found := re.search(r"^ *\d", sheet.columns[column], re.MULTILINE):
            row = sheet.columns[column].count("\n", 0, found.start())
            fix = "if its numbers have commas, set the cells apart with semicolons"
            fix = fix if sheet.delimiter == "," else "give each column a heading"
            raise sheet.fault(row, f"the row has more cells than the {headed} headings; {fix}")
