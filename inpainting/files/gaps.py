"""Works out which pixels of a file are observed, from masks and from the file itself."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inpainting.files import appearance, coordinates, delimited, mask_files, no_data, read_document
from inpainting.files.lengths import Grid
from inpainting.files.picture import Document, Picture
from inpainting.images.masks import Mask

Warn = Callable[[str], None]


class MaskSource(NamedTuple):
    """A file or a folder, or with no `path` the input itself; and perhaps an extension in it."""

    path: Path | None
    extension: str | None = None

    @classmethod
    def parse(cls, text: str) -> "MaskSource":
        """From `mask.png`, `frame.fits[DQ]` or `[DQ]`."""
        match = re.fullmatch(r"(.*)\[([^][]+)\]", text)
        if match is None or Path(text).exists():
            return cls(Path(text))
        return cls(Path(match[1]) if match[1] else None, match[2])

    def __str__(self) -> str:
        return f"{self.path or ''}{f'[{self.extension}]' if self.extension else ''}"


@dataclass(frozen=True)
class Gaps:
    """How a user marked the gaps. NaN always counts, and so does whatever else is given."""

    masks: Sequence[MaskSource] = ()
    masks_mark_observed: bool = False
    flags: int | None = None  # The bits of a mask that count.
    no_data: Sequence[float] = ()
    transparent: bool = False
    coordinate_order: str | None = None
    grid: Grid = field(default_factory=Grid)  # For lists whose positions are lengths.

    @property
    def include_transparent(self) -> bool:
        return self.transparent or not (self.masks or self.no_data)


class Sampled(NamedTuple):
    picture: Picture
    known: Mask  # Of the shape of its pages.


def read_with_gaps(
    path: Path,
    gaps: Gaps,
    axes: str | None,
    extensions: Sequence[str],
    warn: Warn,
    needs_gaps: bool = True,
    document: Document | None = None,
) -> tuple[Document, list[Sampled]]:
    """The file, and its chosen pictures with what is observed of each."""
    document = document or read_document(path)
    chosen = document.chosen(extensions)
    if constant := [p.label for p in chosen if not p.pixels.flags.writeable]:
        raise ValueError(f"{constant[0]} stores one value and no pixels: choose another extension")
    masks = [_read_mask(source, document) for source in gaps.masks]
    hint = next((_plane_shape(found[0]) for found in masks if found), ())
    pictures = [picture.with_axes(axes, hint) for picture in chosen]
    if gaps.flags is not None and not any(masks):
        raise ValueError("--flags chooses among a mask's bits: add one, as in --missing '[DQ]'")
    if gaps.transparent and all(appearance.transparent(p) is None for p in pictures):
        raise ValueError(f"{path} has no transparency: mark its gaps with --observed or --missing")
    meant: list[Mask | None] = [None] * len(pictures)
    for source, found in zip(gaps.masks, masks, strict=True):
        if found:
            paired = _paired(found, document, chosen, source)
            marks = list(_from_images(paired, pictures, gaps.flags, source, warn))
        else:
            marks = coordinates.marks(
                Path(str(source)), pictures, gaps.coordinate_order, warn, gaps.grid
            )
        for index, (old, new) in enumerate(zip(meant, marks, strict=True)):
            if new is None:
                warn(f"the mask {source} is not for image {pictures[index].label}")
            else:
                meant[index] = new if old is None else old | new
    sampled = [Sampled(p, _known(p, m, gaps, warn)) for p, m in zip(pictures, meant, strict=True)]
    as_masks = {
        m.number for s, found in zip(gaps.masks, masks, strict=True) if s.extension for m in found
    }
    others = [p.label for p in document.pictures if p not in chosen and p.number not in as_masks]
    if others and not extensions:
        warn(
            f"left as they are: {' '.join(others)}; fill one with --extension NAME, or make it "
            "the mask with --missing '[NAME]'"
        )
    is_told = gaps.masks or gaps.no_data or gaps.transparent
    could_tell = any(p.pixels.dtype.kind == "f" or p.no_data for p in pictures)
    if needs_gaps and not is_told and not could_tell and all(known.all() for _, known in sampled):
        raise ValueError(
            f"nothing says which pixels of {path} to fill: pass --observed MASK, --missing MASK "
            "or --no-data VALUE"
        )
    return document, sampled


def _known(picture: Picture, meant: Mask | None, gaps: Gaps, warn: Warn) -> Mask:
    pages = picture.pages
    known = np.isfinite(pages) & ~picture.as_pages(picture.own_gaps)
    if meant is not None:
        known &= meant if gaps.masks_mark_observed else ~meant
    for value in gaps.no_data:
        known &= ~_equal_to(picture, value, warn)
    if gaps.include_transparent and (clear := appearance.transparent(picture)) is not None:
        known &= ~clear
    return known


def _equal_to(picture: Picture, value: float, warn: Warn) -> Mask:
    """Band by band. But a pure red has zeros in it, so a colour's levels count only together."""
    if picture.palette is not None and not picture.axis_names:  # Only TIFF's are known by index.
        picture = appearance.as_numbers(picture)
    equal = no_data.matches(picture.pages, value, as_gdal=False)
    colours = equal if picture.alpha is None else np.delete(equal, picture.alpha, 3)
    together = colours.all(-1, keepdims=True)
    is_level = 0 <= value <= max(picture.full_scale, 255) and picture.pages.shape[3] > 1
    if colours.shape[3] == 1 or (is_level and picture.colour != "bands"):
        if picture.colour in (None, "channels") and (count := (colours & ~together).sum()):
            warn(f"{count} values of {value} count as data, as the pixel's other channels differ")
        return np.asarray(together)
    return np.where(np.arange(equal.shape[3]) == picture.alpha, together, equal)


