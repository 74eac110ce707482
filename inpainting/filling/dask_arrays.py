"""`inpaint` for Dask arrays: builds the graph and computes nothing."""

from typing import Any

import dask
import dask.array as da
import numpy as np

from inpainting.filling.lazy import fill_lazily
from inpainting.images.masks import Mask, fitted, observed_pixels
from inpainting.images.pixels import Pixels, channels_first
from inpainting.models.tiles.model import TileModel
from inpainting.models.transform import fill_with_transform
from inpainting.transforms.interface import Transform


def fill_dask_array(
    model: TileModel | Transform, image: Any, observed: Any, missing: Any, axis: int | None
) -> Any:
    """The lazy result, channels first."""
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
    if isinstance(model, TileModel):
        return fill_lazily(model, values, known)
    # A global transform needs the whole image at once.
    whole = dask.delayed(fill_with_transform)(dask.delayed(model, traverse=False), values, known)
    return da.from_delayed(whole, values.shape, values.dtype)


def _known(block: Pixels, observed: Any, missing: Any) -> Mask:
    return observed_pixels(block, observed, missing, None)
