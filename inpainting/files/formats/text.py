"""An image as a matrix of text, as Gwyddion, ImageJ and spreadsheets export it."""

import re
from pathlib import Path

import numpy as np

from inpainting.files.description.axis import Axis
from inpainting.files.description.signal import DataSet, Refused, Signal, check_size
from inpainting.files.lists import delimited
from inpainting.files.lists.numbers import read_numbers

KEEPS: set[str] = set()


def read(path: Path) -> DataSet:
    check_size([path.stat().st_size // 2])
    try:
        table = delimited.read_table(path, ())
        width = max((len(cells) for _, cells in table.rows), default=0)
        # A delimiter may end each line.
        width -= not any(cells[-1] for _, cells in table.rows if len(cells) == width)
        pixels = read_numbers(path, table, list(range(width))) if width > 0 else np.zeros(0)
    except ValueError as error:
        raise Refused(f"is no matrix of numbers ({error})") from None
    signal = Signal.of(pixels, "yx" if pixels.ndim == 2 else None, colour="grey")
    # Gwyddion's own header.
    sizes = dict(re.findall(r"(?m)^#\s*(Height|Width): *(.+?)\s*$", delimited.text_of(path)[:2000]))
    found = [
        re.fullmatch(r"(\d+\.?\d*(?:[eE][+-]?\d+)?) *([^\d\s]\S*)", sizes.get(key, ""))
        for key in ("Height", "Width")
    ]
    axes = [
        Axis(float(match[1]) / axis.size, 0.0, match[2].replace("μ", "µ"), letter=axis.letter)
        if match
        else axis
        for axis, match in zip(signal.axes, found, strict=False)
    ]
    return DataSet([signal.changed(axes=tuple(axes))])


def cannot_hold(signal: Signal) -> str | None:
    pages, _, _, channels = signal.pages_shape
    return "more than one plane" if pages * channels > 1 else None


def write(signal: Signal, path: Path, suffix: str) -> None:
    plane = signal.pages[0, ..., 0]
    np.savetxt(
        path, plane * 1 if plane.dtype == bool else plane, "%s", "," if suffix == ".csv" else "\t"
    )
