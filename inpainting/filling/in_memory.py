"""Fills an array in memory, a canvas on each core."""

import math

import numpy as np
from tqdm import tqdm

from inpainting.filling.blocks import Block, blocks
from inpainting.filling.canvases import Piece, pieces
from inpainting.filling.one_canvas import fill_canvas
from inpainting.filling.request import Filled, Request
from inpainting.filling.tally import Tally
from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK, Overview, overview_of, summarise
from inpainting.images.pixels import Pixels, as_planes
from inpainting.images.threads import in_parallel

# The voxels that are summarised at once, which bounds the memory.
_BAND = 2**19

# Canvases of more voxels than this are held one at a time, and share out their pages.
_SMALL_CANVAS = 2**21


def fill_in_memory(
    request: Request, image: Pixels, observed: Mask, left: Mask | None = None
) -> Filled:
    """Of plain numbers. Arrays are (*pages, channels, height, width)."""
    result, shape = np.empty_like(image, request.dtype), (image.shape[-2], image.shape[-1])
    uncertainty = np.empty_like(image, request.map_dtype) if request.keep_map else None
    work = [(b, pieces(shape, b.request.model.layout(shape))) for b in blocks(request, image.shape)]
    total = sum(len(parts) for _, parts in work)
    largest = max(math.prod([*b.shape, *map(len, parts[0].spans)]) for b, parts in work)
    is_safe = request.model.is_thread_safe and largest <= _SMALL_CANVAS

    def fill_block(job: tuple[Block, list[Piece]]) -> Tally | None:
        block, parts = job
        values, known = image[block.place], observed[block.place]
        overview = _overview(values, known, request.may_be_blank)

        def fill_piece(piece: Piece) -> Tally | None:
            arrays = (values, known) if left is None else (values, known, left[block.place])
            canvas = (as_planes(piece.cut(array)) for array in arrays)
            filled = fill_canvas(block.request, overview, piece, len(parts), *canvas)
            window, size = (*block.place, *piece.window), block.shape + filled.pixels.shape[1:]
            result[window] = filled.pixels.reshape(size)
            if uncertainty is not None and filled.uncertainty is not None:
                uncertainty[window] = filled.uncertainty.reshape(size)
            bar.update()
            return filled.tally

        own = [tally for tally in in_parallel(fill_piece, parts, is_safe) if tally]
        return Tally.of_pieces(own) if own else None

    is_quiet = not request.progress or total < 2
    with tqdm(total=total, desc="filling", unit="tile", disable=is_quiet) as bar:
        tallies = [tally for tally in in_parallel(fill_block, work, is_safe) if tally]
    return Filled(result, uncertainty, Tally.of_channels(tallies) if tallies else None)


def _overview(values: Pixels, known: Mask, may_be_blank: bool) -> Overview:
    height = values.shape[-2]
    rows = math.ceil(_BAND * height / values.size / BLOCK) * BLOCK
    bands = [np.s_[..., top : top + rows, :] for top in range(0, height, rows)]
    summaries = list(in_parallel(lambda band: summarise(values[band], known[band]), bands))
    return overview_of(np.concatenate(summaries, 2), may_be_blank=may_be_blank)
