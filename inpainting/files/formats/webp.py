"""WebP through Pillow, always written without loss."""

from collections.abc import Iterator
from pathlib import Path

from inpainting.files.description.signal import DataSet, Refused, Signal
from inpainting.files.formats import raster

KEEPS = {"icc_profile", "exif", "xmp"}

_KNOWN_CHUNKS = {"VP8 ", "VP8L", "VP8X", "ALPH", "ICCP", "EXIF", "XMP ", "ANIM", "ANMF"}


def read(path: Path) -> DataSet:
    content = path.read_bytes()
    if content[8:12] != b"WEBP":
        raise Refused("is a RIFF file but no WebP image: convert it to TIFF")
    chunks = list(_chunk_names(content))
    signal = raster.signal_of(raster.opened(content, "WEBP"), is_lossy="VP8L" not in chunks)
    return DataSet([signal], extras=[f"the chunk {c}" for c in chunks if c not in _KNOWN_CHUNKS])


def cannot_hold(signal: Signal) -> str | None:
    return raster.cannot_hold(signal, ("L", "RGB", "RGBA"), 16383)


def write(signal: Signal, path: Path, suffix: str) -> None:
    path.write_bytes(raster.encoded(signal, "WEBP", KEEPS, lossless=True, exact=True))


def _chunk_names(content: bytes) -> Iterator[str]:
    start = 12
    while start + 8 <= len(content):
        yield content[start : start + 4].decode("latin-1")
        size = int.from_bytes(content[start + 4 : start + 8], "little")
        start += 8 + size + size % 2
