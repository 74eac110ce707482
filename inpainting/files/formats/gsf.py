"""Gwyddion's simple field, GSF: a header of text and one plane of float32."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from inpainting.files.description import lengths
from inpainting.files.description.axis import Axis, as_lines, lettered
from inpainting.files.description.signal import DataSet, Signal, check_size
from inpainting.images.pixels import Pixels

KEEPS = {"calibration", "record"}

_MAGIC = "Gwyddion Simple Field 1.0"
_SIZES, _UNITS = {"XReal": 1, "YReal": 1, "XOffset": 0, "YOffset": 0}, ("XYUnits", "ZUnits")


def read(path: Path) -> DataSet:
    check_size([path.stat().st_size // 4])
    content = path.read_bytes()
    magic, *lines = content[: (end := content.index(b"\0"))].decode(errors="replace").split("\n")
    if magic != _MAGIC:
        raise ValueError("it does not start as a GSF file does")
    fields = {
        key.strip(): value.strip()
        for key, _, value in (line.partition("=") for line in lines)
        if key
    }
    shape, start = (int(fields.pop("YRes")), int(fields.pop("XRes"))), end // 4 * 4 + 4
    pixels = np.frombuffer(content, "<f4", offset=start).reshape(shape).copy()
    sizes = [float(fields.pop(key, default)) for key, default in _SIZES.items()]
    units = [fields.pop(key, "") for key in _UNITS]

    def rewrite(signals: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        target.write_bytes(content[:start] + signals[0].pixels.astype("<f4").tobytes())
        return []

    return DataSet([described(pixels, fields.pop("Title", ""), sizes, units, fields)], rewrite)


def cannot_hold(signal: Signal) -> str | None:
    pages, _, _, channels = signal.pages_shape
    return "more than one plane" if pages * channels > 1 else None


def write(signal: Signal, path: Path, suffix: str) -> list[str]:
    plane, (sizes, units, lost) = signal.pages[0, ..., 0], extent_of(signal)
    fields = {"XRes": plane.shape[1], "YRes": len(plane), **dict(zip(_SIZES, sizes, strict=True))}
    named = {
        key: text
        for key, text in zip((*_UNITS, "Title"), (*units, signal.name), strict=True)
        if text
    }
    lines = [_MAGIC, *as_lines(fields | named)]
    for key, _, value in (line.partition(" = ") for line in as_lines(signal.metadata.record or {})):
        lines.append(f"{re.sub(r'[^A-Za-z0-9]', '_', key)} = {value}")
    header = "\n".join([*lines, ""]).encode(errors="replace")
    stored = plane.astype("<f4")
    path.write_bytes(header + bytes(4 - len(header) % 4) + stored.tobytes())
    return lost + ["digits beyond single precision"] * (
        not np.array_equal(stored, plane, equal_nan=True)
    )


def described(
    pixels: Pixels,
    name: str,
    sizes: Sequence[float],
    units: Sequence[str],
    notes: Mapping[str, str],
) -> Signal:
    """`sizes` are the width, height and corner's x and y. `units` are theirs and the values'."""
    x, y = (
        Axis(sizes[at] / side, sizes[2 + at] + sizes[at] / side / 2, units[0] or None)
        if units[0] or sizes[at] != side or sizes[2 + at]
        else Axis()
        for at, side in enumerate(pixels.shape[::-1])
    )
    metadata = {"Signal": {"quantity": f"{name or 'Value'} ({units[1]})"}} if units[1] else {}
    record = {"metadata": metadata, "original_metadata": dict(notes)} if metadata or notes else None
    return Signal(pixels, lettered("yx", [y, x]), name).changed(colour="grey", record=record)


def extent_of(signal: Signal) -> tuple[list[float], list[str], list[str]]:
    """The `sizes` and `units` for `described`, and what they cannot say. Lengths are in metres."""
    x, y = (lengths.converted(axis, "m") or axis for axis in map(signal.axis, "xy"))
    lost = []
    if x.units != y.units or x.places or y.places or min(x.step, y.step) <= 0:
        x, y, lost = x.plain, y.plain, ["the pixel size and units"]
    corner = [axis.offset - axis.step / 2 if axis.is_calibrated else 0.0 for axis in (x, y)]
    quantity = (signal.metadata.record or {}).get("metadata", {}).get("Signal", {}).get("quantity")
    unit = re.search(r"\((.+)\)", str(quantity))
    return (
        [x.step * x.size, y.step * y.size, *corner],
        [x.units or "", unit[1] if unit else ""],
        lost,
    )
