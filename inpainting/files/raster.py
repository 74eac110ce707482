"""PNG, JPEG, BMP and WebP through Pillow, and through imagecodecs the PNGs that it would cut."""

import io
import threading
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageOps, PngImagePlugin

from inpainting.files.picture import Picture, Refused, check_size
from inpainting.images.pixels import Pixels

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".bmp": "BMP", ".webp": "WEBP"}
_MODES = {
    "PNG": {"1", "L", "LA", "RGB", "RGBA"},
    "JPEG": {"L", "RGB", "CMYK"},
    "BMP": {"1", "L", "RGB"},
    "WEBP": {"L", "RGB", "RGBA"},
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
}
_LONGEST_SIDE = {"JPEG": 65500, "WEBP": 16383}

# A PNG starts with its signature and its header chunk, in which this byte is the bit depth.
_HEADER_END, _DEPTH_AT = 33, 24
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")

_pillow_limit = threading.Lock()


def read(path: Path) -> Picture:
    content = path.read_bytes()
    _opened(content).verify()
    image = _opened(content)
    if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
        raise Refused("is animated: save its frames as a TIFF stack")
    is_png, is_lossy = image.format == "PNG", image.format in ("JPEG", "MPO", "WEBP")
    is_deep = is_png and content[_DEPTH_AT] == 16 and not image.mode.startswith("I")
    orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    text = dict(getattr(image, "text", {}))
    ImageOps.exif_transpose(image, in_place=True)
    info = dict(image.info)
    if image.mode in ("P", "PA"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
        info.pop("transparency", None)
    pixels = _upright(_deep_png(content), orientation) if is_deep else np.array(image)
    if is_deep and image.mode == "RGB":
        pixels = pixels[..., :3]  # The decoder turns a transparent colour into a channel.
    channels = 1 if pixels.ndim == 2 else pixels.shape[2]
    dpi = info.get("dpi")
    return Picture(
        pixels.view(np.uint8) != 0 if pixels.dtype == bool else pixels,
        "yxc"[: pixels.ndim],
        colour="cmyk" if image.mode == "CMYK" else "rgb" if channels > 2 else "grey",
        has_alpha=channels in (2, 4) and image.mode != "CMYK",
        no_data=info.get("transparency"),
        is_lossy=is_lossy,
        icc_profile=info.get("icc_profile") or None,
        dpi=(float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None,
        native={
            "exif": info.get("exif"),
            "png": ([c for c in _chunks(content) if c[4:8] in _COLOUR_CHUNKS] if is_png else []),
            "png text": {key: value for key, value in text.items() if key not in _REWRITTEN_TEXT},
        },
    )


# These may hold the orientation, which reading has already applied.
_REWRITTEN_TEXT = ("XML:com.adobe.xmp", "Raw profile type exif")


def cannot_hold(picture: Picture, suffix: str) -> str | None:
    kind = _FORMATS[suffix]
    pages, height, width, channels = picture.pages.shape
    dtype = picture.pixels.dtype.name
    if pages > 1:
        return f"a stack of {pages} pages"
    if dtype not in ("bool", "uint8") and (dtype, kind) != ("uint16", "PNG"):
        return f"{dtype} values"
    if _mode(picture) not in _MODES[kind]:
        return "CMYK" if picture.colour == "cmyk" else f"{channels} channel(s) of {dtype}"
    if max(height, width) > _LONGEST_SIDE.get(kind, 2**31):
        return f"a side of over {_LONGEST_SIDE[kind]} pixels"
    return None


def write(picture: Picture, path: Path, suffix: str) -> None:
    kind, pixels = _FORMATS[suffix], picture.pages[0]
    pixels = np.ascontiguousarray(
        pixels[..., 0] if pixels.shape[2] == 1 else pixels, pixels.dtype.name
    )
    metadata = {
        "icc_profile": picture.icc_profile,
        "dpi": picture.dpi,
        "exif": picture.native.get("exif"),
    }
    options = {name: value for name, value in metadata.items() if value} | _OPTIONS.get(kind, {})
    if kind == "PNG":
        options |= _png_options(picture)
    if pixels.dtype == np.uint16 and pixels.ndim == 3:
        path.write_bytes(_deep_png_bytes(pixels, options))
    elif picture.colour == "cmyk":
        Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes()).save(path, kind, **options)
    else:
        Image.fromarray(pixels).save(path, kind, **options)


def _opened(content: bytes) -> Image.Image:
    # Pillow's own limit on pixels is below the size of real scans, so ours stands in for it.
    with _pillow_limit, warnings.catch_warnings(action="ignore"):
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            image = Image.open(io.BytesIO(content), formats=list(_MODES))
        finally:
            Image.MAX_IMAGE_PIXELS = limit
    check_size((image.height, image.width, len(image.getbands())))
    return image


def _mode(picture: Picture) -> str | None:
    channels = picture.pages.shape[3]
    if picture.pixels.dtype == bool:
        return "1" if channels == 1 else None
    return (
        "CMYK" if picture.colour == "cmyk" else {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}.get(channels)
    )


def _upright(pixels: Pixels, orientation: int) -> Pixels:
    pixels = pixels.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else pixels
    return pixels[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def _png_options(picture: Picture) -> dict[str, Any]:
    extra = PngImagePlugin.PngInfo()
    for chunk in picture.native.get("png", []):
        extra.add(chunk[4:8], chunk[8:-4])
    for key, value in picture.native.get("png text", {}).items():
        extra.add_text(key, value)
    keyed = "png" in picture.native and picture.no_data is not None
    return {"pnginfo": extra} | ({"transparency": picture.no_data} if keyed else {})


def _deep_png(content: bytes) -> Pixels:
    import imagecodecs

    return np.asarray(imagecodecs.png_decode(content))


def _deep_png_bytes(pixels: Pixels, options: dict[str, Any]) -> bytes:
    """imagecodecs writes no metadata, so those chunks come from a one-pixel file of Pillow's."""
    import imagecodecs

    Image.new("RGB", (1, 1)).save(donor := io.BytesIO(), "PNG", **options)
    content = bytes(imagecodecs.png_encode(pixels))
    return b"".join([content[:_HEADER_END], *_chunks(donor.getvalue()), content[_HEADER_END:]])


def _chunks(content: bytes) -> list[bytes]:
    """A PNG's chunks between its header and its pixels."""
    chunks, start = [], _HEADER_END
    while content[start + 4 : start + 8] not in (b"IDAT", b""):
        stop = start + 12 + int.from_bytes(content[start : start + 4])
        chunks.append(content[start:stop])
        start = stop
    return chunks
