"""Fills an array in memory, a canvas at a time."""

import numpy as np
from tqdm import tqdm

from inpainting.filling.canvases import canvas_indices, channel_groups, fill_canvas, windows
from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK, overview_of, summarise
from inpainting.images.pixels import Pixels
from inpainting.models.interface import Model

# The rows that are summarised at once, which bounds the memory.
_BAND = 64 * BLOCK


def fill_in_memory(model: Model, image: Pixels, observed: Mask, progress: bool = False) -> Pixels:
    """`image` and `observed` are (channels, height, width), and so is the result."""
    result, shape = np.empty_like(image), (image.shape[1], image.shape[2])
    layout = model.layout(shape)
    groups, parts = channel_groups(len(image), model), list(windows(shape, layout))
    total = len(groups) * len(parts)
    with tqdm(total=total, desc="filling", unit="tile", disable=not progress or total < 2) as bar:
        for group in groups:
            values, known, filled = image[group], observed[group], result[group]
            bands = (np.s_[:, top : top + _BAND] for top in range(0, shape[0], _BAND))
            overview = overview_of(
                np.concatenate([summarise(values[b], known[b]) for b in bands], 2)
            )
            for window in parts:
                rows, columns = canvas_indices(window, shape, layout)
                canvas = (array[:, rows[:, None], columns] for array in (values, known))
                filled[:, *window] = fill_canvas(model, layout, overview, window, *canvas)
                bar.update()
    return result
