"""What PNG, JPEG, BMP and WebP share: one page, read and written through Pillow."""

import io
import struct
import threading
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from inpainting.files.description.appearance import upright_xmp
from inpainting.files.description.signal import Refused, Signal, check_size, turned
from inpainting.images.pixels import Pixels

EXIF_START = b"Exif\0\0"

_pillow_limit = threading.Lock()


def opened(content: bytes, kind: str) -> Image.Image:
    # Pillow's own limit on pixels is below the size of real scans, so ours stands in for it.
    with _pillow_limit, warnings.catch_warnings(action="ignore"):
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            image = Image.open(io.BytesIO(content), formats=[kind])
        finally:
            Image.MAX_IMAGE_PIXELS = limit
    check_size((image.height, image.width, len(image.getbands())))
    if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
        raise Refused("is animated: save its frames as a TIFF stack")
    image.load()
    return image


def orientation_of(image: Image.Image) -> int:
    with warnings.catch_warnings(action="ignore"):
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    return int(orientation) if orientation in range(1, 9) else 1


def signal_of(image: Image.Image, pixels: Pixels | None = None, **facts: Any) -> Signal:
    """The image turned upright, with metadata that no longer asks for a turn."""
    pixels = np.array(image) if pixels is None else pixels
    pixels = pixels.view(np.uint8) != 0 if pixels.dtype == bool else pixels
    orientation, channels = orientation_of(image), np.atleast_3d(pixels).shape[2]
    dpi, xmp = image.info.get("dpi"), image.info.get("xmp")
    exif = image.info.get("exif")
    if exif is None and "Raw profile type exif" in image.info:
        exif = bytes.fromhex("".join(image.info["Raw profile type exif"].split("\n")[3:]))
    dpi = (float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None
    palette = None
    if image.mode == "P":
        palette = np.zeros((256, 3), np.uint8)
        entries = np.reshape(image.getpalette() or [], (-1, 3))
        palette[: len(entries)] = entries
        palette = palette[: max(len(entries), int(pixels.max()) + 1)]
    signal = Signal.of(
        turned(pixels[None], orientation)[0],
        "yxc"[: pixels.ndim],
        colour="cmyk" if image.mode == "CMYK" else "rgb" if channels > 2 else "grey",
        alpha=channels - 1 if channels in (2, 4) and image.mode != "CMYK" else None,
        palette=palette,
        icc_profile=image.info.get("icc_profile") or None,
        dpi=dpi[::-1] if dpi and orientation > 4 else dpi,
        exif=upright_exif(EXIF_START + exif.removeprefix(EXIF_START)) if exif else None,
        xmp=upright_xmp(xmp) if xmp else None,
    )
    return signal.changed(**facts)


def upright_exif(exif: bytes) -> bytes:
    """Reset the orientation in place. Encoding anew would break the offsets in a maker's notes."""
    data = bytearray(exif[len(EXIF_START) :])
    order = "<" if data[:2] == b"II" else ">"
    try:
        (start,) = struct.unpack_from(f"{order}I", data, 4)
        (count,) = struct.unpack_from(f"{order}H", data, start)
        for at in range(start + 2, start + 2 + 12 * count, 12):
            if struct.unpack_from(f"{order}H", data, at)[0] == ExifTags.Base.Orientation:
                struct.pack_into(f"{order}HIHH", data, at + 2, 3, 1, 1, 0)
    except struct.error:  # No reader finds an orientation past the damage either.
        pass
    return EXIF_START + data


def cannot_hold(
    signal: Signal, modes: Collection[str], longest: int = 2**31, deep: bool = False
) -> str | None:
    pages, height, width, channels = signal.pages.shape
    dtype = signal.pixels.dtype.name
    if pages > 1:
        return f"a stack of {pages} pages"
    if dtype not in ("bool", "uint8") and not (deep and dtype == "uint16"):
        return f"{dtype} values"
    if signal.look.colour not in (None, "grey", "rgb", "cmyk", "bands", "channels"):
        return f"{signal.look.colour} colours"
    if _mode(signal) not in modes:
        return "CMYK" if signal.look.colour == "cmyk" else f"{channels} channel(s) of {dtype}"
    if _mode(signal) in ("LA", "RGBA") and signal.look.colour and signal.look.alpha != channels - 1:
        return f"{channels} channels of which the last is not alpha"
    return f"a side of over {longest} pixels" if max(height, width) > longest else None


def encoded(signal: Signal, kind: str, keeps: Collection[str], **options: Any) -> bytes:
    pixels = np.ascontiguousarray(signal.pages[0])
    if signal.look.colour == "cmyk":
        image = Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    else:
        image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    if signal.look.palette is not None:
        image.putpalette(signal.look.palette.tobytes())
    image.save(buffer := io.BytesIO(), kind, **metadata(signal, keeps), **options)
    return buffer.getvalue()


def metadata(signal: Signal, keeps: Collection[str]) -> dict[str, Any]:
    """As arguments of Pillow's `save`."""
    names = [name for name in ("icc_profile", "dpi", "exif", "xmp") if name in keeps]
    return {name: value for name in names if (value := getattr(signal.metadata, name))}


def _mode(signal: Signal) -> str | None:
    channels = signal.pages.shape[3]
    if signal.pixels.dtype == bool:
        return "1" if channels == 1 else None
    if signal.look.colour == "cmyk" or signal.look.palette is not None:
        return {1: "P", 4: "CMYK"}.get(channels)
    return {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}.get(channels)
