"""Fills an array in memory, a canvas at a time."""

import numpy as np
from tqdm import tqdm

from inpainting.filling.canvases import channel_groups, pieces
from inpainting.filling.one_canvas import Filled, Request, fill_canvas
from inpainting.filling.tally import Tally
from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK, overview_of, summarise
from inpainting.images.pixels import Pixels

# The rows that are summarised at once, which bounds the memory.
_BAND = 64 * BLOCK


def fill_in_memory(
    request: Request, image: Pixels, observed: Mask, progress: bool = False
) -> Filled:
    """`image` and `observed` are (channels, height, width)."""
    result, shape = np.empty_like(image, request.dtype), (image.shape[1], image.shape[2])
    uncertainty = np.empty_like(image, request.map_dtype) if request.keep_map else None
    groups = channel_groups(len(image), request.model)
    parts, tallies = pieces(shape, request.model.layout(shape)), []
    total = len(groups) * len(parts)
    with tqdm(total=total, desc="filling", unit="tile", disable=not progress or total < 2) as bar:
        for group in groups:
            values, known, own = image[group], observed[group], []
            bands = (np.s_[:, top : top + _BAND] for top in range(0, shape[0], _BAND))
            overview = overview_of(
                np.concatenate([summarise(values[b], known[b]) for b in bands], 2)
            )
            for piece in parts:
                rows, columns = piece.indices(shape)
                canvas = (array[:, rows[:, None], columns] for array in (values, known))
                filled = fill_canvas(request, overview, piece, len(parts), *canvas)
                result[group, *piece.window] = filled.pixels
                if uncertainty is not None:
                    uncertainty[group, *piece.window] = filled.uncertainty
                own += [filled.tally] if filled.tally else []
                bar.update()
            tallies += [Tally.of_pieces(own)] if own else []
    return Filled(result, uncertainty, Tally.of_channels(tallies) if tallies else None)
