"""Puts new pixels into a copy of a TIFF, and leaves every other byte where it is.

Vendors' tags point at places in the file, so they survive only if nothing moves.
"""

import bisect
import collections
import os
import struct
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
import tifffile

from inpainting.files.description.signal import packed_rows
from inpainting.files.formats.tiff_pages import segments
from inpainting.images.pixels import Pixels

# None, LZW, Deflate under its two numbers, PackBits, LZMA and Zstandard. Others become Deflate.
_LOSSLESS, _DEFLATE, _PACKBITS = (1, 5, 8, 32946, 32773, 34925, 50000), 8, 32773
_JPEG = (6, 7, 33007, 34892)
_BITS, _COMPRESSION, _PHOTOMETRIC = 258, 259, 262
_STRIPS, _TILES = (273, 279), (324, 325)
# Fill order, fax options, predictor, and the tables and parameters of JPEG and LERC.
_CODEC_TAGS = {266, 292, 293, 317, 347, *range(512, 522), 50674}
_YCBCR_TAGS = {529, 530, 531, 532}
_SHORT, _LONG, _LONG8 = 3, 4, 16
_GDAL_LAYOUT = b"GDAL_STRUCTURAL_METADATA_SIZE="
_GDAL_FRAMING = 8  # The bytes between two tiles in that layout.


def can_patch(file: Any, pages: Sequence[Any]) -> bool:
    def is_located(page: Any) -> bool:
        return all(code in page.tags for code in (_TILES if page.is_tiled else _STRIPS))

    is_odd = file.is_ndpi or file.is_eer
    return not is_odd and all(page.is_contiguous or is_located(page) for page in pages)


def is_decoded_to_rgb(page: Any) -> bool:
    is_plain = page.planarconfig == 1 and not page.extrasamples
    return bool(page.photometric == 6 and page.compression in _JPEG and is_plain)


def patch(copy: BinaryIO, pages: Sequence[Any], changes: Sequence[tuple[Any, Pixels]]) -> list[str]:
    """Give some of the `pages` new pixels, in their `shaped` layout. Returns warnings."""
    users = collections.Counter(offset for page in pages for offset in page.dataoffsets)
    moving = []
    for page, pixels in changes:
        is_own = all(users[offset] <= 1 for offset in page.dataoffsets)
        if page.compression == 1 and _keeps_codec(page) and is_own and all(page.databytecounts):
            parts = _encoded(page, pixels)
            # One strip may stand for several, so contiguous ones are simply written in a row.
            for index, part in enumerate(parts):
                if index == 0 or not page.is_contiguous:
                    copy.seek(page.dataoffsets[index])
                copy.write(part)
        else:
            moving.append((page, pixels))
    if not moving:
        return []
    notes = _forget_gdal_layout(copy)
    space = _Space(copy, pages, [page for page, _ in moving], _GDAL_FRAMING if notes else 0)
    for page, pixels in moving:
        spans = [(space.put(part), len(part)) for part in _encoded(page, pixels)]
        _update_tags(copy, space, page, spans)
    return notes


class _Space:
    """Hands out the room of the old pixels, which are wiped, and then the end of the file."""

    def __init__(
        self, copy: BinaryIO, pages: Sequence[Any], moving: Sequence[Any], framing: int
    ) -> None:
        self.copy, end = copy, copy.seek(0, os.SEEK_END)
        leaving = {page.offset for page in moving}
        taken = [tag.valueoffset for page in pages for tag in page.tags]
        taken += [page.offset for page in pages]
        taken += [at for page in pages if page.offset not in leaving for at in page.dataoffsets]
        taken.sort()
        self.rooms: collections.deque[list[int]] = collections.deque()
        spans = {s for p in moving for s in zip(p.dataoffsets, p.databytecounts, strict=True)}
        # LSM's counts are those before compression, and other files' may be as wrong.
        for start, count in [] if pages[0].parent.is_lsm else sorted(spans):
            stop = min(start + count, end)
            if count and bisect.bisect_left(taken, start) == bisect.bisect_left(taken, stop):
                copy.seek(start)
                copy.write(bytes(stop - start))
                if self.rooms and start <= self.rooms[-1][1] + framing:
                    self.rooms[-1][1] = max(stop, self.rooms[-1][1])
                else:
                    self.rooms.append([start, stop])
        if self.rooms and self.rooms[-1][1] + framing // 2 >= end:
            copy.truncate(self.rooms.pop()[0])

    def put(self, content: bytes) -> int:
        while self.rooms and self.rooms[0][1] - self.rooms[0][0] <= len(content):
            self.rooms.popleft()
        start = self.rooms[0][0] if self.rooms else self.copy.seek(0, os.SEEK_END)
        start += start % 2
        if self.rooms:
            self.rooms[0][0] = start + len(content)
        self.copy.seek(start)
        self.copy.write(content)
        return start


