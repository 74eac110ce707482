"""Fills a Dask array lazily, on the same canvases and so with the same result as in memory."""

from typing import Any

import dask
import dask.array as da
import numpy as np

from inpainting.filling.blanks import check_blanks
from inpainting.filling.blocks import Block, blocks
from inpainting.filling.canvases import Piece, pieces
from inpainting.filling.kinds import turning
from inpainting.filling.notes import notes_on, warned
from inpainting.filling.one_canvas import fill_canvas
from inpainting.filling.request import Filled, Request
from inpainting.filling.tally import Tally
from inpainting.images.axes import Arrangement
from inpainting.images.masks import Mask, observed_pixels
from inpainting.images.overview import Overview, overview_of, summarise
from inpainting.images.pixels import Pixels, as_planes


def fill_lazily(
    request: Request, image: Any, observed: Any, missing: Any, arrangement: Arrangement
) -> Filled:
    """The graph of the arranged result, with a delayed tally. Nothing is computed."""
    masks = [
        None if mask is None else _spread(da.asarray(mask), arrangement, image.chunks)
        for mask in (observed, missing)
    ]
    # A call on no pixels raises now whatever does not depend on the values.
    sample, axes = da.utils.meta_from_array(image), arrangement.axes
    seen, unseen = (None if mask is None else np.zeros(sample.shape, bool) for mask in masks)
    observed_pixels(sample, seen, unseen, axes)
    known = da.map_blocks(observed_pixels, image, *masks, axes, meta=np.empty(sample.shape, bool))
    values = image.map_blocks(np.asarray, meta=np.asarray(sample))
    values, known = arrangement.arranged(values), arrangement.arranged(known)
    checked = None
    if request.may_be_blank:
        checked = dask.delayed(check_blanks)(known.any((-2, -1)), True)
    turn = turning(request, values.shape[-3])
    values, known = turn(values), turn(known)
    parts = blocks(request, values.shape)
    pixels, maps, tallies = zip(
        *(_fill_block(block, values[block.place], known[block.place], checked) for block in parts),
        strict=True,
    )
    grid = [len({block.place[a].start for block in parts}) for a in range(values.ndim - 2)]
    return Filled(
        turn(_joined(pixels, (*grid, 1, 1))),
        turn(_joined(maps, (*grid, 1, 1))) if request.keep_map else None,
        dask.delayed(Tally.of_channels)(tallies) if request.assess else None,
    )


def figures_of(tally: Any) -> tuple[Any, Any, Any]:
    """The error and the share explained, as arrays that `float` computes, and the delayed notes."""
    tally = dask.delayed(warned)(tally)
    error, explained = (
        da.from_delayed(dask.delayed(np.float64)(figure), (), np.float64)
        for figure in (tally.expected_error(), tally.explained())
    )
    return error, explained, dask.delayed(notes_on)(tally)


def _spread(mask: Any, arrangement: Arrangement, chunks: Any) -> Any:
    """Spread chunk by chunk: rechunking a shared mask afterwards would build all of it at once."""
    aligned = arrangement.aligned(mask)
    own = [sizes if side > 1 else -1 for sizes, side in zip(chunks, aligned.shape, strict=True)]
    return da.broadcast_to(aligned.rechunk(own), arrangement.shape, chunks).rechunk(chunks)


def _joined(arrays: Any, grid: tuple[int, ...]) -> Any:
    places = np.empty(len(arrays), object)
    for index, array in enumerate(arrays):
        places[index] = array
    return da.block(places.reshape(grid).tolist())


def _fill_block(block: Block, image: Any, observed: Any, checked: Any) -> tuple[Any, Any, Any]:
    request, shape = block.request, image.shape[-2:]
    layout = request.model.layout(shape)
    core, parts = layout.core, pieces(shape, layout)
    values, known = (
        array.rechunk((*block.shape, *core)).to_delayed()[(0,) * len(block.shape)]
        for array in (image, observed)
    )
    summaries = [
        [dask.delayed(summarise)(*pair) for pair in zip(*rows, strict=True)]
        for rows in zip(values, known, strict=True)
    ]
    overview = dask.delayed(_overview)(summaries, request.may_be_blank, checked)
    shared, pixels, maps, tallies = dask.delayed(request, traverse=False), [], [], []
    for piece in parts:
        axes = list(zip(piece.indices(shape), core, strict=True))
        near = tuple(slice(at.min() // side, at.max() // side + 1) for at, side in axes)
        local = [at - at.min() // side * side for at, side in axes]
        where = dask.delayed(piece, traverse=False)
        filled = dask.delayed(_fill_piece)(
            shared, overview, where, len(parts), local, values[near].tolist(), known[near].tolist()
        )
        size = (*block.shape, *(part.stop - part.start for part in piece.window))
        pixels.append(da.from_delayed(filled.pixels.reshape(size), size, request.dtype))
        if request.assess:
            maps.append(da.from_delayed(filled.uncertainty.reshape(size), size, request.map_dtype))
            tallies.append(filled.tally)
    grid = tuple(len({piece.window[axis].start for piece in parts}) for axis in (0, 1))
    if not request.assess:
        return _joined(pixels, grid), None, None
    tally = dask.delayed(Tally.of_pieces)(tallies)
    return _joined(pixels, grid), _joined(maps, grid), tally


def _overview(summaries: list[list[Pixels]], may_be_blank: bool, _checked: None) -> Overview:
    return overview_of(np.block(summaries), may_be_blank=may_be_blank)


def _fill_piece(
    request: Request,
    overview: Overview,
    piece: Piece,
    n_pieces: int,
    indices: list[Pixels],
    values: list[list[Pixels]],
    known: list[list[Mask]],
) -> Filled:
    rows, columns = indices
    canvas = (as_planes(np.block(near)[..., rows[:, None], columns]) for near in (values, known))
    return fill_canvas(request, overview, piece, n_pieces, *canvas)
