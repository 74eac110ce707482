"""BMP through Pillow, and through imagecodecs the alpha that Pillow would not write."""

import struct
from pathlib import Path

import numpy as np

from inpainting.files.description.signal import DataSet, Signal
from inpainting.files.formats import raster

KEEPS = {"dpi", "palette"}
DPI_RANGE = 0.1, 2**30 * 0.0254

_HEADER_SIZE_AT, _DEPTH_AT, _RESOLUTION_AT, _COLOUR_SPACE_AT = 14, 28, 38, 70
_DEPTHS = {"1": 1, "L": 8, "P": 8, "RGB": 24, "RGBA": 32}


def read(path: Path) -> DataSet:
    content = path.read_bytes()
    image, header_size = raster.opened(content, "BMP"), content[_HEADER_SIZE_AT]
    depth = content[_DEPTH_AT if header_size > 12 else _DEPTH_AT - 4]
    extras = {
        f"the depth of {depth} bits a pixel": depth != _DEPTHS[image.mode],
        "the colour space": header_size >= 108
        and content[_COLOUR_SPACE_AT:][:4] in (b"DEBM", b"KNIL"),
    }
    return DataSet([raster.signal_of(image)], extras=[k for k, has in extras.items() if has])


def cannot_hold(signal: Signal) -> str | None:
    return raster.cannot_hold(signal, _DEPTHS)


def write(signal: Signal, path: Path, suffix: str) -> None:
    if signal.pages.shape[3] < 4:
        path.write_bytes(raster.encoded(signal, "BMP", KEEPS))
        return
    import imagecodecs  # Slow to import.

    content = bytearray(imagecodecs.bmp_encode(np.ascontiguousarray(signal.pages[0])))
    if signal.metadata.dpi:
        struct.pack_into(
            "<ii", content, _RESOLUTION_AT, *(round(d / 0.0254) for d in signal.metadata.dpi)
        )
    path.write_bytes(content)
