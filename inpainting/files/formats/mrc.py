"""MRC through mrcfile. RosettaSciIO adds what cameras note in it and beside it."""

import contextlib
import shutil
import struct
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import tncircuit as tn
from inpainting.files.description import lengths
from inpainting.files.description.axis import Axis, lettered
from inpainting.files.description.signal import DataSet, Signal, check_size
from inpainting.files.formats import rosetta
from inpainting.files.formats.trees import with_mapped

mrcfile = tn.import_extra("mrcfile", rosetta.EXTRA)

KEEPS = {"calibration", "complex"}

_PACKED = {".gz": "gzip", ".bz2": "bzip2"}

# Where this stamp is, its flags say whether bytes have a sign.
_IMOD_STAMP, _IMOD_AT = 1146047817, 152


def read(path: Path) -> DataSet:
    with warnings.catch_warnings(action="ignore"):
        with mrcfile.open(path, permissive=True, header_only=True) as file:
            if min(shape := [int(file.header[f"n{letter}"]) for letter in "zyx"]) < 1:
                raise ValueError(f"its header gives the shape {shape}")
            mrcfile.utils.data_dtype_from_header(file.header)
            check_size(shape)
        with mrcfile.open(path, permissive=True) as file:
            if file.data is None:
                raise EOFError("its data are incomplete")
            header, stored = file.header, np.array(file.data)
    order = header.mode.dtype.str[0]
    stamp, flags = struct.unpack_from(f"{order}2i", header.tobytes(), _IMOD_AT)
    is_unsigned = stored.dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1
    pixels = stored.view(np.uint8) if is_unsigned else stored.astype(stored.dtype.newbyteorder("="))
    pixels = pixels[0] if pixels.ndim == 3 and len(pixels) == 1 else pixels
    axes = lettered("ppyx"[-pixels.ndim :], [Axis(), *_axes(header)][-pixels.ndim :])

    def rewrite(signals: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        new = signals[0].pixels
        if new.size != stored.size or _PACKED.get(target.suffix) != _PACKED.get(
            path.suffix.lower()
        ):
            return [
                f"not carried over: {lost}"
                for lost in [*write(signals[0].as_images(), target, suffix), "the MRC header"]
            ]
        shutil.copyfile(path, target)
        with warnings.catch_warnings(action="ignore"), mrcfile.open(target, "r+", True) as file:
            file.data[...] = new.reshape(stored.shape).astype(stored.dtype)
            if not is_unsigned:
                file.update_header_stats()
        return []

    return DataSet([_with_notes(Signal(pixels, axes).changed(colour="grey"), path)], rewrite)


def cannot_hold(signal: Signal) -> None:
    return None


def write(signal: Signal, path: Path, suffix: str) -> list[str]:
    """Channels and further axes of pages become sections."""
    pixels, (*pages, y, x) = signal.arranged("pcyx"), signal.arranged_axes("pcyx")
    is_own = pixels.dtype.name in ("int8", "int16", "uint8", "uint16", "float16", "float32")
    stored = pixels if is_own else pixels.astype("c8" if pixels.dtype.kind == "c" else "f4")
    lost = ["digits beyond single precision"] * (not np.array_equal(stored, pixels, equal_nan=True))
    lost += ["the division of the sections among axes"] * (len(pages) > 1)
    lost += ["the order of the axes"] * (list(signal.with_axes(None).axes) != [*pages, y, x])
    axes = [x, y, pages[0] if len(pages) == 1 else Axis()]
    in_angstroms = [lengths.converted(axis, "Å") for axis in axes]
    kept = [axis for axis, own in zip(axes, in_angstroms, strict=True) if own]
    lost += [
        f"the scale along {rosetta.name_of(a)}"
        for a in signal.axes
        if a.is_calibrated and a not in kept
    ]
    packing = _PACKED.get(Path(f"name{suffix}").suffix)
    with warnings.catch_warnings(action="ignore"), mrcfile.new(path, None, packing, True) as file:
        file.set_data(np.ascontiguousarray(stored.reshape(-1, y.size, x.size) if pages else stored))
        if pages and not in_angstroms[2]:
            file.set_image_stack()
        file.voxel_size = tuple(own.step if own else 0 for own in in_angstroms)
        file.header.origin = tuple(own.offset if own else 0 for own in in_angstroms)
    return lost


def _axes(header: Any) -> list[Axis]:
    """Those of the sections, rows and columns, in nanometres."""
    mapped = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    axes = []
    for number, name in zip(
        mapped if sorted(mapped) == [1, 2, 3] else (3, 2, 1), "zyx", strict=True
    ):
        letter = "xyz"[number - 1]
        length, count = float(header.cella[letter]) / 10, int(header[f"m{letter}"])
        axis = Axis(name=name, is_navigated=name == "z")
        if length and count > 0:
            axis = axis._replace(
                step=length / count, offset=float(header.origin[letter]) / 10, units="nm"
            )
        axes.append(axis)
    return axes


def _with_notes(signal: Signal, path: Path) -> Signal:
    """FEI's header has the pixel size, and a file beside a Direct Electron movie its shape."""
    with contextlib.suppress(Exception):  # The pixels stand without them.
        (entry,) = tn.import_extra("rsciio.mrc", rosetta.EXTRA).file_reader(str(path), lazy=True)
        original, shape = entry["original_metadata"], entry["data"].shape
        axes = [rosetta.axis_of(own) for own in entry["axes"]]
        is_raster = original.get("de_metadata", {}).get("Scan - Type", "Raster") == "Raster"
        if {"fei_header", "de_metadata"} & set(original) and is_raster:
            signal = rosetta.labelled(signal.pixels.reshape(shape), axes)
        return signal.changed(
            record={"metadata": with_mapped(entry), "original_metadata": original}
        )
    return signal
