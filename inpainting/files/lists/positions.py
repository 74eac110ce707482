"""A scan that comes as a list of positions and values, with no image."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inpainting.files.description import lengths
from inpainting.files.description.axis import Axis, lettered
from inpainting.files.description.lengths import Grid
from inpainting.files.description.signal import MOST_VALUES, DataSet, Signal
from inpainting.files.lists.delimited import Table, plane_columns, read_table
from inpainting.files.lists.numbers import read_numbers
from inpainting.images.pixels import Pixels
from inpainting.scanning.visits import Visits

Warn = Callable[[str], None]

_VALUES = ("value", "values", "intensity", "counts", "count", "signal")
PAGES, CHANNELS = ("page", "plane", "frame", "slice"), ("channel", "ch", "band")
_COUNTERS = ("", "index", "id", "n", "no", "unnamed: 0", "t", "time", "timestamp")


class Listing(NamedTuple):
    """A list's rows, in its order. Where a column names the channel, each is a plane of a page."""

    visits: Visits
    axes: str
    planes_a_page: int
    scales: dict[str, Axis]

    def as_pages(self, image: Pixels) -> Pixels:
        """From the visits' (planes, rows, columns, channels)."""
        split = image.reshape(-1, self.planes_a_page, *image.shape[1:])
        return np.moveaxis(split, 1, 3).reshape(len(split), *image.shape[1:3], -1)

    def from_pages(self, pages: Pixels) -> Pixels:
        split = pages.reshape(*pages.shape[:3], self.planes_a_page, -1)
        return np.moveaxis(split, 3, 1).reshape(*self.visits.shape, -1)

    def data_set(self, image: Pixels, as_floats: bool = True) -> DataSet:
        """With NaN in the gaps, or if floats will not do and all values fit, in 8 or 16 bits."""
        kept = (slice(None) if letter in self.axes else 0 for letter in "pyxc")
        pixels, colour = self.as_pages(image)[*kept], "channels" if "c" in self.axes else "grey"
        scales = [self.scales.get(letter, Axis()) for letter in self.axes]
        signal = Signal(pixels, lettered(self.axes, scales)).changed(colour=colour)
        values = np.nan_to_num(self.visits.values)
        if not (as_floats or values.min() < 0 or values.max() >= 2**16 or (values % 1).any()):
            levels = np.rint(np.nan_to_num(pixels)).clip(0, values.max())
            levels = levels.astype(np.uint8 if values.max() < 256 else np.uint16)
            signal = signal.changed(pixels=levels, marked=np.isnan(pixels))
        return DataSet([signal], format="CSV")


def read(path: Path, grid: Grid, order: str | None, warn: Warn) -> Listing:
    table = read_table(path, [*(order or "xy"), "value"])
    if not table.header and table.rows and len(table.rows[0][1]) != 3:
        raise ValueError(f"{path} has no header, and not three columns: start it with x,y,value")
    if not table.header and order is None and path.suffix.lower() != ".xyz":
        warn(
            "there is no header, so the columns are taken as x, y and value: for a matrix, pass "
            "--axes yx"
        )
    places, values = _columns(path, table, warn)
    numbers = read_numbers(path, table, [*places.values(), *values])
    listed = np.isfinite(numbers[:, len(places) :]).any(1)
    if not listed.any():
        raise ValueError(f"{path} lists no value, so there is nothing to fill from: check the file")
    if not listed.all():
        warn(f"{(~listed).sum()} rows have no value, and count as gaps")
    # The probe went there all the same, which matters if it lags.
    listed |= np.isfinite(numbers[:, : len(places)]).all(1)
    lines, numbers = np.array([line for line, _ in table.rows])[listed], numbers[listed]
    found, sides, scales = _located(path, table, places, lines, numbers, grid, warn)
    if math.prod(sides.values()) * len(values) > MOST_VALUES // 4:
        raise ValueError(
            f"{path} spans {[sides[letter] for letter in places]} pixels: if its positions are "
            "lengths, give --pixel-size"
        )
    planes = np.asarray(found.get("p", 0) * sides["c"] + found.get("c", 0), np.intp)
    shape = (sides["p"] * sides["c"], sides["y"], sides["x"])
    visits = Visits(np.c_[found["y"], found["x"]], numbers[:, len(places) :], shape, planes)
    if scales and 0 < np.ptp(visits.positions, 0).max() < 0.5:
        raise ValueError(f"all of {path} lies within one pixel: give --pixel-size in its units")
    if repeats := visits.n_repeats:
        warn(f"{repeats} rows fall on a pixel that is already listed, and are averaged there")
    return Listing(visits, "".join(places) + "c" * (len(values) > 1), sides["c"], scales)


