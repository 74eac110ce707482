"""TIFF through tifffile: any sample type, any compression, and stacks."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from inpainting.files.picture import Picture, Refused, check_size

_COLOURS = {"RGB": "rgb", "YCBCR": "rgb", "PALETTE": "rgb", "SEPARATED": "cmyk"}
_UNITS_PER_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}
_LOSSLESS = ("LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
_X_RESOLUTION_TAG, _Y_RESOLUTION_TAG, _NO_DATA_TAG = 282, 283, 42113

# Carried over as they are: names, dates and orientation, then GeoTIFF's and GDAL's tags.
_KEPT_TAGS = (
    *(269, 271, 272, 274, 285, 306, 315, 316, 33432),
    *(33550, 33922, 34264, 34735, 34736, 34737, 42112, _NO_DATA_TAG),
)


def read(path: Path) -> Picture:
    with _complaints_as_errors(), tifffile.TiffFile(path, _multifile=False) as file:
        series = file.series
        first, page = series[0], series[0].keyframe
        if any((other.shape, other.dtype) != (first.shape, first.dtype) for other in series):
            raise Refused("holds images of different sizes or types: save each in its own file")
        check_size((len(series), *first.shape, 3 if page.colormap is not None else 1))
        for part in (part for one in series for part in one.pages):
            if part is None or _end_of(part) > file.filehandle.size:
                raise EOFError("pixels lie past its end")
        pixels, letters = first.asarray(), first.axes
        if len(series) > 1:
            pixels, letters = np.stack([pixels, *(s.asarray() for s in series[1:])]), f"I{letters}"
        photometric = tifffile.PHOTOMETRIC(page.photometric).name
        if photometric == "PALETTE" and not file.is_imagej:
            pixels, letters = _looked_up(pixels, page.colormap), f"{letters}S"
        channel = "S" if "S" in letters else "C"
        tag = page.tags.get(_NO_DATA_TAG)
        scale = _UNITS_PER_INCH.get(page.resolutionunit)
        return Picture(
            pixels,
            "".join({"Y": "y", "X": "x", channel: "c"}.get(letter, "p") for letter in letters),
            colour=_COLOURS.get(photometric) if "S" in letters else "grey",
            has_alpha=any(kind in (1, 2) for kind in page.extrasamples[-1:]),
            no_data=None if tag is None else float(tag.value),
            is_lossy=tifffile.COMPRESSION(page.compression).name in ("JPEG", "OJPEG"),
            icc_profile=page.iccprofile,
            dpi=(page.resolution[0] * scale, page.resolution[1] * scale)
            if scale and _X_RESOLUTION_TAG in page.tags
            else None,
            native={"tiff": _options_of(file, page, letters), "tiff letters": letters},
        )


def cannot_hold(picture: Picture, suffix: str) -> None:
    return None


def write(picture: Picture, path: Path, suffix: str) -> None:
    pixels, axes = picture.pixels, str(picture.with_axes(None).axes)
    letters = picture.native.get("tiff letters") or axes.upper().translate(
        str.maketrans("CP", "SQ")
    )
    samples = pixels.shape[letters.index("S")] if "S" in letters else 1
    base = {"rgb": 3, "cmyk": 4}.get(picture.colour or ("rgb" if samples in (3, 4) else ""), 1)
    options: dict[str, Any] = {
        "photometric": {1: "minisblack", 3: "rgb", 4: "separated"}[base],
        "iccprofile": picture.icc_profile,
        "metadata": {"axes": letters},
    }
    if samples > 1 and (letters.endswith("YXS") or letters.endswith("SYX")):
        options["planarconfig"] = "contig" if letters.endswith("S") else "separate"
        options["extrasamples"] = [0] * (samples - base - picture.has_alpha) + [
            2
        ] * picture.has_alpha
    elif not letters.endswith("YX"):
        options |= {"photometric": "minisblack", "metadata": {}}
    if picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": "INCH"}
    tifffile.imwrite(path, pixels, **options | picture.native.get("tiff", {}))


def _options_of(file: Any, page: Any, letters: str) -> dict[str, Any]:
    """The arguments of `tifffile.imwrite` that give a file like this one."""
    tags = [page.tags[code] for code in _KEPT_TAGS if code in page.tags]
    options: dict[str, Any] = {
        "byteorder": file.byteorder,
        "extratags": [(tag.code, tag.dtype, tag.count, _storable(tag.value), True) for tag in tags],
    }
    if _X_RESOLUTION_TAG in page.tags and _Y_RESOLUTION_TAG in page.tags:
        options["resolution"] = (
            page.tags[_X_RESOLUTION_TAG].value,
            page.tags[_Y_RESOLUTION_TAG].value,
        )
        options["resolutionunit"] = page.resolutionunit
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        options["photometric"] = "miniswhite"
    if page.extrasamples:
        options["extrasamples"] = page.extrasamples
    if page.compression != 1:
        name = tifffile.COMPRESSION(page.compression).name
        options["compression"] = name if name in _LOSSLESS else "ADOBE_DEFLATE"
    if file.is_imagej and set(letters) <= set("TZCYXS"):
        options |= {"imagej": True, "metadata": file.imagej_metadata | {"axes": letters}}
        options |= {} if page.colormap is None else {"colormap": page.colormap, "photometric": None}
    elif file.is_shaped:
        kept = {key: value for key, value in file.shaped_metadata[0].items() if key != "shape"}
        options["metadata"] = kept | {"axes": letters}
    elif page.description:
        options |= {"description": _storable(page.description), "metadata": None, "ome": False}
    return options


def _storable(value: Any) -> Any:
    # As text, tifffile writes only ASCII.
    return value.encode() if isinstance(value, str) else value


def _end_of(page: Any) -> int:
    return int(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))))


def _looked_up(indices: Any, colormap: Any) -> Any:
    is_8_bit = not (colormap % 257).any() or not (colormap % 256).any()
    return ((colormap >> 8).astype(np.uint8) if is_8_bit else colormap).T[indices.astype(np.intp)]


@contextlib.contextmanager
def _complaints_as_errors() -> Iterator[None]:
    """tifffile logs what is broken and reads on, which would drop pages in silence."""
    complaints, reader = [], threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread == reader and record.levelno >= logging.ERROR:
            complaints.append(record.getMessage())
        return record.thread != reader

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if complaints:
        raise ValueError(complaints[0])
