"""One description of what any file holds, from its reader through filling to its writer."""

import dataclasses
import math
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from inpainting.files.description.axis import Axis, lettered
from inpainting.images.axes import checked_axes
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.roles import Readings

MOST_VALUES = 2**30

_TOLD_NAMES = {"t": "time", "z": "z"}


class Refused(Exception):
    """A sound file that cannot be taken. The message follows the file's name."""


class Look(NamedTuple):
    """How stored numbers are shown."""

    # "grey", "rgb", "cmyk", "Lab" or another space's name; "bands" or "channels" for measurements
    # that a file calls no colours; None where the file does not say.
    colour: str | None = None
    alpha: int | None = None  # The channel of opacity.
    is_premultiplied: bool = False
    is_inverted: bool = False  # White is zero.
    bits: int | None = None  # Where fewer than the dtype's.
    palette: Pixels | None = None  # (entries, 3 or 4): the colours that the first channel indexes.
    is_tinted: bool = False  # The values are the data, and a palette or inversion only shows them.
    has_known_indices: bool = False  # Its users name a palette's entries by number.
    orientation: int = 1  # As in TIFF: how the stored pixels are turned to be shown.
    is_lossy: bool = False
    transparent_colour: tuple[int, ...] | None = None


class Metadata(NamedTuple):
    """What goes from one format to another, where there is room."""

    icc_profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    description: str | None = None
    record: Mapping[str, Any] | None = None  # HyperSpy's "metadata" and "original_metadata".


@dataclass(frozen=True, eq=False)
class Signal:
    """An array as it is stored, with an axis for each of its own. Their sizes are set from it."""

    pixels: Pixels
    axes: tuple[Axis, ...]
    name: str = ""
    look: Look = field(default_factory=Look)
    metadata: Metadata = field(default_factory=Metadata)
    readings: Readings | None = None  # Where a mask may still decide among several roles.

    marked: Mask | None = None  # Of the pixels' shape: what the file itself marks as gaps.
    no_data: tuple[float, ...] = ()  # Values that a filled pixel must not take.

    number: int = 0  # Its place in the file.
    version: int | None = None  # Among those of one name.
    is_science: bool = True  # As against errors, weights or flags.

    def __post_init__(self) -> None:
        pairs = zip(self.axes, self.pixels.shape, strict=True)
        object.__setattr__(self, "axes", tuple(axis._replace(size=n) for axis, n in pairs))

    @classmethod
    def of(cls, pixels: Pixels, letters: str | None, **facts: Any) -> "Signal":
        """With axes that have no scale. `facts` are as for `changed`."""
        return cls(pixels, lettered(letters or "?" * pixels.ndim)).changed(**facts)

    def changed(self, **facts: Any) -> "Signal":
        """With other values for its own fields, or for those of its look or its metadata."""
        look, metadata = (
            {name: facts.pop(name) for name in part._fields if name in facts}
            for part in (self.look, self.metadata)
        )
        facts |= {
            "look": self.look._replace(**look),
            "metadata": self.metadata._replace(**metadata),
        }
        return dataclasses.replace(self, **facts)

    @property
    def label(self) -> str:
        """How to choose it with --extension."""
        version = "" if self.version is None else f",{self.version}"
        return f"{self.name}{version}" if self.name else str(self.number)

    @property
    def letters(self) -> str | None:
        """None until the file, a mask or the user has said what the axes are."""
        letters = "".join(axis.letter for axis in self.axes)
        return None if "?" in letters else letters

    @property
    def is_calibrated(self) -> bool:
        return any(axis.is_calibrated for axis in self.axes)

    def axis(self, letter: str) -> Axis:
        """The last of this letter, or a plain one of one entry."""
        return next((a for a in self.axes[::-1] if a.letter == letter), Axis(letter=letter, size=1))

    @property
    def own_gaps(self) -> Mask:
        return np.broadcast_to(False, self.pixels.shape) if self.marked is None else self.marked

    @property
    def full_scale(self) -> float:
        """The value of white, and of opaque."""
        if self.pixels.dtype.kind in "bfc":
            return 1
        return (1 << self.look.bits) - 1 if self.look.bits else int(np.iinfo(self.pixels.dtype).max)

    @property
    def pages(self) -> Pixels:
        """The pixels as (pages, height, width, channels)."""
        return self.as_pages(self.pixels)

    @property
    def pages_shape(self) -> tuple[int, ...]:
        return tuple(math.prod(a.size for a in self.arranged_axes(letter)) for letter in "pyxc")

    def as_pages(self, array: Pixels) -> Pixels:
        """An array of the pixels' shape, arranged as `pages`."""
        return array.transpose(self._order("pyxc")).reshape(self.pages_shape)

    def from_pages(self, pages: Pixels) -> Pixels:
        """The inverse of `as_pages`."""
        order = self._order("pyxc")
        return pages.reshape([self.pixels.shape[at] for at in order]).transpose(np.argsort(order))

    def with_pages(self, pages: Pixels) -> "Signal":
        """With other pages. Those of an image may differ in size and in channels too."""
        if pages.shape == self.pages_shape:
            return self.changed(pixels=self.from_pages(pages))
        axes, sizes = self.with_axes(None).axes, dict(zip("yxc", pages.shape[1:], strict=True))
        axes += lettered("c") * (sizes["c"] > 1 and all(axis.letter != "c" for axis in axes))
        shape = [sizes.get(axis.letter, axis.size) for axis in axes]
        like = self.changed(pixels=np.broadcast_to(False, shape), axes=axes)
        return like.changed(pixels=like.from_pages(pages))

    def arranged_axes(self, order: str) -> list[Axis]:
        """Those with these letters, in this order."""
        axes = self.with_axes(None).axes
        return [axis for letter in order for axis in axes if axis.letter == letter]

    def arranged(self, order: str) -> Pixels:
        """The pixels with their axes in this order, as in "pcyx"."""
        return self.pixels.transpose(self._order(order))

    def with_axes(self, told: str | None, mask_shape: Sequence[int] = ()) -> "Signal":
        """Settle the roles: as told, or else as the file, its shape or a mask's implies."""
        if told is None and self.letters:
            return self
        told = told or _implied_axes(self.pixels.shape, tuple(mask_shape))
        axes = lettered(checked_axes(told, self.pixels.shape), self.axes)
        pairs = zip(axes, map(_TOLD_NAMES.get, told.lower()), strict=True)
        return self.changed(axes=tuple(a._replace(name=name or a.name) for a, name in pairs))

    def as_images(self) -> "Signal":
        """For formats that know only pages of images: a pattern or a line scan is one of those."""
        letters = str(self.with_axes(None).letters)
        spans = [
            at for at, axis in enumerate(self.with_axes(None).axes) if axis.role == "measured"
        ][-2:]
        if len(spans) < 2 and "y" in letters:
            return self
        spans = spans if len(spans) == 2 else sorted([*spans, letters.index("x")])
        roles = dict(zip(spans, "yx", strict=True))
        return self.with_axes("".join(roles.get(at, "p") for at in range(len(letters))))

    def _order(self, order: str) -> list[int]:
        axes = self.with_axes(None).axes
        return sorted(range(len(axes)), key=lambda at: order.index(axes[at].letter))


