"""Puts the frames of a movie at the positions that a list gives for them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from inpainting.files.description.axis import Axis, lettered
from inpainting.files.description.lengths import Grid
from inpainting.files.description.signal import Refused, Signal, check_size
from inpainting.files.lists import positions
from inpainting.files.lists.delimited import plane_columns, read_table
from inpainting.scanning.visits import Visits


def lists_frames(path: Path, signal: Signal, order: str | None) -> bool:
    """Whether it has a row for each frame, and nothing but positions."""
    table = read_table(path, order)
    names = [heading.lower() for heading in table.headings]
    is_series = signal.letters in ("pyx", "xc") or (not signal.letters and signal.pixels.ndim == 3)
    is_plain = bool(plane_columns(names)) and not set(names) & {
        *positions.PAGES,
        *positions.CHANNELS,
    }
    return is_series and is_plain and len(table.rows) == len(signal.pixels) > 1


def at_positions(
    path: Path, signal: Signal, grid: Grid, order: str | None, warn: Callable[[str], None]
) -> Signal:
    """With gaps where the probe did not go. Passes over the same positions become pages."""
    at, scanned = positions.read_places(path, grid, order, warn)
    frames, shape = signal.pixels, (scanned[0].size, scanned[1].size)
    visits = Visits(at, frames.reshape(len(frames), -1), (1, *shape))
    places, counts = visits.places, np.bincount(visits.places)
    passes = int(counts.max()) if (counts[places] == counts.max()).all() else 1
    try:
        check_size([passes, *shape, *frames.shape[1:]])
    except Refused as error:
        raise ValueError(f"the scan of {path} {error}") from None
    if visits.are_between.any():
        warn("the frames are put at the pixels nearest to their positions")
    if passes < counts.max():
        warn(f"{visits.n_repeats} frames repeat a position, and are averaged there")
        pixels = np.nan_to_num(visits.binned(visits.values))
    else:
        pixels = np.zeros((passes, shape[0] * shape[1], frames[0].size), frames.dtype)
        by_place = np.argsort(places, kind="stable")
        pixels[np.arange(len(places)) % passes, places[by_place]] = visits.values[by_place]
    navigated = [axis._replace(is_navigated=True) for axis in (Axis(name="pass"), *scanned)]
    measured = [axis._replace(is_navigated=False) for axis in signal.axes[1:]]
    if len(measured) == 2:
        measured = [
            axis._replace(name=f"detector {own}") for axis, own in zip(measured, "yx", strict=True)
        ]
    axes = lettered("pyx" + "c" * len(measured), navigated + measured)[passes == 1 :]
    pixels = pixels.reshape((passes, *shape, *frames.shape[1:])[passes == 1 :])
    gaps = (visits.counts() == 0).reshape(*shape, *[1] * len(measured))
    marked = np.broadcast_to(gaps, pixels.shape)
    return signal.changed(pixels=pixels, axes=axes, marked=marked, readings=None, colour="channels")
