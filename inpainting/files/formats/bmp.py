"""BMP through Pillow, and through imagecodecs the alpha that Pillow would not write."""

import struct
from pathlib import Path

import numpy as np

from inpainting.files.formats import raster
from inpainting.files.picture import Document, Picture

KEEPS = {"dpi", "palette"}
DPI_RANGE = 0.1, 2**30 * 0.0254

_HEADER_SIZE_AT, _DEPTH_AT, _RESOLUTION_AT, _COLOUR_SPACE_AT = 14, 28, 38, 70
_DEPTHS = {"1": 1, "L": 8, "P": 8, "RGB": 24, "RGBA": 32}


def read(path: Path) -> Document:
    content = path.read_bytes()
    image, header_size = raster.opened(content, "BMP"), content[_HEADER_SIZE_AT]
    depth = content[_DEPTH_AT if header_size > 12 else _DEPTH_AT - 4]
    extras = {
        f"the depth of {depth} bits a pixel": depth != _DEPTHS[image.mode],
        "the colour space": header_size >= 108
        and content[_COLOUR_SPACE_AT:][:4] in (b"DEBM", b"KNIL"),
    }
    return Document([raster.picture_of(image)], extras=[k for k, has in extras.items() if has])


def cannot_hold(picture: Picture) -> str | None:
    return raster.cannot_hold(picture, _DEPTHS)


def write(picture: Picture, path: Path, suffix: str) -> None:
    if picture.pages.shape[3] < 4:
        path.write_bytes(raster.encoded(picture, "BMP", KEEPS))
        return
    import imagecodecs  # Slow to import.

    content = bytearray(imagecodecs.bmp_encode(np.ascontiguousarray(picture.pages[0])))
    if picture.dpi:
        struct.pack_into("<ii", content, _RESOLUTION_AT, *(round(d / 0.0254) for d in picture.dpi))
    path.write_bytes(content)