def _has_odd_samples(page: Any) -> bool:
    """RGB565 and 24-bit floats, which are read as, and written as, the next plain type."""
    return isinstance(page.bitspersample, tuple) or (page.bitspersample, page.dtype.kind) == (
        24,
        "f",
    )


def _keeps_codec(page: Any) -> bool:
    is_plain = page.bitspersample == 8 * page.dtype.itemsize
    has_known_predictor = page.predictor == 1 or (page.predictor in (2, 3) and is_plain)
    return page.compression in _LOSSLESS and has_known_predictor and not _has_odd_samples(page)


def _encoded(page: Any, pixels: Pixels) -> Iterator[Any]:
    import imagecodecs  # Slow to import.

    keeps = _keeps_codec(page)
    codec, predictor = (page.compression, page.predictor) if keeps else (_DEFLATE, 1)
    for place, shape in segments(page):
        part = pixels[place]
        if part.shape != shape:
            part = np.pad(part, [(0, a - b) for a, b in zip(shape, part.shape, strict=True)])
        part = np.ascontiguousarray(part.reshape(-1, *shape[2:]), part.dtype.name)
        if not _has_odd_samples(page) and page.bitspersample != 8 * part.itemsize:
            part = packed_rows(part.reshape(len(part), -1), page.bitspersample)
        elif predictor == 3:
            part = imagecodecs.floatpred_encode(part, axis=-2)
        else:
            part = part.view(f"u{part.itemsize}")
            part = imagecodecs.delta_encode(part, axis=-2) if predictor == 2 else part
            part = part.astype(part.dtype.newbyteorder(page.parent.byteorder), copy=False)
        rows = part.reshape(len(part), -1).view(np.uint8)
        if codec == _PACKBITS:  # Runs must not cross rows.
            content = imagecodecs.packbits_encode(rows, axis=-1)
        else:
            content = rows.reshape(-1).data
            content = content if codec == 1 else tifffile.TIFF.COMPRESSORS[codec](content)
        yield (
            imagecodecs.bitorder_encode(bytes(content))
            if keeps and page.fillorder == 2
            else content
        )


def _update_tags(copy: BinaryIO, space: _Space, page: Any, spans: list[tuple[int, int]]) -> None:
    """No tag is ever added, so the directory is written over itself."""
    tiff, order = page.parent.tiff, page.parent.byteorder
    wide = _LONG8 if page.parent.is_bigtiff else _LONG
    if wide == _LONG and copy.seek(0, os.SEEK_END) + 8 * len(spans) + 64 >= 2**32:
        raise ValueError(
            "the filled TIFF would pass 4 GB: save the input as BigTIFF, or write .npy"
        )
    codes = _TILES if page.is_tiled else _STRIPS
    new = {code: (wide, [span[at] for span in spans]) for at, code in enumerate(codes)}
    if page.is_tiled:  # Some files list their tiles under the tags of strips too.
        new |= dict(zip(_STRIPS, list(new.values()), strict=True))
    dropped: set[int] = set()
    if not _keeps_codec(page):
        new[_COMPRESSION], dropped = (_SHORT, [_DEFLATE]), set(_CODEC_TAGS)
    if _has_odd_samples(page):
        new[_BITS] = _SHORT, [8 * page.dtype.itemsize] * page.samplesperpixel
    if is_decoded_to_rgb(page):
        new[_PHOTOMETRIC] = _SHORT, [2]
    if is_decoded_to_rgb(page) or (page.compression in _JPEG and page.photometric != 6):
        dropped |= _YCBCR_TAGS
    copy.seek(page.offset)
    (count,) = struct.unpack(tiff.tagnoformat, copy.read(tiff.tagnosize))
    old, following = [copy.read(tiff.tagsize) for _ in range(count)], copy.read(tiff.offsetsize)
    entries = []
    for entry in old:
        (code,) = struct.unpack_from(f"{order}H", entry)
        if code in new:
            kind, values = new[code]
            value = np.array(values, order + tifffile.TIFF.DATA_FORMATS[kind][1]).tobytes()
            if len(value) > tiff.offsetsize:
                value = struct.pack(tiff.offsetformat, space.put(value))
            entry = struct.pack(tiff.tagheaderformat, code, kind, len(values), value)
        entries += [entry] * (code not in dropped)
    copy.seek(page.offset)
    copy.write(b"".join([struct.pack(tiff.tagnoformat, len(entries)), *entries, following]))


def _forget_gdal_layout(copy: BinaryIO) -> list[str]:
    """GDAL would trust this promise about the order and the framing of the tiles."""
    copy.seek(0)
    start = copy.read(64).find(_GDAL_LAYOUT)
    if start < 0:
        return []
    copy.seek(start)
    copy.write(bytes(len(_GDAL_LAYOUT)))
    return ["not carried over: the cloud-optimised order of the tiles"]
