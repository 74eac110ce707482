"""The next samples of a scan, for a controller that can only exchange files."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from inpainting import files
from inpainting.files.description.lengths import Grid
from inpainting.files.description.signal import Signal
from inpainting.files.gaps.finding import Gaps, Warn, read_with_gaps
from inpainting.files.jobs.listed_scans import read_listing
from inpainting.files.lists.delimited import is_list, lists_places, read_table
from inpainting.files.lists.tables import write_table
from inpainting.images.pixels import Pixels


def read_measured(
    path: Path, gaps: Gaps, axes: str | None, warn: Warn
) -> tuple[tuple[int, int], Pixels, Pixels]:
    """The image's shape, and the positions and values of a list, or of an image with gaps."""
    grid = gaps.grid
    if lists_places(path, gaps.coordinate_order):
        if grid.shape is None:
            raise ValueError(f"{path} does not say how large the image is: give --size")
        # The grid must stay the same from batch to batch, so nothing is guessed.
        own = dataclasses.replace(gaps, grid=grid._replace(origin=grid.origin or (0.0, 0.0)))
        places, values, (planes, *shape), _ = read_listing(path, own, warn).visits
    else:
        signal, seen, _ = read_with_gaps(path, gaps, axes, (), warn)[1][0]
        (planes, *shape, _), known = signal.pages.shape, seen[0].all(-1)
        places, values = np.argwhere(known), signal.pages[0][known]
    if planes > 1:
        raise ValueError(
            f"{path} has several pages or a column of channels: give one frame, with a column "
            "for each channel"
        )
    if grid.shape not in (None, tuple(shape)):
        raise ValueError(f"{path} is {shape[1]}x{shape[0]}, unlike --size or the files before it")
    return (shape[0], shape[1]), places, values


def check_replaceable(path: Path) -> None:
    """A controller may have added its values to the last plan."""
    if is_list(path) and path.is_file() and len(read_table(path, "xy").headings) > 2:
        raise ValueError(f"{path} holds more than positions, and would be lost: choose another")


def write_plan(pixels: Pixels, grid: Grid, path: Path) -> None:
    """A list in the order of the visits, or a mask that is white at them."""
    assert grid.shape is not None
    if not is_list(path):
        mask = np.zeros(grid.shape, np.uint8)
        mask[*pixels.T] = 255
        is_array = files.suffix_of(path) == ".npy"
        return files.write_signal(
            Signal.of(mask > 0 if is_array else mask, "yx", colour="grey"), path
        )
    rows: Sequence[Sequence[float]] = pixels[:, ::-1].tolist()
    if grid.step or grid.origin:
        step = grid.step or 1
        # A millionth of a pixel, which drops the digits that only rounding has put there.
        digits = 6 - math.floor(math.log10(step))
        rows = np.round(pixels * step + (grid.origin or 0), digits)[:, ::-1].tolist()
    units = f" ({grid.units})" if grid.units else ""
    write_table(
        path, ["x" + units, "y" + units], rows, "," if path.suffix.lower() == ".csv" else "\t"
    )
