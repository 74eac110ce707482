"""Fills an array in memory with the tile model, a canvas at a time."""

import numpy as np
from tqdm import tqdm

from inpainting.filling.canvases import CORES, canvas_indices, core_side, fill_canvas, windows
from inpainting.images.masks import Mask
from inpainting.images.overview import overview_of, summarise
from inpainting.images.pixels import Pixels
from inpainting.models.tiles.model import TileModel

# More channels than this are filled in groups of neighbours, which bounds the memory.
_MOST_JOINT_CHANNELS = 6


def channel_groups(channels: int) -> list[slice]:
    parts = np.array_split(np.arange(channels), -(-channels // _MOST_JOINT_CHANNELS))
    return [slice(part[0], part[-1] + 1) for part in parts]


def fill_with_tiles(
    model: TileModel, image: Pixels, observed: Mask, progress: bool = False, core: int | None = None
) -> Pixels:
    """`image` and `observed` are (channels, height, width), and so is the result."""
    result = np.empty_like(image)
    shape, band = image.shape[1:], max(CORES)
    core = core or core_side(shape)
    groups, parts = channel_groups(len(image)), list(windows(shape, core))
    total = len(groups) * len(parts)
    with tqdm(total=total, desc="filling", unit="tile", disable=not progress or total < 2) as bar:
        for group in groups:
            values, known, filled = image[group], observed[group], result[group]
            bands = (np.s_[:, top : top + band] for top in range(0, shape[0], band))
            overview = overview_of(
                np.concatenate([summarise(values[b], known[b]) for b in bands], 2)
            )
            for window in parts:
                rows, columns = canvas_indices(window, shape, core)
                canvas = (array[:, rows[:, None], columns] for array in (values, known))
                filled[:, *window] = fill_canvas(model, overview, window, *canvas)
                bar.update()
    return result
