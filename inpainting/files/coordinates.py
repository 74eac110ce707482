"""Lists of pixel coordinates, as people and spreadsheets save them."""

import codecs
import csv
import io
import re
import unicodedata
from pathlib import Path

import numpy as np

from inpainting.images.masks import Mask

SUFFIXES = (".csv", ".tsv", ".txt")
ORDERS = {"xy": (1, 0), "yx": (0, 1)}

# A whole number, perhaps with zero decimals. Three of those could be thousands, and do not match.
_WHOLE = re.compile(r"([+-]?\d+)(?:[.,](?:0{0,2}|0{4,}))?")
_EXPONENT = re.compile(r"[+-]?\d[.,]?\d*e[+-]?\d{1,2}", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|N/?V|[A-Z/0]+[!?]|#{1,})")

Rows = list[tuple[int, list[str]]]


def read_coordinates(path: Path, shape: tuple[int, int], order: str | None = None) -> Mask:
    """True at the listed pixels, counted from 0. A header, or else `order`, names the columns."""
    rows, columns = _table(path, _text(path), order)
    marked = np.zeros(shape, bool)
    for line, cells in rows:
        row, column = (_whole(cells, index, f"{path}, line {line}") for index in columns)
        if not (0 <= row < shape[0] and 0 <= column < shape[1]):
            raise ValueError(
                f"{path}, line {line}: x={column}, y={row} is outside the image, where x runs "
                f"from 0 to {shape[1] - 1} and y from 0 to {shape[0] - 1}"
            )
        marked[row, column] = True
    return marked


def _text(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        # Only digits and a few English names matter, so any other code page can pass as this.
        encoding = "utf-8"
    text = content.decode(encoding, "replace").translate(
        dict.fromkeys(map(ord, "\ufeff\x1a\u200b"))
    )
    return unicodedata.normalize("NFKC", text)


def _table(path: Path, text: str, order: str | None) -> tuple[Rows, tuple[int, int]]:
    """The data rows with their line numbers, and which cells hold the row and the column."""
    # NumPy's savetxt puts a comment sign before its header.
    text = re.sub(r"(?m)^#[ \t]+", "#", text)
    readings = [_rows(path, text, delimiter) for delimiter in ";\t,| "]
    for rows in readings:
        for index, (_, cells) in enumerate(rows):
            if columns := _named_columns(cells):
                data = [r for r in rows[index + 1 :] if r[1] != cells and not _is_comment(r[1])]
                _check_width(path, data, len(cells))
                return data, columns
    if order is None:
        raise ValueError(
            f"{path} has no header that tells x from y: start it with the line x,y "
            "(or row,column), or pass --coordinates xy or yx"
        )
    readings = [[row for row in rows if not _is_comment(row[1])] for rows in readings]
    rows = next((rows for rows in readings if rows and len(rows[0][1]) > 1), readings[0])
    _check_width(path, rows, len(rows[0][1]) if rows else 0)
    return rows, ORDERS[order]


def _rows(path: Path, text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip(" \t'\"=") for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"{path} is not a CSV list of pixels ({error}): save it as CSV") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _check_width(path: Path, rows: Rows, width: int) -> None:
    # A decimal or thousands comma would otherwise shift the columns in silence.
    for line, cells in rows:
        if any(cells[width:]):
            raise ValueError(
                f"{path}, line {line}: {len(cells)} cells where the first row has {width}: "
                "write whole numbers without separators"
            )


def _named_columns(cells: list[str]) -> tuple[int, int] | None:
    names = [re.sub(r"\s*[(\[].*", "", cell).strip("# ").lower() for cell in cells]
    for row, column in (("y", "x"), ("row", "column"), ("row", "col")):
        if names.count(row) == names.count(column) == 1:
            return names.index(row), names.index(column)
    return None


def _whole(cells: list[str], index: int, place: str) -> int:
    cell = cells[index] if index < len(cells) else ""
    if match := _WHOLE.fullmatch(cell):
        return int(match[1][:20])
    if _EXPONENT.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return int(number)
    raise ValueError(
        f"{place}: {cell!r} is not a pixel coordinate: write a whole number, without separators"
    )
