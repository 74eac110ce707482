"""Fills an array in memory, a canvas at a time."""

import math

import numpy as np
from tqdm import tqdm

from inpainting.filling.blocks import blocks
from inpainting.filling.canvases import pieces
from inpainting.filling.one_canvas import Filled, Request, fill_canvas
from inpainting.filling.tally import Tally
from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK, Overview, overview_of, summarise
from inpainting.images.pixels import Pixels, as_planes

# The voxels that are summarised at once, which bounds the memory.
_BAND = 2**22


def fill_in_memory(
    request: Request, image: Pixels, observed: Mask, progress: bool = False
) -> Filled:
    """`image` and `observed` are (*pages, channels, height, width)."""
    result, shape = np.empty_like(image, request.dtype), (image.shape[-2], image.shape[-1])
    uncertainty = np.empty_like(image, request.map_dtype) if request.keep_map else None
    work = [(b, pieces(shape, b.request.model.layout(shape))) for b in blocks(request, image.shape)]
    total, tallies = sum(len(parts) for _, parts in work), []
    with tqdm(total=total, desc="filling", unit="tile", disable=not progress or total < 2) as bar:
        for block, parts in work:
            values, known, own = image[block.place], observed[block.place], []
            overview = _overview(values, known, request.may_be_blank)
            for piece in parts:
                canvas = (as_planes(piece.cut(array)) for array in (values, known))
                filled = fill_canvas(block.request, overview, piece, len(parts), *canvas)
                window, size = (*block.place, *piece.window), block.shape + filled.pixels.shape[1:]
                result[window] = filled.pixels.reshape(size)
                if uncertainty is not None and filled.uncertainty is not None:
                    uncertainty[window] = filled.uncertainty.reshape(size)
                own += [filled.tally] if filled.tally else []
                bar.update()
            tallies += [Tally.of_pieces(own)] if own else []
    return Filled(result, uncertainty, Tally.of_channels(tallies) if tallies else None)


def _overview(values: Pixels, known: Mask, may_be_blank: bool) -> Overview:
    height = values.shape[-2]
    rows = math.ceil(_BAND * height / values.size / BLOCK) * BLOCK
    bands = (np.s_[..., top : top + rows, :] for top in range(0, height, rows))
    summaries = [summarise(values[b], known[b]) for b in bands]
    return overview_of(np.concatenate(summaries, 2), may_be_blank=may_be_blank)
