"""Tables with columns for x and y, as people and spreadsheets save them."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from inpainting.files.description.lengths import is_unit

SUFFIXES = (".csv", ".tsv", ".txt", ".xyz")
SPREADSHEET_ERROR = re.compile(r"#(N/A|N/?V|[A-Z/0]+[!?]|#{1,})")

_PLACE = "(?:pos|position|coord|coordinate|stage|probe|scan)"
_POSITION = re.compile(
    rf"(?:{_PLACE}[_ .-]?)*([xy])(?:[_ .-]?{_PLACE})?(?:[_ ]+(?:in[_ ])?(\w+))?", re.IGNORECASE
)

# Each has its line number.
Rows = list[tuple[int, list[str]]]


class Table(NamedTuple):
    rows: Rows
    headings: list[str]
    header: list[str]  # As it is written, with any units. Empty if there is none.
    delimiter: str
    units: list[str | None]


def is_list(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def lists_places(path: Path, order: str | None, axes: str | None = None) -> bool:
    """As against a matrix, which has no header, and `axes` or too many columns for a list."""
    if not is_list(path) or order or path.suffix.lower() == ".xyz":
        return is_list(path)
    table = read_table(path, ())
    if table.header or not table.rows:
        return True
    first = table.rows[0][1]
    has_words = any(re.match(r"(?i)(?!nan|inf)[a-z]{2}", cell) for cell in first)
    return has_words or not (axes or len(first) > 3)


def text_of(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif content.startswith(codecs.BOM_UTF8):
        encoding = "utf-8"
    elif b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        # Only digits, a few English names and units matter, so any code page can pass as Windows'.
        encoding = "cp1252" if "\ufffd" in content.decode("utf-8", "replace") else "utf-8"
    text = content.decode(encoding, "replace").translate(
        dict.fromkeys(map(ord, "\ufeff\x1a\u200b"))
    )
    return unicodedata.normalize("NFKC", text)


def read_table(path: Path, order: Sequence[str] | None) -> Table:
    """`order` names the columns if no header does."""
    # NumPy's savetxt puts a comment sign before its header.
    text = re.sub(r"(?m)^#[ \t]+", "#", text_of(path))
    readings = {}
    for delimiter in ";\t,| ":
        rows = readings[delimiter] = _rows(path, text, delimiter)
        for index, (_, cells) in enumerate(rows):
            if _headings(cells):
                data = [r for r in rows[index + 1 :] if r[1] != cells and not _is_comment(r[1])]
                _check_width(path, data, len(cells))
                # Some programs line their headings up with further tabs.
                named = cells[:1] + list(filter(None, cells[1:]))
                if delimiter == "\t" and {len(row) for _, row in data} == {len(named)}:
                    cells = named
                headings, units = map(list, zip(*_headings(cells), strict=True))
                return Table(data, headings, cells, delimiter, units)
    if order is None:
        raise ValueError(
            f"{path} has no header that tells x from y: start it with the line x,y "
            "(or row,column), or pass --coordinates xy or yx"
        )
    readings = {d: [row for row in rows if not _is_comment(row[1])] for d, rows in readings.items()}
    delimiter = next((d for d, rows in readings.items() if rows and len(rows[0][1]) > 1), ";")
    rows = readings[delimiter]
    _check_width(path, rows, len(rows[0][1]) if rows else 0)
    return Table(rows, list(order), [], delimiter, [None] * len(order))


def _headings(cells: list[str]) -> list[tuple[str, str | None]]:
    """Each name with its units, or nothing if this row is no header."""
    plain = list(map(_named, cells))
    for found in (plain, [_position(*heading) for heading in plain]):
        names = [name.lower() for name, _ in found]
        if plane_columns(names) or {"axis-0", "axis-1"} <= set(names):
            return found
    return []


def _named(cell: str) -> tuple[str, str | None]:
    cell = cell.strip("# ").replace("\N{GREEK SMALL LETTER MU}", "\N{MICRO SIGN}")
    match = re.fullmatch(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*(?:[)\]].*)?|/\s*(.+))", cell)
    return (match[1], match[2] or match[3]) if match else (cell, None)


def _position(name: str, units: str | None) -> tuple[str, str | None]:
    """x or y, if it is one of their longer names, such as `Stage X` or `x_um`."""
    match = _POSITION.fullmatch(name)
    return (match[1], match[2] or units) if match and is_unit(match[2] or "m") else (name, units)


def _rows(path: Path, text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip(" \t'\"=") for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"{path} is not a CSV list of pixels ({error}): save it as CSV") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not SPREADSHEET_ERROR.fullmatch(cells[0])


def _check_width(path: Path, rows: Rows, width: int) -> None:
    # A decimal or thousands comma would otherwise shift the columns in silence.
    for line, cells in rows:
        if any(cells[width:]):
            raise ValueError(
                f"{path}, line {line}: {len(cells)} cells where the first row has {width}: "
                "write numbers without commas, or in quotes"
            )


def plane_columns(names: list[str]) -> tuple[int, int] | None:
    for row, column in (("y", "x"), ("row", "column"), ("row", "col")):
        if names.count(row) == names.count(column) == 1:
            return names.index(row), names.index(column)
    return None