@dataclass(frozen=True)
class DataSet:
    """A file's signals. Thumbnails, overviews and validity masks are not among them."""

    signals: Sequence[Signal]
    # Writes the file again with some signals changed, given a path and its suffix, and returns
    # warnings. Without it, the format's plain writer is used.
    rewrite: Callable[[Sequence[Signal], Path, str], list[str]] | None = None
    extras: Sequence[str] = ()  # Names of all else in the file, which only `rewrite` keeps.
    format: str = ""
    source: Path | None = None

    def chosen(self, choices: Sequence[str] = ()) -> list[Signal]:
        """By name, by "name,version" or by number; by default, those that hold the data."""
        if not choices:
            return [s for s in self.signals if s.is_science] or list(self.signals)
        chosen: set[Signal] = set()
        for choice in choices:
            found = [s for s in self.signals if is_meant(choice, s.name, s.version, s.number)]
            if not found:
                labels = listed(self.signals)
                raise ValueError(f"the file has no image called {choice}: choose among {labels}")
            chosen.update(found)
        return [signal for signal in self.signals if signal in chosen]


def listed(signals: Sequence[Signal]) -> str:
    """Their labels, quoted as a shell would need them."""
    return " ".join(shlex.quote(signal.label) for signal in signals)


def is_meant(choice: str, name: str, version: int | None, number: int) -> bool:
    def plain(text: str) -> str:
        return ",".join(part.strip() for part in text.upper().lstrip("/").split(","))

    return plain(choice) in (plain(name) or None, plain(f"{name},{version or 1}"), str(number))


def told_apart(signals: Sequence[Signal]) -> list[Signal]:
    """Those that share a name get versions from 1."""
    names = [signal.name.upper() for signal in signals]
    return [
        signal.changed(version=names[: at + 1].count(name))
        if name and names.count(name) > 1
        else signal
        for at, (name, signal) in enumerate(zip(names, signals, strict=True))
    ]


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
        "last), cyx (channels first), tyx (a stack of pages) or yxcc (a pattern at each place)"
    )
