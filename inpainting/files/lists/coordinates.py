"""Lists of pixel coordinates, as people and spreadsheets save them."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from inpainting.files.description import lengths
from inpainting.files.description.axis import Axis
from inpainting.files.description.lengths import Grid
from inpainting.files.description.signal import Signal
from inpainting.files.lists.delimited import Rows, Table, plane_columns, read_table
from inpainting.files.lists.numbers import read_numbers
from inpainting.images.masks import Mask

ORDERS = ("xy", "yx")

# A whole number, perhaps with zero decimals. Three of those could be thousands, and do not match.
_WHOLE = re.compile(r"([+-]?\d+)(?:[.,](?:0{0,2}|0{4,}))?")
_EXPONENT = re.compile(r"[+-]?\d[.,]?\d*e[+-]?\d{1,2}", re.IGNORECASE)

_NAPARI_AXIS = re.compile(r"axis-\d+")
_FRACTION = re.compile(r"[+-]?\d{1,15}(\.\d*)?(e-\d+)?")

# Headings that name a page or a channel, with the letter of that axis in an ImageJ or OME stack.
_OTHER_AXES = {
    **dict.fromkeys(("page", "plane"), "page"),
    **dict.fromkeys(("z", "slice"), "Z"),
    **dict.fromkeys(("t", "frame"), "T"),
    **dict.fromkeys(("channel", "ch", "band"), "C"),
}

_BY_NAME = {"z": "Z", "time": "T", "channel": "C"}

# The cell for "y", "x", "c", the "page" among all, or an axis of pages by its number.
Columns = dict[int | str, int]


def marks(
    path: Path,
    signals: Sequence[Signal],
    order: str | None,
    warn: Callable[[str], None],
    grid: Grid | None = None,
) -> list[Mask | None]:
    """For each signal, True at the listed pixels, counted from 0.

    A header, or else `order`, names the columns. Pages are counted on through the pictures. A list
    that names no page is for all that have the first one's size, and the others get None.
    """
    table = read_table(path, order)
    rows, headings, *_ = table
    names = [heading.lower() for heading in headings]
    first, counts = signals[0], [signal.pages_shape[0] for signal in signals]
    is_napari = "axis-0" in names
    columns = (
        _napari_columns(path, names, first) if is_napari else _columns(path, names, signals, warn)
    )
    if sum(counts) > 1 and rows and any(rows[0][1][len(names) :]):
        warn(f"{path} has further columns but no header, so its pixels are taken on every page")
    is_imagej = _is_imagej(headings, rows) and len(columns) > 2
    if is_imagej:
        warn(f"{path} is taken for a table of ImageJ's, whose pages and channels count from 1")
    shapes = [_shape_by_axis(signal) for signal in signals]
    marked = [np.zeros(shape, bool) for shape in shapes]
    starts = np.cumsum([0, *counts])
    measured = _from_lengths(path, table, columns, first, grid or Grid())
    for number, (line, cells) in enumerate(rows):
        place = f"{path}, line {line}"
        point = {
            key: measured[key][number]
            if key in measured
            else _whole(cells, index, place, is_napari) - (is_imagej and key not in ("y", "x"))
            for key, index in columns.items()
        }
        target = 0
        if "page" in point:
            _check_inside(place, names[columns["page"]], point["page"], starts[-1], is_imagej)
            target = int(np.searchsorted(starts, point["page"], "right")) - 1
            position = np.unravel_index(point.pop("page") - starts[target], shapes[target][:-3])
            point |= dict(enumerate(map(int, position)))
        shape = shapes[target]
        keys: list[int | str] = [*range(len(shape) - 3), "y", "x", "c"]
        if not (0 <= point["y"] < shape[-3] and 0 <= point["x"] < shape[-2]):
            raise ValueError(
                f"{place}: x={point['x']}, y={point['y']} is outside the image, where x runs "
                f"from 0 to {shape[-2] - 1} and y from 0 to {shape[-3] - 1}"
            )
        for key, size in zip(keys, shape, strict=True):
            if key in columns:
                _check_inside(place, names[columns[key]], point[key], size, is_imagej)
        marked[target][tuple(point.get(key, slice(None)) for key in keys)] = True
    pages = [mask.reshape(-1, *mask.shape[-3:]) for mask in marked]
    if "page" in columns:
        return list(pages)
    is_flat = set(columns) == {"y", "x"}
    return [
        pages[0][:1, ..., :1]
        if is_flat and shape[-3:-1] == shapes[0][-3:-1]
        else pages[0]
        if shape == shapes[0]
        else None
        for shape in shapes
    ]


def _from_lengths(
    path: Path, table: Table, columns: Columns, signal: Signal, grid: Grid
) -> dict[int | str, list[int]]:
    """The nearest pixels along y and x, where the list has lengths. The image's own scale serves
    for what the `grid` does not say.
    """
    found: dict[int | str, list[int]] = {}
    for axis, letter in enumerate("yx" if table.rows else ""):
        units, side = table.units[columns[letter]], signal.pages_shape[1 + axis]
        units = units if units and lengths.is_unit(units) else None
        if not (lengths.is_length(units) if units else grid.step or grid.origin):
            continue
        own = signal.axis(letter)
        scale = Axis(grid.step, units=grid.units or units) if grid.step else own
        if units and not scale.units:
            raise ValueError(
                f"{path} has positions in {units}: give a pixel's size with --pixel-size"
            )
        at = read_numbers(path, table, [columns[letter]])[:, 0] * lengths.factor(
            path, units, scale.units
        )
        if not (abs(at / scale.step) < 1e15).all():
            raise ValueError(f"{path} has a row whose {letter} is no position: remove it")
        if grid.origin:
            scale = scale._replace(offset=grid.origin[axis])
        else:
            likely = (
                [own.offset * lengths.factor(path, own.units, scale.units)] if own.offset else []
            )
            scale, is_guess = lengths.placed(at, scale, side, [*likely, 0.0])
            if is_guess:
                raise ValueError(
                    f"{path} could lie on the image in several ways: give the place of the first "
                    "pixel with --origin X,Y"
                )
        found[letter] = np.floor((at - scale.offset) / scale.step + 0.5).astype(np.int64).tolist()
    return found


def _is_imagej(headings: list[str], rows: Rows) -> bool:
    """pandas too leaves the first heading blank, but numbers its rows from 0."""
    has_names = "X" in headings and bool({"Slice", "Frame", "Ch"} & set(headings))
    return has_names and headings[0] == "" and bool(rows) and rows[0][1][0] == "1"


def _shape_by_axis(signal: Signal) -> tuple[int, ...]:
    """Its axes of pages, at least one, and then rows, columns and channels."""
    return *([axis.size for axis in signal.arranged_axes("p")] or [1]), *signal.pages_shape[1:]


def _check_inside(place: str, name: str, value: int, count: int, from_one: bool) -> None:
    if not 0 <= value < count:
        raise ValueError(
            f"{place}: {name}={value + from_one} is outside the image, where it runs from "
            f"{int(from_one)} to {count - 1 + from_one}"
        )


def _columns(
    path: Path, names: list[str], signals: Sequence[Signal], warn: Callable[[str], None]
) -> Columns:
    first = signals[0]
    columns: Columns = dict(zip("yx", plane_columns(names) or (), strict=True))
    has_pages = len(signals) > 1 or first.pages_shape[0] > 1
    letters = [_BY_NAME.get(str(axis.name)) for axis in first.arranged_axes("p")]
    for index, name in enumerate(names):
        if name not in _OTHER_AXES:
            continue
        letter = _OTHER_AXES[name]
        key: int | str = letters.index(letter) if letter in letters and not signals[1:] else "page"
        if letter == "C" and first.pages_shape[3] > 1:
            key = "c"
        elif not has_pages and name != "page":
            warn(f"{path} has a column {name}, which is not used: the image has no such axis")
            continue
        columns[key] = -1 if key in columns else index
    if -1 in columns.values() or ("page" in columns and any(isinstance(k, int) for k in columns)):
        found = " and ".join(name for name in names if name in _OTHER_AXES)
        raise ValueError(f"{path} has the columns {found}: keep only the one that names the page")
    return columns


def _napari_columns(path: Path, names: list[str], signal: Signal) -> Columns:
    """napari lists a point on every axis of the array but that of RGB."""
    if "shape-type" in names:
        raise ValueError(f"{path} lists napari's shapes, not pixels: save them as a labels image")
    listed = sorted(
        (int(name[5:]), at) for at, name in enumerate(names) if _NAPARI_AXIS.fullmatch(name)
    )
    pages = iter(range(signal.pixels.ndim))
    keys: list[int | str] = [next(pages) if axis == "p" else axis for axis in str(signal.letters)]
    for fitting in (keys, [key for key in keys if key != "c"], ["y", "x"], ["page", "y", "x"]):
        if len(fitting) == len(listed):
            return {key: at for key, (_, at) in zip(fitting, listed, strict=True)}
    raise ValueError(
        f"{path} has points on {len(listed)} axes, but the image has shape "
        f"{signal.pixels.shape}: mark them on this image"
    )


def _whole(cells: list[str], index: int, place: str, is_rounded: bool) -> int:
    cell = cells[index] if index < len(cells) else ""
    if is_rounded and _FRACTION.fullmatch(cell):  # A click, with pixel centres at whole numbers.
        return math.floor(float(cell) + 0.5)
    if match := _WHOLE.fullmatch(cell):
        return int(match[1][:20])
    if _EXPONENT.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return int(number)
    raise ValueError(
        f"{place}: {cell!r} is not a pixel coordinate: write a whole number, without separators, "
        "or give --pixel-size"
    )
