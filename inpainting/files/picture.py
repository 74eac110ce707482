"""An image file's pixels, what they mean, and what it takes to write them back."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inpainting.files.calibration import Calibration, calibration_of
from inpainting.images.axes import checked_axes
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

MOST_VALUES = 2**30

# The fields of a Picture that go from one format to another, and what a warning calls them.
METADATA = {
    "icc_profile": "the colour profile",
    "dpi": "the resolution",
    "exif": "EXIF",
    "xmp": "XMP",
    "description": "the description",
    "calibration": "the pixel size and units",
    "record": "the instrument's metadata",
}


class Refused(Exception):
    """A sound file that cannot be taken. The message follows the file's name."""


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels as they are stored.

    `axes` has a letter an axis: y, x, c for channels, p for pages. It is None where unknown.
    """

    pixels: Pixels
    axes: str | None
    # "grey", "rgb", "cmyk", "Lab" or another space's name; "bands" or "channels" for measurements
    # that a file calls no colours; None where the file does not say.
    colour: str | None = None
    alpha: int | None = None  # The channel of opacity.
    is_premultiplied: bool = False
    is_inverted: bool = False  # White is zero.
    bits: int | None = None  # Where fewer than the dtype's.
    palette: Pixels | None = None  # (entries, 3 or 4): the colours that the first channel indexes.
    is_tinted: bool = False  # The values are the data, and a palette or inversion only shows them.
    orientation: int = 1  # As in TIFF: how the stored pixels are turned to be shown.
    is_lossy: bool = False

    marked: Mask | None = None  # Of the pixels' shape: what the file itself marks as gaps.
    no_data: tuple[float, ...] = ()  # Values that a filled pixel must not take.
    transparent_colour: tuple[int, ...] | None = None

    icc_profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    description: str | None = None
    calibration: Calibration | None = None
    record: Mapping[str, Any] | None = None  # HyperSpy's "metadata" and "original_metadata".

    number: int = 0  # Its place in the file.
    name: str = ""
    version: int | None = None
    is_science: bool = True  # As against errors, weights or flags.
    axis_names: str = ""  # Where the file has them, such as "TZCYX".

    @property
    def label(self) -> str:
        """How to choose it with --extension."""
        version = "" if self.version is None else f",{self.version}"
        return f"{self.name}{version}" if self.name else str(self.number)

    @property
    def own_gaps(self) -> Mask:
        return np.broadcast_to(False, self.pixels.shape) if self.marked is None else self.marked

    @property
    def full_scale(self) -> float:
        """The value of white, and of opaque."""
        if self.pixels.dtype.kind in "bf":
            return 1
        return (1 << self.bits) - 1 if self.bits else int(np.iinfo(self.pixels.dtype).max)

    @property
    def pages(self) -> Pixels:
        """The pixels as (pages, height, width, channels)."""
        return self.as_pages(self.pixels)

    def as_pages(self, array: Pixels) -> Pixels:
        """An array of the pixels' shape, arranged as `pages`."""
        arranged = array.transpose(self._order)
        arranged = arranged if "c" in str(self.with_axes(None).axes) else arranged[..., None]
        return arranged.reshape(-1, *arranged.shape[-3:])

    def from_pages(self, pages: Pixels) -> Pixels:
        """The inverse of `as_pages`."""
        arranged = pages.reshape([self.pixels.shape[axis] for axis in self._order])
        return arranged.transpose(np.argsort(self._order))

    def with_pages(self, pages: Pixels) -> "Picture":
        """With other pages, whose size and number of channels may differ too."""
        axes = str(self.with_axes(None).axes)
        sizes = dict(zip("yxc", pages.shape[1:], strict=True))
        axes += "c" * ("c" not in axes and sizes["c"] > 1)
        shape = [sizes.get(letter) or self.pixels.shape[at] for at, letter in enumerate(axes)]
        like = dataclasses.replace(self, pixels=np.broadcast_to(False, shape), axes=axes)
        return dataclasses.replace(like, pixels=like.from_pages(pages))

    @property
    def page_shape(self) -> tuple[int, ...]:
        """The axes that `pages` runs together."""
        axes = str(self.with_axes(None).axes)
        return tuple(side for side, a in zip(self.pixels.shape, axes, strict=True) if a == "p")

    def arranged_axes(self, order: str) -> str:
        """The letters of `arranged(order)`."""
        return "".join(sorted(str(self.with_axes(None).axes), key=order.index))

    def arranged(self, order: str) -> Pixels:
        """The pixels with their axes in this order, as in "pcyx"."""
        axes = str(self.with_axes(None).axes)
        return self.pixels.transpose(sorted(range(len(axes)), key=lambda at: order.index(axes[at])))

    def with_axes(self, axes: str | None, mask_shape: Sequence[int] = ()) -> "Picture":
        """Settle the axis order: as told, or else as the file, its shape or a mask's implies."""
        shape = self.pixels.shape
        told = axes or self.axes or _implied_axes(shape, tuple(mask_shape))
        letters, calibration = checked_axes(told, shape), self.calibration
        if calibration and self.axes and letters != self.axes:
            calibration = calibration_of(calibration.along(self.axes), letters)
        names = told.upper() if set(told.lower()) & set("tz") else self.axis_names
        return dataclasses.replace(self, axes=letters, calibration=calibration, axis_names=names)

    @property
    def _order(self) -> list[int]:
        axes = str(self.with_axes(None).axes)
        return sorted(range(len(axes)), key=lambda axis: "pyxc".index(axes[axis]))


