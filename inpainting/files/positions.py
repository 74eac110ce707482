"""A scan that comes as a list of positions and values, with no image."""

import dataclasses
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inpainting.files.calibration import Calibration, Scale
from inpainting.files.delimited import Table, plane_columns, read_table
from inpainting.files.numbers import read_numbers
from inpainting.files.picture import MOST_VALUES, Document, Picture
from inpainting.images.pixels import Pixels

Warn = Callable[[str], None]

_VALUES = ("value", "values", "intensity", "counts", "count", "signal")
_PAGES, _CHANNELS = ("page", "plane", "frame", "slice"), ("channel", "ch", "band")
_COUNTERS = ("", "index", "id", "n", "no", "unnamed: 0", "t", "time", "timestamp")
_PIXELS = ("px", "pix", "pixel", "pixels")


class Grid(NamedTuple):
    """What a user said of the image: its (height, width), and the size of a pixel."""

    shape: tuple[int, int] | None = None
    step: float | None = None
    units: str | None = None

    @classmethod
    def parse(cls, size: str | None, pixel_size: str | None) -> "Grid":
        grid = cls()
        if size is not None:
            if not (match := re.fullmatch(r"([1-9]\d*)(?:\s*[xX,]\s*([1-9]\d*))?", size.strip())):
                raise ValueError(f"--size {size} is no size: give width and height, as in 640x480")
            grid = cls((int(match[2] or match[1]), int(match[1])))
        if pixel_size is not None:
            match = re.fullmatch(r"(\d*\.?\d+(?:[eE][+-]?\d+)?)\s*([^\W\d]*)", pixel_size.strip())
            if not match or not 0 < float(match[1]) < math.inf:
                raise ValueError(f"--pixel-size {pixel_size} is no length: give one such as 0.5nm")
            grid = grid._replace(step=float(match[1]), units=match[2] or None)
        return grid


def read(path: Path, grid: Grid, order: str | None, warn: Warn) -> Document:
    """An image with NaN where nothing is listed. Values at one pixel are averaged."""
    table = read_table(path, [*(order or "xy"), "value"])
    if not table.header and table.rows and len(table.rows[0][1]) != 3:
        raise ValueError(f"{path} has no header, and not three columns: start it with x,y,value")
    if not table.header and order is None:
        warn("there is no header, so the columns are taken as x, y and value")
    places, values = _columns(path, table, warn)
    numbers = read_numbers(path, table, [*places.values(), *values])
    listed = np.isfinite(numbers[:, len(places) :]).any(1)
    if not listed.any():
        raise ValueError(f"{path} lists no value, so there is nothing to fill from: check the file")
    if not listed.all():
        warn(f"{(~listed).sum()} rows have no value, and count as gaps")
    lines, numbers = np.array([line for line, _ in table.rows])[listed], numbers[listed]
    indices, shape, scales = [], [], {}
    for (letter, column), at in zip(places.items(), numbers.T, strict=False):
        side = grid.shape["yx".index(letter)] if grid.shape and letter in "yx" else None
        if letter in "yx" and (scale := _scale(path, table, column, at, grid)):
            scales[letter], at = scale, np.floor((at - scale.offset) / scale.step + 0.5)
        indices.append(_checked(path, lines, table.headings[column], at, side))
        shape.append(side or int(indices[-1].max()) + 1)
    if math.prod(shape) * len(values) > MOST_VALUES // 4:
        raise ValueError(
            f"{path} spans {shape} pixels: if its positions are lengths, give --pixel-size"
        )
    pixels = _averaged(np.ravel_multi_index(indices, shape), numbers[:, len(places) :], shape, warn)
    axes = "".join(places) + "c" * (len(values) > 1)
    calibration = Calibration(scales["y"], scales["x"]) if scales else None
    colour = "channels" if "c" in axes else "grey"
    return Document([Picture(pixels, axes, colour, calibration=calibration)], format="CSV")


