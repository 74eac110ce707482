"""Fills a Dask array lazily, on the same canvases and so with the same result as in memory."""

from typing import Any

import dask
import dask.array as da
import numpy as np

from inpainting.filling.canvases import Window, canvas_indices, channel_groups, fill_canvas, windows
from inpainting.images.masks import Mask, fitted, observed_pixels
from inpainting.images.overview import Overview, overview_of, summarise
from inpainting.images.pixels import Pixels, channels_first
from inpainting.models.interface import Layout, Model


def fill_lazily(model: Model, image: Any, observed: Any, missing: Any, axis: int | None) -> Any:
    """The graph of the result, channels first. Nothing is computed."""
    masks = [
        None if mask is None else fitted(da.asarray(mask), image.shape, axis).rechunk(image.chunks)
        for mask in (observed, missing)
    ]
    # A call on no pixels raises now whatever does not depend on the values.
    sample = da.utils.meta_from_array(image)
    _known(sample, *(None if mask is None else np.zeros(sample.shape, bool) for mask in masks))
    known = da.map_blocks(_known, image, *masks, meta=np.empty(sample.shape, bool))
    values = image.map_blocks(np.asarray, meta=np.asarray(sample))
    values, known = channels_first(values, axis), channels_first(known, axis)
    layout = model.layout(values.shape[1:])
    shared = [dask.delayed(part, traverse=False) for part in (model, layout)]
    groups = channel_groups(len(values), model)
    return da.concatenate([_fill_group(shared, layout, values[g], known[g]) for g in groups])


def _known(block: Pixels, observed: Any, missing: Any) -> Mask:
    return observed_pixels(block, observed, missing, None)


def _fill_group(shared: list[Any], layout: Layout, image: Any, observed: Any) -> Any:
    shape, core = image.shape[1:], layout.core
    values, known = (array.rechunk((-1, *core)).to_delayed()[0] for array in (image, observed))
    summaries = [
        [dask.delayed(summarise)(*pair) for pair in zip(*rows, strict=True)]
        for rows in zip(values, known, strict=True)
    ]
    overview = dask.delayed(overview_of)(dask.delayed(np.block)(summaries))
    blocks = np.empty(values.shape, object)
    for window in windows(shape, layout):
        axes = list(zip(canvas_indices(window, shape, layout), core, strict=True))
        near = tuple(slice(at.min() // side, at.max() // side + 1) for at, side in axes)
        local = [at - at.min() // side * side for at, side in axes]
        block = dask.delayed(_fill_block)(
            *shared, overview, window, local, values[near].tolist(), known[near].tolist()
        )
        size = (len(image), *(part.stop - part.start for part in window))
        blocks[window[0].start // core[0], window[1].start // core[1]] = da.from_delayed(
            block, size, image.dtype
        )
    return da.block(blocks.tolist())


def _fill_block(
    model: Model,
    layout: Layout,
    overview: Overview,
    window: Window,
    indices: list[Pixels],
    values: list[list[Pixels]],
    known: list[list[Mask]],
) -> Pixels:
    rows, columns = indices
    canvas = (np.block(blocks)[:, rows[:, None], columns] for blocks in (values, known))
    return fill_canvas(model, layout, overview, window, *canvas)
