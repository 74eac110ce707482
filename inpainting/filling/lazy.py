"""Fills a Dask array lazily, on the same canvases and so with the same result as in memory."""

from typing import Any

import dask
import dask.array as da
import numpy as np

from inpainting.filling.canvases import Window, canvas_indices, core_side, fill_canvas, windows
from inpainting.filling.in_memory import channel_groups
from inpainting.images.masks import Mask
from inpainting.images.overview import Overview, overview_of, summarise
from inpainting.images.pixels import Pixels
from inpainting.models.tiles.model import TileModel


def fill_lazily(model: TileModel, image: Any, observed: Any) -> Any:
    """`image` and `observed` are (channels, height, width) Dask arrays."""
    shared = dask.delayed(model, traverse=False)
    groups = channel_groups(len(image))
    return da.concatenate([_fill_group(shared, image[g], observed[g]) for g in groups])


def _fill_group(model: Any, image: Any, observed: Any) -> Any:
    shape, core = image.shape[1:], core_side(image.shape[1:])
    values, known = (array.rechunk((-1, core, core)).to_delayed()[0] for array in (image, observed))
    summaries = [
        [dask.delayed(summarise)(*pair) for pair in zip(*rows, strict=True)]
        for rows in zip(values, known, strict=True)
    ]
    overview = dask.delayed(overview_of)(dask.delayed(np.block)(summaries))
    blocks = np.empty(values.shape, object)
    for window in windows(shape, core):
        indices = canvas_indices(window, shape, core)
        near = tuple(slice(axis.min() // core, axis.max() // core + 1) for axis in indices)
        local = [axis - part.start * core for axis, part in zip(indices, near, strict=True)]
        block = dask.delayed(_fill_block)(
            model, overview, window, local, values[near].tolist(), known[near].tolist()
        )
        size = (len(image), *(part.stop - part.start for part in window))
        blocks[window[0].start // core, window[1].start // core] = da.from_delayed(
            block, size, image.dtype
        )
    return da.block(blocks.tolist())


def _fill_block(
    model: TileModel,
    overview: Overview,
    window: Window,
    indices: list[Pixels],
    values: list[list[Pixels]],
    known: list[list[Mask]],
) -> Pixels:
    rows, columns = indices
    canvas = (np.block(blocks)[:, rows[:, None], columns] for blocks in (values, known))
    return fill_canvas(model, overview, window, *canvas)
