"""Fills a Dask array lazily, on the same canvases and so with the same result as in memory."""

from typing import Any

import dask
import dask.array as da
import numpy as np

from inpainting.filling.canvases import Piece, channel_groups, pieces
from inpainting.filling.one_canvas import Filled, Request, fill_canvas
from inpainting.filling.tally import Tally
from inpainting.images.masks import Mask, fitted, observed_pixels
from inpainting.images.overview import Overview, overview_of, summarise
from inpainting.images.pixels import Pixels, channels_first


def fill_lazily(
    request: Request, image: Any, observed: Any, missing: Any, axis: int | None
) -> Filled:
    """The graph of the result, channels first, with a delayed tally. Nothing is computed."""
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
    shared = dask.delayed(request, traverse=False)
    groups = channel_groups(len(values), request.model)
    pixels, maps, tallies = zip(
        *(_fill_group(request, shared, values[group], known[group]) for group in groups),
        strict=True,
    )
    return Filled(
        da.concatenate(pixels),
        da.concatenate(maps) if request.keep_map else None,
        dask.delayed(Tally.of_channels)(tallies) if request.assess else None,
    )


def as_number(delayed: Any) -> Any:
    """A Dask array of no axes, which `float` computes."""
    return da.from_delayed(dask.delayed(np.float64)(delayed), (), np.float64)


def _known(block: Pixels, observed: Any, missing: Any) -> Mask:
    return observed_pixels(block, observed, missing, None)


def _fill_group(request: Request, shared: Any, image: Any, observed: Any) -> tuple[Any, Any, Any]:
    shape = image.shape[1:]
    layout = request.model.layout(shape)
    core, parts = layout.core, pieces(shape, layout)
    values, known = (array.rechunk((-1, *core)).to_delayed()[0] for array in (image, observed))
    summaries = [
        [dask.delayed(summarise)(*pair) for pair in zip(*rows, strict=True)]
        for rows in zip(values, known, strict=True)
    ]
    overview = dask.delayed(overview_of)(dask.delayed(np.block)(summaries))
    pixels, maps, tallies = np.empty(values.shape, object), np.empty(values.shape, object), []
    for place, piece in zip(np.ndindex(values.shape), parts, strict=True):
        axes = list(zip(piece.indices(shape), core, strict=True))
        near = tuple(slice(at.min() // side, at.max() // side + 1) for at, side in axes)
        local = [at - at.min() // side * side for at, side in axes]
        where = dask.delayed(piece, traverse=False)
        filled = dask.delayed(_fill_block)(
            shared, overview, where, len(parts), local, values[near].tolist(), known[near].tolist()
        )
        size = (len(image), *(part.stop - part.start for part in piece.window))
        pixels[place] = da.from_delayed(filled.pixels, size, request.dtype)
        if request.assess:
            maps[place] = da.from_delayed(filled.uncertainty, size, request.map_dtype)
            tallies.append(filled.tally)
    if not request.assess:
        return da.block(pixels.tolist()), None, None
    return (
        da.block(pixels.tolist()),
        da.block(maps.tolist()),
        dask.delayed(Tally.of_pieces)(tallies),
    )


def _fill_block(
    request: Request,
    overview: Overview,
    piece: Piece,
    n_pieces: int,
    indices: list[Pixels],
    values: list[list[Pixels]],
    known: list[list[Mask]],
) -> Filled:
    rows, columns = indices
    canvas = (np.block(blocks)[:, rows[:, None], columns] for blocks in (values, known))
    return fill_canvas(request, overview, piece, n_pieces, *canvas)