@dataclass(frozen=True)
class Document:
    """A file's images. Thumbnails, overviews and validity masks are not among them."""

    pictures: Sequence[Picture]
    # Writes the file again with some pictures changed, given a path and its suffix, and returns
    # warnings. Without it, the format's plain writer is used.
    rewrite: Callable[[Sequence[Picture], Path, str], list[str]] | None = None
    extras: Sequence[str] = ()  # Names of all else in the file, which only `rewrite` keeps.
    format: str = ""
    source: Path | None = None

    def chosen(self, choices: Sequence[str] = ()) -> list[Picture]:
        """By name, by "name,version" or by number; by default, those that hold the data."""
        if not choices:
            return [p for p in self.pictures if p.is_science] or list(self.pictures)
        chosen: set[Picture] = set()
        for choice in choices:
            key = ",".join(part.strip() for part in choice.upper().split(","))
            found = [
                p
                for p in self.pictures
                if key in (p.name or None, f"{p.name},{p.version or 1}", str(p.number))
            ]
            if not found:
                labels = " ".join(picture.label for picture in self.pictures)
                raise ValueError(f"the file has no image called {choice}: choose among {labels}")
            chosen.update(found)
        return [picture for picture in self.pictures if picture in chosen]


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MOST_VALUES:
        raise Refused(
            f"has shape {tuple(shape)}, past the limit of {MOST_VALUES:,} values a file: "
            "split it, or pass it to inpaint() as a Dask array"
        )


def turned(array: Pixels, orientation: int) -> Pixels:
    """An array of (pages, rows, columns, channels) as that TIFF or EXIF orientation shows it."""
    array = array.swapaxes(1, 2) if orientation in (5, 6, 7, 8) else array
    down, across = (-1 if orientation in group else 1 for group in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return array[:, ::down, ::across]


def packed_rows(rows: Pixels, bits: int) -> Pixels:
    """Each row's values at so many bits, highest first, padded to whole bytes."""
    if bits == 1:
        return np.packbits(rows != 0, -1)
    digits = [(rows >> shift & 1).astype(np.uint8) for shift in reversed(range(bits))]
    return np.packbits(np.stack(digits, -1).reshape(len(rows), -1), -1)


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
        "last), cyx (channels first) or tyx (a stack of pages)"
    )
