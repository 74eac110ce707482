"""CSV tables whose text stays text in a spreadsheet."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

import tncircuit as tn

# What a spreadsheet would take for a formula, a number, a date or a truth value. A leading
# apostrophe keeps it as text, and so must be escaped itself.
_NOT_PLAIN_TEXT = re.compile(r"[=+\-@'\s]|[\d.,:/e+\- ]+$|(true|false)$", re.IGNORECASE)


def write_table(
    path: str | os.PathLike[str],
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    delimiter: str = ",",
) -> None:
    """Write atomically, in UTF-8."""
    with (
        tn.archive.atomic_path(path) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="surrogateescape") as file,
    ):
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\r\n")
        writer.writerow(header)
        writer.writerows([_guarded(cell) for cell in row] for row in rows)


def read_table(path: str | os.PathLike[str]) -> list[dict[str, str]]:
    with open(path, newline="", encoding="utf-8-sig", errors="surrogateescape") as file:
        rows = csv.DictReader(file, restval="")
        return [{name: str(cell).removeprefix("'") for name, cell in row.items()} for row in rows]


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _NOT_PLAIN_TEXT.match(cell) else cell
