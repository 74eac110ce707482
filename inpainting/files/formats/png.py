"""PNG at any depth. A PNG's own chunks are carried over byte for byte."""

import io
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from inpainting.files.description.signal import DataSet, Signal, packed_rows
from inpainting.files.formats import raster
from inpainting.images.pixels import Pixels

KEEPS = {"icc_profile", "dpi", "exif", "xmp", "description"}
DPI_RANGE = 0.1, 2**31 * 0.0254

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_XMP, _DESCRIPTION, _RAW_EXIF = "XML:com.adobe.xmp", "Description", "Raw profile type exif"
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
# What a Signal holds, by the name of a chunk or of its text. A turn changes the second group.
_UNDERSTOOD = {"IHDR", "PLTE", "tRNS", "IDAT", "IEND", "iCCP", _DESCRIPTION}
_ORIENTED = {"eXIf", "pHYs", _XMP, _RAW_EXIF}
# These hold offsets into the old pixels, or sign them.
_STALE = {"iDOT", "dSIG", "caBX"}
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_PALETTE = 3


def read(path: Path) -> DataSet:
    content = path.read_bytes()
    chunks, trailer = _chunks(content)
    image, (depth, colour_type) = raster.opened(content, "PNG"), chunks[0][16:18]
    is_indexed = colour_type == _PALETTE
    if depth == 16:  # Pillow would cut colour to 8 bits.
        import imagecodecs  # Slow to import.

        bare = [chunk for chunk in chunks if _name(chunk) in ("IHDR", "IDAT", "IEND")]
        pixels = np.asarray(imagecodecs.png_decode(b"".join([_SIGNATURE, *bare])))
    else:
        pixels = np.array(image)
        pixels = pixels // (255 // (2**depth - 1)) if 1 < depth < 8 and not is_indexed else pixels
    signal = raster.signal_of(image, pixels)
    palette, key = signal.look.palette, None
    for data in (chunk[8:-4] for chunk in chunks if _name(chunk) == "tRNS"):
        if palette is not None:
            opacity = data.ljust(len(palette), b"\xff")[: len(palette)]
            palette = np.column_stack([palette, np.frombuffer(opacity, np.uint8)])
        elif signal.look.alpha is None:
            key = tuple(int(value) % 2**depth for value in np.frombuffer(data, ">u2"))
    signal = signal.changed(
        palette=palette,
        transparent_colour=key,
        bits=depth if depth < 8 and pixels.dtype != bool else None,
        description=image.info.get(_DESCRIPTION),
    )
    names = [_name(chunk) for chunk in chunks]
    renewed = _ORIENTED if raster.orientation_of(image) != 1 else set()
    kept = [chunk for chunk in chunks if _name(chunk) not in {"IHDR", "IDAT", *_STALE, *renewed}]
    ahead = sum(chunk in kept for chunk in chunks[: names.index("IDAT")])

    def rewrite(signals: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        header, data = _encoded(signals[0].pages[0], depth, colour_type)
        upright = [c for c in _metadata(signals[0]) if _name(c) in renewed] if renewed else []
        parts = [_SIGNATURE, header, *kept[:ahead], *upright, *data, *kept[ahead:], trailer]
        target.write_bytes(b"".join(parts))
        return [f"not carried over: the chunk {name}" for name in names if name in _STALE]

    extras = [f"the chunk {name}" for name in names if name not in _UNDERSTOOD | _ORIENTED]
    return DataSet([signal], rewrite, extras)


def cannot_hold(signal: Signal) -> str | None:
    return raster.cannot_hold(signal, ("1", "L", "LA", "RGB", "RGBA"), deep=True)


def write(signal: Signal, path: Path, suffix: str) -> None:
    page = signal.pages[0]
    depth = 1 if page.dtype == bool else 8 * page.itemsize
    header, data = _encoded(page, depth, _COLOUR_TYPES[page.shape[2]])
    path.write_bytes(b"".join([_SIGNATURE, header, *_metadata(signal), *data, _chunk(b"IEND")]))


def _encoded(page: Pixels, depth: int, colour_type: int) -> tuple[bytes, list[bytes]]:
    """The header and the chunks of pixels. Packed rows are filtered as 8-bit grey ones are."""
    import imagecodecs  # Slow to import.

    header = struct.pack(">IIBBBBB", page.shape[1], len(page), depth, colour_type, 0, 0, 0)
    rows = packed_rows(page[..., 0], depth) if depth < 8 else page
    rows = rows[..., 0] if rows.shape[2:] == (1,) else rows
    chunks, _ = _chunks(bytes(imagecodecs.png_encode(np.ascontiguousarray(rows, rows.dtype.name))))
    return _chunk(b"IHDR", header), [chunk for chunk in chunks if _name(chunk) == "IDAT"]


def _metadata(signal: Signal) -> list[bytes]:
    """The chunks that Pillow writes for it into a file of one pixel."""
    text = PngImagePlugin.PngInfo()
    if signal.metadata.xmp:
        text.add_itxt(_XMP, signal.metadata.xmp.decode(errors="replace"))
    if signal.metadata.description:
        text.add_text(_DESCRIPTION, signal.metadata.description)
    options = raster.metadata(signal, KEEPS)
    Image.new("L", (1, 1)).save(donor := io.BytesIO(), "PNG", pnginfo=text, **options)
    return [chunk for chunk in _chunks(donor.getvalue())[0] if chunk[4:5] != b"I"]


def _chunk(kind: bytes, data: bytes = b"") -> bytes:
    return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)


def _chunks(content: bytes) -> tuple[list[bytes], bytes]:
    """Every chunk, checked, and whatever follows the last."""
    chunks, start = [b""], len(_SIGNATURE)
    while chunks[-1][4:8] != b"IEND":
        stop = start + 12 + int.from_bytes(content[start : start + 4])
        chunks.append(chunk := content[start:stop])
        if chunk != _chunk(chunk[4:8], chunk[8:-4]) or stop > len(content):
            raise ValueError(f"the chunk at byte {start} fails its checksum")
        start = stop
    return chunks[1:], content[start:]


def _name(chunk: bytes) -> str:
    """A chunk's type, or the keyword of its text."""
    name = chunk[8:-4].partition(b"\0")[0] if chunk[4:8] in _TEXT else chunk[4:8]
    return name.decode("latin-1")