def read_places(path: Path, grid: Grid, order: str | None, warn: Warn) -> tuple[Pixels, list[Axis]]:
    """The rows and columns of a list that has no values, and the axes of its image."""
    table = read_table(path, order)
    plane = plane_columns([heading.lower() for heading in table.headings]) or ()
    places, lines = dict(zip("yx", plane, strict=True)), np.array([line for line, _ in table.rows])
    numbers = read_numbers(path, table, list(plane))
    found, sides, scales = _located(path, table, places, lines, numbers, grid, warn)
    axes = [scales.get(own, Axis())._replace(size=sides[own], name=own) for own in "yx"]
    return np.c_[found["y"], found["x"]], axes


def _located(
    path: Path,
    table: Table,
    places: dict[str, int],
    lines: Pixels,
    numbers: Pixels,
    grid: Grid,
    warn: Warn,
) -> tuple[dict[str, Pixels], dict[str, int], dict[str, Axis]]:
    """For each letter: the rows' places in pixels, the image's side, and any scale."""
    found, sides, scales = {}, {"p": 1, "c": 1}, {}
    for (letter, column), written in zip(places.items(), numbers.T, strict=False):
        at, side, is_told = written, None, False
        if letter in "yx" and np.isfinite(at).all():
            axis, units, own = "yx".index(letter), table.units[column], grid
            if path.suffix.lower() == ".xyz" and not grid.step:
                own = grid._replace(step=lengths.step_of(at))
            side = grid.shape and grid.shape[axis]
            is_told = bool(units or own.step or grid.origin or (side and at.max() > side / 2))
            if own.step or grid.origin or lengths.is_length(units):
                at, scales[letter] = _in_pixels(path, at, units, own, axis, warn)
        _check(path, lines, table.headings[column], written, at, side, is_told)
        found[letter], sides[letter] = at, side or int(at.max() + 0.5) + 1
    return found, sides, scales


def _columns(path: Path, table: Table, warn: Warn) -> tuple[dict[str, int], list[int]]:
    """The column of each axis, and those of the values."""
    names = [heading.lower() for heading in table.headings]
    if not (plane := plane_columns(names)):
        raise ValueError(f"{path} has no columns x and y: start it with the line x,y,value")
    page, channel = ([at for at, n in enumerate(names) if n in kind] for kind in (PAGES, CHANNELS))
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


def _in_pixels(
    path: Path, at: Pixels, units: str | None, grid: Grid, axis: int, warn: Warn
) -> tuple[Pixels, Axis]:
    if grid.step is None and lengths.is_length(units):
        raise ValueError(f"{path} has positions in {units}: give a pixel's size with --pixel-size")
    if units and not lengths.is_length(units):  # The pixel's size is only for the output.
        return at, Axis(grid.step or 1.0, grid.origin[axis] if grid.origin else 0.0, grid.units)
    at = at * lengths.factor(path, units, grid.units)
    scale = Axis(grid.step or 1.0, float(at.min()), grid.units or units)
    if grid.origin:
        scale = scale._replace(offset=grid.origin[axis])
    elif grid.shape:
        scale, is_guess = lengths.placed(at, scale, grid.shape[axis], [0.0])
        if is_guess:
            warn(f"the image is taken to start at {'yx'[axis]}={scale.offset:g}: or give --origin")
    return (at - scale.offset) / scale.step, scale


def _check(
    path: Path,
    lines: Pixels,
    name: str,
    written: Pixels,
    at: Pixels,
    side: int | None,
    is_told: bool,
) -> None:
    """Unless the grid `is_told`, a fraction more likely belongs to a length than to a pixel."""
    faults = {
        "is not given: remove the row": np.isnan(at),
        "is no whole pixel: give --pixel-size, as 1 for pixels": (at != np.rint(at))
        & (not is_told),
        "is before the first pixel: give --pixel-size, or a lower --origin": at < -0.5,
        "is outside the image: check --size, --pixel-size and --origin": at
        > (side or MOST_VALUES) - 0.5,
    }
    for fault, found in faults.items():
        if found.any():
            raise ValueError(
                f"{path}, line {lines[found][0]}: {name}={written[found][0]:g} {fault}"
            )