def as_levels(document: Document) -> Document:
    """In 8 or 16 bits, if the values are whole and fit."""
    (picture,) = document.pictures
    gaps, values = np.isnan(picture.pixels), np.nan_to_num(picture.pixels)
    if values.min() < 0 or values.max() >= 2**16 or (values % 1).any():
        return document
    pixels = values.astype(np.uint8 if values.max() < 256 else np.uint16)
    return dataclasses.replace(
        document, pictures=[dataclasses.replace(picture, pixels=pixels, marked=gaps)]
    )


def _columns(path: Path, table: Table, warn: Warn) -> tuple[dict[str, int], list[int]]:
    """The column of each axis, and those of the values."""
    names = [heading.lower() for heading in table.headings]
    if not (plane := plane_columns(names)):
        raise ValueError(f"{path} has no columns x and y: start it with the line x,y,value")
    page, channel = (
        [at for at, n in enumerate(names) if n in kind] for kind in (_PAGES, _CHANNELS)
    )
    places = dict(zip("p", page, strict=False)) | dict(zip("yx", plane, strict=True))
    places |= dict(zip("c", channel, strict=False))
    rest = [at for at in range(len(names)) if at not in places.values()]
    values = [at for at in rest if names[at] in _VALUES]
    values = values or [at for at in rest if names[at] not in _COUNTERS]
    if not values or (channel and len(values) > 1):
        raise ValueError(
            f"{path} has no one column of values: name it value, or if the file only lists "
            "pixels, give it as --observed with an image"
        )
    if len(values) > 1:
        warn(f"the columns {', '.join(table.headings[at] for at in values)} are taken as channels")
    if unused := [table.headings[at] for at in rest if at not in values and names[at]]:
        warn(f"these columns are not used: {', '.join(unused)}")
    return places, values


def _scale(path: Path, table: Table, column: int, at: Pixels, grid: Grid) -> Scale | None:
    """Without a size, the image starts at the least position."""
    written = re.search(r"[(\[]\s*(.+?)\s*[)\]]", table.header[column]) if table.header else None
    units = written[1].replace("μ", "µ") if written and written[1].lower() not in _PIXELS else None
    if grid.step is None and units:
        raise ValueError(f"{path} has positions in {units}: give a pixel's size with --pixel-size")
    if grid.step is None:
        return None
    if units and grid.units and len({re.sub("[µμ]", "u", u) for u in (units, grid.units)}) > 1:
        raise ValueError(f"{path} has positions in {units}: give --pixel-size in those too")
    return Scale(grid.step, 0.0 if grid.shape else float(np.nanmin(at)), units or grid.units)


def _checked(path: Path, lines: Pixels, name: str, at: Pixels, side: int | None) -> Pixels:
    faults = {
        "is not given: remove the row": np.isnan(at),
        "is no whole pixel: give --pixel-size, as 1 to take the nearest": at != np.rint(at),
        "is before the first pixel, 0: give --pixel-size and no --size": at < 0,
        "is outside the image: give a larger --size, or --pixel-size": at >= (side or MOST_VALUES),
    }
    for fault, found in faults.items():
        if found.any():
            raise ValueError(f"{path}, line {lines[found][0]}: {name}={at[found][0]:g} {fault}")
    return at.astype(np.intp)


def _averaged(places: Pixels, values: Pixels, shape: list[int], warn: Warn) -> Pixels:
    if repeats := len(places) - len(np.unique(places)):
        warn(f"{repeats} rows fall on a pixel that is already listed, and are averaged there")
    planes, size = [], math.prod(shape)
    for column in values.T:
        known = np.isfinite(column)
        counts = np.bincount(places[known], minlength=size)
        sums = np.bincount(places[known], column[known], size)
        planes.append((sums / np.where(counts, counts, np.nan)).reshape(shape))
    return np.stack(planes, -1) if len(planes) > 1 else planes[0]
