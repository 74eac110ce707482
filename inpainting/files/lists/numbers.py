"""A table's numbers, whichever marks it has for decimals and for thousands."""

import re
from pathlib import Path

import numpy as np

from inpainting.files.lists.delimited import SPREADSHEET_ERROR, Table
from inpainting.images.pixels import Pixels

_NOT_MEASURED = {"", "-", "nan", "na", "n/a", "null", "none", "inf", "-inf", "+inf"}


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)"  # noqa: RUF001
    return re.compile(rf"[+-]?({whole}([{point}]\d*)?|[{point}]\d+)(e[+-]?\d+)?")


_CONVENTIONS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_numbers(path: Path, table: Table, columns: list[int]) -> Pixels:
    """(rows, columns), with NaN where a cell says that nothing was measured."""
    lines = [line for line, _ in table.rows]
    cells = [_tidy(row[at] if at < len(row) else "") for _, row in table.rows for at in columns]
    readings, failures = {}, []
    for point, pattern in _CONVENTIONS.items():
        bad = next(
            (n for n, cell in enumerate(cells) if cell and not pattern.fullmatch(cell)), None
        )
        if bad is None:
            plain = str.maketrans(dict.fromkeys(".,' ’") | {point: "."})  # noqa: RUF001
            readings[point] = np.array([float(cell.translate(plain) or "nan") for cell in cells])
        else:
            failures.append(bad)
    if not readings:
        line, cell = lines[max(failures) // len(columns)], cells[max(failures)]
        raise ValueError(
            f"{path}, line {line}: {cell!r} is not a number like the others: correct it"
        )
    first, *others = readings.values()
    for other in others:
        differing = np.flatnonzero((first != other) & np.isfinite(first))
        # Only where semicolons divide the cells is a point likely to divide thousands.
        if doubtful := [n for n in differing if table.delimiter == ";" or "," in cells[n]]:
            raise ValueError(
                f"{path}, line {lines[doubtful[0] // len(columns)]}: {cells[doubtful[0]]!r} may "
                "have decimals or thousands: save it with decimal points and commas between cells"
            )
    return first.reshape(-1, len(columns))


def _tidy(cell: str) -> str:
    is_empty = cell.lower() in _NOT_MEASURED or SPREADSHEET_ERROR.fullmatch(cell)
    return "" if is_empty else cell.lower().replace("\N{MINUS SIGN}", "-")
