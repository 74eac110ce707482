"""An image file's pixels, with what it takes to write them back."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from inpainting.images.pixels import Pixels

MOST_VALUES = 2**30


class Refused(Exception):
    """A sound file that cannot be taken. The message follows the file's name."""


@dataclass(frozen=True)
class Picture:
    """`axes` has a letter an axis: y, x, c for channels, p for pages. None where unknown."""

    pixels: Pixels
    axes: str | None
    # "grey", "rgb", "cmyk", or None for channels that are no colours.
    colour: str | None = None
    has_alpha: bool = False
    # The value, or colour, by which the file itself marks pixels without data.
    no_data: Any = None
    is_lossy: bool = False
    icc_profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    # What only one format understands, under that format's name.
    native: Mapping[str, Any] = field(default_factory=dict)

    @property
    def pages(self) -> Pixels:
        """The pixels as (pages, height, width, channels)."""
        return self.as_pages(self.pixels)

    def as_pages(self, array: Pixels) -> Pixels:
        """An array of the pixels' shape, arranged as `pages`."""
        arranged = array.transpose(self._order)
        arranged = arranged if "c" in str(self.with_axes(None).axes) else arranged[..., None]
        return arranged.reshape(-1, *arranged.shape[-3:])

    def with_pages(self, pages: Pixels) -> "Picture":
        arranged = pages.reshape([self.pixels.shape[axis] for axis in self._order])
        return dataclasses.replace(self, pixels=arranged.transpose(np.argsort(self._order)))

    def with_axes(self, axes: str | None, mask_shape: Sequence[int] = ()) -> "Picture":
        """Settle the axis order: as told, or else as the file, its shape or a mask's implies."""
        shape = self.pixels.shape
        axes = (axes or self.axes or _implied_axes(shape, tuple(mask_shape))).lower()
        counts = [axes.count(letter) for letter in "yxcp"]
        if len(axes) != len(shape) or sum(counts) != len(axes) or counts[:3] not in _AXIS_COUNTS:
            raise ValueError(
                f"the axes {axes!r} do not fit shape {shape}: give a letter for each axis, with "
                "one y, one x, at most one c (channels) and any number of p (pages)"
            )
        return dataclasses.replace(self, axes=axes)

    @property
    def _order(self) -> list[int]:
        axes = str(self.with_axes(None).axes)
        return sorted(range(len(axes)), key=lambda axis: "pyxc".index(axes[axis]))


_AXIS_COUNTS = ([1, 1, 0], [1, 1, 1])


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MOST_VALUES:
        raise Refused(
            f"has shape {tuple(shape)}, past the limit of {MOST_VALUES:,} values a file: "
            "split it, or pass it to inpaint() as a Dask array"
        )


def _implied_axes(shape: tuple[int, ...], mask_shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return "yx"
    if len(shape) == 3:
        first, last = mask_shape == shape[1:], mask_shape == shape[:2]
        if first and not last:
            return "cyx" if shape[0] <= 4 else "pyx"
        if (last and not first) or shape[2] <= 4 < shape[0]:
            return "yxc"
    raise ValueError(
        f"the axis order of shape {shape} is ambiguous: give it with --axes, as in yxc (channels "
        "last), cyx (channels first) or pyx (a stack of pages)"
    )
