"""FITS through astropy, plain, tile-compressed or packed. Each image unit is a signal.

A file is written again by splicing new data into its own bytes, so that nothing else changes.
"""

import bz2
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import tncircuit as tn
from inpainting.files.description import no_data
from inpainting.files.description.axis import as_lines
from inpainting.files.description.signal import DataSet, Refused, Signal, check_size
from inpainting.files.formats import fits_checksums
from inpainting.images.pixels import Pixels, cast_like

fits = tn.import_extra("astropy.io.fits", "fits")

KEEPS = {"calibration", "record"}

_BLOCK = 2880
_SUMS = ("CHECKSUM", "DATASUM", "ZHECKSUM", "ZDATASUM")
_PACKERS: dict[str, tuple[bytes, Any]] = {
    ".gz": (b"\x1f\x8b", gzip),
    ".bz2": (b"BZh", bz2),
    ".xz": (b"\xfd7zXZ", lzma),
}
# Units that go with the data: errors, flags, weights, exposure, and tables of distortion.
_AUXILIARY = re.compile(
    r"(.*[._ -])?(ERR(ORS?)?|DQ|GROUPDQ|PIXELDQ|I?VAR(IANCE)?|INVVAR|STAT|SIG(MA)?|RMS|UNCERT\w*"
    r"|MASK|BPM|FLAGS?|QUAL(ITY)?|WHT|WEIGHTS?|CON|CTX|TIME|SAMP|EXP(OSURE)?|AREA|PSF|WAVELENGTH"
    r"|WCSDVARR|D2IMARR)(\d+|[._ -].*)?"
)
_STRUCTURE = re.compile(r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BSCALE|BZERO|BLANK|")


def read(path: Path) -> DataSet:
    content = _unpacked(path)
    with warnings.catch_warnings(action="ignore"):
        content = _whole(content)
        with _opened(content) as units:
            shapes = {n: unit.shape for n, unit in enumerate(units) if unit.is_image}
            check_size([sum(int(np.prod(shape, dtype=object)) for shape in shapes.values())])
            found = [_signal(units[n], n) for n in shapes]
            signals = [signal for signal in found if signal is not None]
            keywords = {key for unit in units for key in unit.header}
            others = sum(unit.size > 0 for unit in units) > 1
    if not any(shapes[signal.number] for signal in signals):
        raise Refused(
            "holds only tables or arrays of one axis: give a FITS file with a two-dimensional array"
        )
    if any(signal.name == "SCI" for signal in signals):
        signals = [
            p.changed(is_science=p.is_science and p.name in ("SCI", "PRIMARY")) for p in signals
        ]

    def rewrite(changed: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        with warnings.catch_warnings(action="ignore"):
            _save(_spliced(content, changed, suffix.endswith(".fz")), target, suffix)
        return []

    extras = ["the FITS header"] * (not all(map(_STRUCTURE.fullmatch, keywords)))
    return DataSet(signals, rewrite, extras + ["the division into FITS units"] * others)


def cannot_hold(signal: Signal) -> str | None:
    dtype = signal.pixels.dtype.name
    return f"{dtype} values" if dtype in ("bool", "float16", "float128") else None


def write(signal: Signal, path: Path, suffix: str) -> None:
    # Programs take the last two axes as the image, so channels go before them.
    pixels = signal.arranged("pcyx")
    gaps = signal.changed(pixels=signal.own_gaps).arranged("pcyx")
    unit = fits.PrimaryHDU(np.where(gaps, np.nan, pixels) if pixels.dtype.kind == "f" else pixels)
    if gaps.any() and signal.no_data and pixels.dtype.kind != "f":
        unit.header["BLANK"] = int(signal.no_data[0]) - int(unit.header.get("BZERO", 0))
    _describe(signal, unit.header)
    unit.writeto(buffer := io.BytesIO())
    content = buffer.getvalue()
    if suffix.endswith(".fz"):
        content = _spliced(content, [Signal.of(unit.data, None)], compress=True)
    _save(content, path, suffix)


def _describe(signal: Signal, header: Any) -> None:
    def plain(text: str) -> str:
        text = text.replace("µ", "u").replace("μ", "u").replace("Å", "Angstrom")
        return "".join(letter if " " <= letter <= "~" else "?" for letter in text)

    scales = signal.arranged_axes("pcyx") if signal.is_calibrated else []
    lines = list(as_lines(signal.metadata.record or {}))
    for number, scale in enumerate(reversed(scales), 1):
        if scale.places:
            lines += as_lines(
                {
                    f"axis {number}": {
                        "name": scale.name,
                        "units": scale.units,
                        "places": scale.places,
                    }
                }
            )
            continue
        cards = {"CRPIX": 1.0, "CRVAL": scale.offset, "CDELT": scale.step}
        texts = {"CUNIT": plain(scale.units or ""), "CNAME": plain(scale.name or "")}
        header.update({f"{key}{number}": v for key, v in (cards | texts).items() if v != ""})
    header.extend([("COMMENT", plain(line)) for line in lines], end=True)


def _unpacked(path: Path) -> bytes:
    content = path.read_bytes()
    for magic, packer in _PACKERS.values():
        if content.startswith(magic):
            with packer.open(io.BytesIO(content)) as file:
                if file.read(6) != b"SIMPLE":
                    raise Refused("is compressed, and what it holds is not FITS: unpack it first")
                pieces = [b"SIMPLE"]
                while piece := file.read(2**24):
                    pieces.append(piece)
                    check_size([len(pieces) * 2**24 // 8])  # No value has more than 8 bytes.
            return b"".join(pieces)
    return content


def _save(content: bytes, path: Path, suffix: str) -> None:
    if packer := _PACKERS.get(Path(f"name{suffix}").suffix):
        content = packer[1].compress(content, **({"mtime": 0} if packer[1] is gzip else {}))
    path.write_bytes(content)


def _whole(content: bytes) -> bytes:
    """With the final padding that some cameras leave out. Raises if more than that is missing."""
    with _opened(content, disable_image_compression=True) as units:
        place = units.fileinfo(len(units) - 1)
        data_end, end = place["datLoc"] + units[-1].size, place["datLoc"] + place["datSpan"]
    rest = content[end : end + 8]
    if data_end > len(content) or (rest and b"XTENSION".startswith(rest)):
        raise EOFError("its last unit is incomplete")
    return content.ljust(end, b"\0")


def _opened(content: bytes, **options: bool) -> Any:
    options |= {"do_not_scale_image_data": True, "lazy_load_hdus": False}
    return fits.open(io.BytesIO(content), ignore_missing_end=True, **options)


def _signal(unit: Any, number: int) -> Signal | None:
    header, name = unit.header, unit.name.upper()
    if len(unit.shape) >= 2 and all(unit.shape):
        stored = np.array(unit.data)
    elif not unit.shape and all(key in header for key in ("NPIX1", "NPIX2", "PIXVALUE")):
        # Hubble's files give an array of one value, such as flags that are all clear, in words.
        shape = header["NPIX2"], header["NPIX1"]
        check_size(shape)
        stored = np.broadcast_to(np.array(header["PIXVALUE"]), shape)
    else:
        return None
    pixels, blank = _physical(stored, header), _blank(header, stored.dtype)
    marked, values = None if blank is None else stored == blank, []
    if blank is not None and pixels.dtype.kind == "f":
        pixels[marked] = np.nan
    elif blank is not None:
        values = _physical(np.array([blank], stored.dtype), header).tolist()
    return Signal.of(
        pixels,
        "p" * (stored.ndim - 2) + "yx",
        marked=marked,
        no_data=tuple(values),
        number=number,
        name="" if name == "COMPRESSED_IMAGE" else name,
        version=header.get("EXTVER"),
        is_science=bool(unit.shape) and not _AUXILIARY.fullmatch(name),
    )


def _blank(header: Any, dtype: np.dtype[Any]) -> int | None:
    blank = header.get("BLANK")
    if dtype.kind == "f" or not isinstance(blank, int | float):
        return None
    return int(blank) if np.iinfo(dtype).min <= blank <= np.iinfo(dtype).max else None


def _spliced(content: bytes, signals: Sequence[Signal], compress: bool) -> bytes:
    parts, done = [], 0
    with _opened(content) as units, _opened(content, disable_image_compression=True) as raw:
        for signal in signals:
            unit, place = units[signal.number], raw.fileinfo(signal.number)
            start, middle = place["hdrLoc"], place["datLoc"]
            old = np.array(unit.data)
            stored = _stored(signal.pixels, unit.header, old)
            is_tiled = isinstance(unit, fits.CompImageHDU)
            if stored.tobytes() == old.tobytes() and (is_tiled or not compress):
                continue
            if is_tiled or compress:
                has_sums = any(key in raw[signal.number].header for key in _SUMS)
                new = _compressed(unit, stored, has_sums, is_first=signal.number == 0)
            else:
                data = stored.astype(stored.dtype.newbyteorder(">")).tobytes()
                new = fits_checksums.renewed(
                    content[start:middle], data.ljust(place["datSpan"], b"\0")
                )
            parts += [content[done:start], new]
            done = middle + place["datSpan"]
    return b"".join([*parts, content[done:]])


def _compressed(unit: Any, stored: Pixels, has_sums: bool, is_first: bool) -> bytes:
    """The unit in tiles, without loss: quantising again would change the observed pixels."""
    header = unit.header.copy()
    for key in _SUMS:
        header.remove(key, ignore_missing=True)
    own = getattr(unit, "compression_type", "RICE_1")
    # Not every codec takes every value, and astropy does not always say so.
    for codec in [own, "GZIP_2"] if stored.dtype.kind != "f" else ["GZIP_2"]:
        options = {"quantize_level": 0.0} if stored.dtype.kind == "f" else {"hcomp_scale": 0}
        tiles = getattr(unit, "tile_shape", None)
        try:
            new = fits.CompImageHDU(
                stored, header, compression_type=codec, tile_shape=tiles, **options
            )
            for key in ("BSCALE", "BZERO"):
                if key in header:
                    new.header[key] = header[key], header.comments[key]
            units = fits.HDUList([fits.PrimaryHDU(), new])
            units.writeto(buffer := io.BytesIO(), output_verify="ignore", checksum=has_sums)
        except (ValueError, RuntimeError, TypeError):
            continue
        with _opened(content := buffer.getvalue()) as written:
            back = written[1].data
            if back.itemsize == stored.itemsize and np.array_equal(back, stored, equal_nan=True):
                return content if is_first else content[_BLOCK:]
    raise ValueError(f"cannot compress {stored.dtype} without loss: write .fits.gz or .tif")


def _other_signedness(dtype: np.dtype[Any], header: Any) -> np.dtype[Any] | None:
    """FITS stores unsigned integers as signed ones with an offset, and signed bytes likewise."""
    if dtype.kind == "f" or header.get("BSCALE", 1) != 1:
        return None
    other = np.dtype(f"{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}")
    return other if header.get("BZERO", 0) == np.iinfo(other).min - np.iinfo(dtype).min else None


def _top_bit_flipped(values: Pixels, dtype: np.dtype[Any]) -> Pixels:
    bits: Pixels = values.astype(f"u{dtype.itemsize}") ^ (1 << 8 * dtype.itemsize - 1)
    return bits.astype(dtype)


def _physical(stored: Pixels, header: Any) -> Pixels:
    if (other := _other_signedness(stored.dtype, header)) is not None:
        return _top_bit_flipped(stored, other)
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    return stored if (scale, zero) == (1, 0) else stored.astype(np.float64) * scale + zero


def _stored(physical: Pixels, header: Any, old: Pixels) -> Pixels:
    """The inverse of `_physical`. Scaling rounds, so values that are unchanged come from `old`."""
    if _other_signedness(old.dtype, header) is not None:
        return _top_bit_flipped(physical, old.dtype)
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    if (scale, zero) == (1, 0):
        return physical.astype(old.dtype)
    stored, changed = old.copy(), np.isfinite(physical) & (physical != _physical(old, header))
    if (blank := _blank(header, old.dtype)) is not None:
        changed |= np.isfinite(physical) & (old == blank)
    stored[changed] = cast_like((physical[changed] - zero) / scale, old.dtype)
    if blank is not None and (hits := changed & (stored == blank)).any():
        no_data.step_off(stored, hits, stored[stored != blank].mean())
    return stored
