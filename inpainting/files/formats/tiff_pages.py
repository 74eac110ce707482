"""Which of a TIFF's pages are images, and which are their masks, overviews and thumbnails."""

import contextlib
import copy
import logging
import math
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from inpainting.files.description.signal import Refused
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

LERC, NO_DATA_TAG = 34887, 42113
_MASK_PHOTOMETRIC, _OLD_SUBFILE_TAG, _LAST_TAG_OF_LAYOUT = 4, 255, 532
_UNNAMED_SERIES = ("generic", "uniform")


@dataclass
class Plane:
    """A page of full resolution, with the pages that are derived from it."""

    page: Any
    masks: list[Any] = field(default_factory=list)
    reduced: list[Any] = field(default_factory=list)  # Smaller copies, and their masks.


class Stack(NamedTuple):
    """Planes that make up an array of this shape, with tifffile's letters for its axes."""

    planes: list[Plane]
    shape: tuple[int, ...]
    letters: str


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """tifffile logs what is broken and reads on, which would drop pages in silence."""
    complaints, reader = [], threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread == reader and record.levelno >= logging.ERROR:
            complaints.append(record.getMessage())
        return record.thread != reader

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        with tifffile.TiffFile(path, _multifile=False, is_scanimage=False) as file:
            yield file
    finally:
        logger.removeFilter(note)
    for complaint in complaints:
        # A vendor's tag or a stale description may be broken while every pixel is sound.
        code = int(tag[1]) if (tag := re.search(r"TiffTag (\d+)", complaint)) else 0
        if (code <= _LAST_TAG_OF_LAYOUT or code == NO_DATA_TAG) and "shaped" not in complaint:
            raise ValueError(complaint)


def all_pages(file: Any) -> list[Any]:
    """Each page with its own tags, followed by those under it."""
    pages: dict[int, Any] = {}

    def add(part: Any) -> None:
        if part.offset not in pages:
            page = pages[part.offset] = part.aspage()
            # tifffile corrects these for LSM files, but not in a page that is read anew.
            page.dataoffsets, page.databytecounts = part.dataoffsets, part.databytecounts
            for child in page.pages or ():
                add(child)

    for part in file.pages:
        add(part)
    return [page for page in pages.values() if page.shape and all(page.shape)]


def stacks(file: Any, pages: list[Any]) -> list[Stack]:
    """Every image, arranged as the file's metadata says, and else as one stack for each page."""
    named = [series for series in file.series if series.kind not in _UNNAMED_SERIES]
    owners = {
        small.offset: large.offset
        for series in named
        for level in series.levels[1:]
        for large, small in zip(series, level, strict=False)
        if large is not None and small is not None
    }
    planes = _planes(pages, owners)
    waiting, result = dict(planes), []
    for series in named:
        offsets = [None if part is None else part.offset for part in series]
        if len(set(offsets)) < len(offsets) or not set(offsets) <= set(waiting):
            continue
        members = [waiting[offset] for offset in offsets if offset]
        count, rest = divmod(math.prod(series.shape), members[0].page.size)
        if len(members) == 1 and count > 1 and members[0].page.is_contiguous:
            members += [Plane(_following(members[0].page, n)) for n in range(1, count)]
        if len(members) == count and not rest:
            result.append(Stack(members, series.shape, series.axes))
            for offset in offsets:
                del waiting[offset or 0]
    return result + [Stack([p], p.page.shape, p.page.axes) for p in waiting.values()]


def is_mask(page: Any) -> bool:
    return bool(page.is_mask or page.photometric == _MASK_PHOTOMETRIC)


def decoded(page: Any) -> tuple[Pixels, Mask | None]:
    """The pixels in the page's `shaped` layout, and those that its codec marks as invalid."""
    if page.compression != 1 and page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise Refused(f"uses the compression {name}, which cannot be read: save it with Deflate")
    spans = zip(page.dataoffsets, page.databytecounts, strict=True)
    end = page.dataoffsets[0] + page.nbytes if page.is_contiguous else max(map(sum, spans))
    if end > page.parent.filehandle.size or len(page.dataoffsets) < math.prod(page.chunked):
        raise EOFError("pixels lie past its end")
    if page.compression == LERC:
        return _decoded_lerc(page)
    try:
        pixels = page.asarray(squeeze=False).reshape(page.shaped)
    except NotImplementedError as error:
        raise Refused(f"cannot be read ({error}): save it as RGB or grey") from None
    return pixels, None


