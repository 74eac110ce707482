"""JPEG through Pillow. A JPEG's own segments of metadata are carried over byte for byte."""

from collections.abc import Sequence
from pathlib import Path

from inpainting.files.description.appearance import upright_xmp
from inpainting.files.description.signal import DataSet, Refused, Signal
from inpainting.files.formats import raster

KEEPS = {"icc_profile", "dpi", "exif", "xmp"}
DPI_RANGE = 1, 65535
CAVEAT = (
    "JPEG is lossy, so the observed pixels change a little too: write .png or .tif to keep them"
)

_OPTIONS = {"quality": 95, "subsampling": 0}
_JFIF, _EXIF_OR_XMP, _PROFILE_OR_INDEX, _ADOBE, _COMMENT, _SCAN = 0xE0, 0xE1, 0xE2, 0xEE, 0xFE, 0xDA
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MOST_SEGMENT_BYTES = 65500


def read(path: Path) -> DataSet:
    content = path.read_bytes()
    segments, _ = _split(content)
    if depths := [s[4] for s in segments if s[1] in _FRAMES and s[4] != 8]:
        raise Refused(f"is a JPEG of {depths[0]} bits, and only 8 are read: convert it to TIFF")
    image = raster.opened(content, "JPEG")
    # An index of further images would point at nothing, and Adobe's segment names the encoding.
    indices = [s for s in segments if s[1] == _PROFILE_OR_INDEX and s[4:8] == b"MPF\0"]
    kept = [_upright(s) for s in segments if _is_metadata(s) and s not in indices]
    further = ["the further images in the file"] * bool(indices)
    if raster.orientation_of(image) > 4:
        kept = [s[:12] + s[14:16] + s[12:14] + s[16:] if s[4:9] == b"JFIF\0" else s for s in kept]

    def rewrite(signals: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        own, pixels = _split(raster.encoded(signals[0], "JPEG", (), **_OPTIONS))
        tables = [segment for segment in own if not _is_metadata(segment)]
        target.write_bytes(b"".join([content[:2], *kept, *tables, pixels]))
        return [f"not carried over: {name}" for name in further]

    extras = [
        "the comment" if s[1] == _COMMENT else f"the segment APP{s[1] - _JFIF}"
        for s in kept
        if not s[4:].startswith((b"JFIF", b"Exif", b"ICC_PROFILE", b"http://ns.adobe.com/xap/"))
    ]
    return DataSet([raster.signal_of(image, is_lossy=True)], rewrite, extras + further)


def cannot_hold(signal: Signal) -> str | None:
    if max(len(signal.metadata.exif or b""), len(signal.metadata.xmp or b"")) > _MOST_SEGMENT_BYTES:
        return "so much EXIF or XMP"
    return raster.cannot_hold(signal, ("L", "RGB", "CMYK"), 65500)


def write(signal: Signal, path: Path, suffix: str) -> None:
    path.write_bytes(raster.encoded(signal, "JPEG", KEEPS, **_OPTIONS))


def _split(content: bytes) -> tuple[list[bytes], bytes]:
    """The segments before the first scan, and the rest."""
    segments, start = [], 2
    while content[(start := content.index(b"\xff", start)) + 1] != _SCAN:
        if content[start + 1] in (0, 0xFF):  # Padding.
            start += 1
            continue
        stop = start + 2 + int.from_bytes(content[start + 2 : start + 4])
        segments.append(content[start:stop])
        start = stop
    return segments, content[start:]


def _is_metadata(segment: bytes) -> bool:
    return segment[1] == _COMMENT or (segment[1] >> 4 == 0xE and segment[1] != _ADOBE)


def _upright(segment: bytes) -> bytes:
    if segment[1] != _EXIF_OR_XMP:
        return segment
    reset = raster.upright_exif if segment[4:].startswith(raster.EXIF_START) else upright_xmp
    return segment[:4] + reset(segment[4:])
