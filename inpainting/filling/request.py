"""What a fill is asked to do, and what it gives."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from inpainting.filling.tally import Tally
from inpainting.images.pixels import Pixels
from inpainting.models.interface import Model


@dataclass(frozen=True)
class Request:
    """The same from the command line down to a canvas."""

    model: Model
    dtype: np.dtype = field(default_factory=lambda: np.dtype(float))  # Of the result.
    denoise: bool = False
    # Whether to estimate the error, and whether to keep its map as well as its total.
    assess: bool = False
    keep_map: bool = False
    separate_pages: bool = False
    # Whether the axes name a line scan. An image that merely has one row is none.
    is_line: bool = False
    # Whether a page or channel with no samples is left as it is, and is no error.
    may_be_blank: bool = False
    progress: bool = False
    # Of angles: one for all channels, or one for each, with 0 for those of plain numbers.
    period: tuple[float, ...] = ()
    labels: bool = False
    max_distance: float | None = None

    def __post_init__(self) -> None:
        if self.denoise and not self.model.denoises:
            raise ValueError(
                "this model takes observed pixels as exact, so it cannot denoise: use the default "
                "model, or one fine-tuned from it"
            )
        if not all(0 <= period < math.inf for period in self.period):
            raise ValueError(f"the period is {self.period}: give a positive one, such as 360")
        if self.labels and (self.period or self.denoise):
            raise ValueError("labels are only copied, so they take no period and no denoising")
        if self.max_distance is not None and not self.max_distance >= 0:
            raise ValueError(f"the greatest distance is {self.max_distance}: give it in pixels")

    @property
    def map_dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.dtype.itemsize >= 8 else np.float32)


class Filled(NamedTuple):
    """Arrays end in (channels, rows, columns). The last two are None unless they were requested."""

    pixels: Pixels
    uncertainty: Pixels | None = None
    tally: Tally | None = None