def segments(page: Any) -> Iterator[tuple[Any, tuple[int, ...]]]:
    """Where each strip or tile lies in the `shaped` layout, and the shape in which it is stored."""
    planes, depth, height, width, samples = page.shaped
    size = (1, page.rowsperstrip, width)
    size = (page.tiledepth, page.tilelength, page.tilewidth) if page.is_tiled else size
    counts = [-(-whole // part) for whole, part in zip((depth, height, width), size, strict=True)]
    for plane, *index in np.ndindex(planes, *counts):
        place = [slice(n * part, (n + 1) * part) for n, part in zip(index, size, strict=True)]
        rows = size[1] if page.is_tiled else min(size[1], height - place[1].start)
        yield (plane, *place), (size[0], rows, size[2], samples)


def absent(page: Any) -> Mask | None:
    """The strips or tiles that a sparse file leaves out."""
    if all(page.databytecounts):
        return None
    result = np.zeros(page.shaped, bool)
    for (place, _), count in zip(segments(page), page.databytecounts, strict=False):
        result[place] = not count
    return result


def _decoded_lerc(page: Any) -> tuple[Pixels, Mask]:
    """tifffile drops LERC's validity masks, in which GDAL stores NaN and transparency."""
    import imagecodecs  # Slow to import.

    pixels, invalid = np.zeros(page.shaped, page.dtype), np.zeros(page.shaped, bool)
    handle = page.parent.filehandle
    spans = zip(segments(page), page.dataoffsets, page.databytecounts, strict=False)
    for (place, _), offset, count in spans:
        if count:
            handle.seek(offset)
            values, valid = imagecodecs.lerc_decode(handle.read(count), masks=True)
            _, rows, columns, samples = pixels[place].shape
            if valid is not None and valid.ndim == 3:  # A mask for each band, and bands first.
                values, valid = np.moveaxis(values, 0, 2), np.moveaxis(valid, 0, 2)
            values = np.atleast_3d(values)[:rows, :columns]
            valid = np.atleast_3d(True if valid is None else valid)[:rows, :columns]
            pixels[place][..., : values.shape[2]] = values
            if values.shape[2] == samples - 1:  # Alpha, where it is all or nothing.
                pixels[place][..., -1:] = 255 * valid
            else:
                invalid[place] = ~valid
    if pixels.dtype.kind == "f":
        pixels[invalid] = np.nan
    return pixels, invalid


def _planes(pages: list[Any], owners: dict[int, int]) -> dict[int, Plane]:
    """By offset. What is derived belongs to the page above it, or else to the one before it."""

    def is_reduced(page: Any) -> bool:
        is_old_style = page.tags.valueof(_OLD_SUBFILE_TAG) == 2
        return bool(page.is_reduced or is_old_style or page.offset in owners)

    images = [page for page in pages if not is_mask(page)] or pages
    largest = max(page.imagelength * page.imagewidth for page in images)
    whole = [page for page in images if not is_reduced(page)]
    # Some programs call every page reduced.
    whole = whole or [page for page in images if page.imagelength * page.imagewidth == largest]
    planes = {page.offset: Plane(page) for page in whole}
    last = planes[whole[0].offset]
    for page in pages:
        if page.offset in planes:
            last = planes[page.offset]
        else:
            owner = planes.get(owners.get(page.offset, 0), last)
            is_own_mask = is_mask(page) and not is_reduced(page)
            (owner.masks if is_own_mask else owner.reduced).append(page)
    return planes


def _following(page: Any, number: int) -> Any:
    """ImageJ and others may describe only a stack's first page, and store the rest behind it."""
    other = copy.copy(page)
    other.dataoffsets = tuple(offset + number * page.nbytes for offset in page.dataoffsets)
    return other