def _read_mask(source: MaskSource, own: Document) -> list[Picture]:
    """The pictures of a mask file. A list of pixels has none."""
    if source.path is not None and delimited.is_list(source.path):
        return []
    document = own if source.path is None else read_document(source.path)
    return document.chosen([source.extension] if source.extension else [])


def _plane_shape(mask: Picture) -> tuple[int, ...]:
    return mask.pages.shape[1:3] if mask.axes else mask.pixels.shape


def _paired(
    masks: list[Picture], document: Document, chosen: list[Picture], source: MaskSource
) -> list[Picture | None]:
    """The mask of each picture: by version, as DQ,2 goes with SCI,2, or else by order."""
    by_version = {mask.version: mask for mask in masks}
    versions = [picture.version for picture in chosen]
    has_versions = None not in [*by_version, *versions] and len(by_version) == len(masks)
    is_matched = (
        has_versions and len(set(versions)) == len(versions) and set(versions) & set(by_version)
    )
    if is_matched and (source.extension or len(masks) > 1):
        return [by_version.get(version) for version in versions]
    if len(masks) == 1:
        return [masks[0]] * len(chosen)
    for pictures in (document.chosen(), chosen):
        if len(pictures) == len(masks) and set(chosen) <= set(pictures):
            return [masks[pictures.index(picture)] for picture in chosen]
    raise ValueError(
        f"the mask {source} holds {len(masks)} images, for {len(chosen)} to fill: "
        f"choose one, as in '{source.path or ''}[{masks[0].label}]'"
    )


def _from_images(
    masks: list[Picture | None],
    pictures: list[Picture],
    flags: int | None,
    source: MaskSource,
    warn: Warn,
) -> Iterator[Mask | None]:
    def named(text: str) -> None:
        warn(f"the mask {source} {text}")

    counts = [len(picture.pages) for picture in pictures]
    fitted = False
    for index, (mask, picture) in enumerate(zip(masks, pictures, strict=True)):
        try:
            marked = None if mask is None else mask_files.marks(mask, picture, flags, named)
        except ValueError as error:
            raise ValueError(f"the mask {source}: {error}") from None
        if marked is not None and len(marked) == sum(counts):  # One stack for all the images.
            marked = marked[sum(counts[:index]) :][: counts[index]]
        if marked is not None and (
            len(marked) not in (1, counts[index])
            or marked.shape[3] not in (1, picture.pages.shape[3])
        ):
            marked = None
        fitted |= marked is not None
        yield marked
    if not fitted:
        rows, columns = pictures[0].pages.shape[1:3]
        shape = next(mask.pixels.shape for mask in masks if mask)
        raise ValueError(
            f"the mask {source} has shape {shape} but the image has shape "
            f"{pictures[0].pixels.shape}: give a mask of {rows} rows and {columns} columns, "
            "with one plane, or one for each page or channel"
        )
