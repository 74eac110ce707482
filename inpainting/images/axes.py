"""A letter for each axis: y and x are scanned, c is measured at each place, and p, t or z repeats.

A line scan has no y, and a pattern at each place has two c.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

PAGE_LETTERS = "ptz"


def checked_axes(axes: str, shape: tuple[int, ...]) -> str:
    """In lower case, and with p for every axis of pages."""
    letters = axes.lower() if isinstance(axes, str) else ""
    letters = "".join("p" if letter in PAGE_LETTERS else letter for letter in letters)
    y, x, c, p = map(letters.count, "yxcp")
    if not (len(letters) == len(shape) == y + x + c + p and x == 1 and (y == 1 or (c and not y))):
        raise ValueError(
            f"the axes {axes!r} do not fit shape {shape}: give a letter for each axis, with one y, "
            "one x, c for channels or a detector's axes, and p, t or z for pages"
        )
    return letters


def channel_axes(shape: tuple[int, ...], mask: Any, channel_axis: int | None) -> str:
    """The axes of one image, with its channels where the caller or the shapes say they are."""
    if len(shape) not in (2, 3):
        raise ValueError(
            f"the image has shape {shape}: it must be (height, width) or (height, width, "
            "channels), or have its axes named, as in axes='tyxc', or 'yxcc' for 4D-STEM"
        )
    if channel_axis is not None:
        if len(shape) != 3 or not -3 <= channel_axis < 3:
            raise ValueError(f"an image of shape {shape} has no channel axis {channel_axis}")
        return ("cyx", "ycx", "yxc")[channel_axis]
    if len(shape) == 2:
        return "yx"
    if mask is not None and mask.ndim == 2:
        return "cyx" if shape[1:] == mask.shape != shape[:2] else "yxc"
    if shape[0] < shape[2] and shape[2] > 4 and shape[0] < shape[1]:
        raise ValueError(
            f"the axis order of shape {shape} is ambiguous: pass channel_axis=0 if channels "
            "come first, channel_axis=-1 if they come last, or axes='tyx' for a stack"
        )
    return "yxc"


@dataclass(frozen=True)
class Arrangement:
    """Turns arrays, NumPy's or Dask's, to (*pages, channels, rows, columns), and back."""

    axes: str
    shape: tuple[int, ...]

    def arranged(self, array: Any) -> Any:
        pages = [side for letter, side in zip(self.axes, self.shape, strict=True) if letter == "p"]
        return array.transpose(self._order).reshape(*pages, *map(self.count, "cyx"))

    def as_given(self, array: Any) -> Any:
        moved = array.reshape([self.shape[at] for at in self._order])
        return moved.transpose(np.argsort(self._order).tolist())

    def count(self, letter: str) -> int:
        return math.prod(n for own, n in zip(self.axes, self.shape, strict=True) if own == letter)

    def fitted(self, mask: Any) -> Any:
        """A mask of the array's shape, or one that all pages or channels share, spread to it."""
        return np.broadcast_to(self.aligned(mask), self.shape)

    def aligned(self, mask: Any) -> Any:
        """With a length of 1 on the axes along which it is shared."""
        pairs = list(zip(self.axes, self.shape, strict=True))
        if len(mask.shape) == len(pairs) and all(
            own == side or (own == 1 and letter in "pc")
            for own, (letter, side) in zip(mask.shape, pairs, strict=True)
        ):
            return mask
        for shared in ("c", "p", "pc"):
            if mask.shape == tuple(side for letter, side in pairs if letter not in shared):
                spread = tuple(None if letter in shared else slice(None) for letter in self.axes)
                return mask[spread]
        plane = tuple(side for letter, side in pairs if letter in "yx")
        raise ValueError(
            f"the mask has shape {mask.shape} but the image has shape {self.shape}: "
            f"give a mask of shape {plane}" + ", or of the image's shape" * (len(pairs) > 2)
        )

    @property
    def _order(self) -> list[int]:
        return sorted(range(len(self.axes)), key=lambda at: "pcyx".index(self.axes[at]))
