"""EMD. Berkeley's kind is read as it is stored, and written. Velox's is read by RosettaSciIO."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from inpainting.files.description.axis import Axis, as_lines
from inpainting.files.description.signal import DataSet, Signal, check_size, told_apart
from inpainting.files.formats import hdf5, rosetta

KEEPS = {"calibration", "roles", "record", "description", "bands", "complex"}

_GROUPS = ("microscope", "sample", "user", "comments")
_ARRAYS = ("data", "datacube", "realslice", "diffractionslice")


def read(path: Path) -> DataSet:
    with hdf5.h5py.File(path) as file:
        groups = [
            g
            for g in hdf5.items_of(file)
            if "emd_group_type" in g.attrs and isinstance(g, hdf5.h5py.Group)
        ]
        arrays: list[Any] = [
            next((group[name] for name in _ARRAYS if name in group), None) for group in groups
        ]
        arrays = [a for a in arrays if isinstance(a, hdf5.h5py.Dataset) and a.dtype.kind in "biufc"]
        if images := [array for array in arrays if array.ndim > 1]:
            check_size([sum(array.size for array in images)])
            signals = told_apart(
                [_signal(file, array, number) for number, array in enumerate(images)]
            )
            places = {number: array.name for number, array in enumerate(images)}
            extras = ["the signals that are not images"] * (len(images) < len(arrays))
            return DataSet(signals, hdf5.rewriter(path, places), extras)
    return rosetta.data_set_of(rosetta.read_entries("emd", path))


def cannot_hold(signal: Signal) -> None:
    return None


def write_all(signals: Sequence[Signal], path: Path) -> None:
    """The format has a few flat groups of metadata, so all else goes into its comments."""
    with hdf5.h5py.File(path, "w") as file:
        file.attrs.update(version_major=0, version_minor=2)
        parent, groups = file.create_group("signals"), {n: file.create_group(n) for n in _GROUPS}
        for signal in signals:
            entry = rosetta.entry_of(signal)
            group = parent.create_group(name := hdf5.unused(parent, signal.name))
            # RosettaSciIO reverses the axes of an array of any other name. Others look for data.
            group.attrs["emd_group_type"], group["datacube"] = 1, entry["data"]
            group["data"] = hdf5.h5py.SoftLink(group["datacube"].name)
            for number, own in enumerate(entry["axes"], 1):
                axis = rosetta.axis_of(own)
                dim = group.create_dataset(f"dim{number}", data=hdf5.places_of(axis))
                units = f"[{axis.units}]" if axis.units else ""
                dim.attrs.update(name=axis.name, units=units, navigate=axis.is_navigated)
            original = entry["original_metadata"]
            for key in _GROUPS:
                if _is_flat(original.get(key)):
                    groups[key].attrs.update(original.pop(key))
            rest = {"metadata": entry["metadata"], "original_metadata": original}
            key = "metadata" if len(signals) == 1 else f"metadata of {name}"
            groups["comments"].attrs[key] = (
                "\n".join(as_lines(rest)).encode(errors="replace").decode()
            )


def _signal(file: Any, array: Any, number: int) -> Signal:
    group, first = array.parent, int("dim0" not in array.parent)
    axes = [_axis(group.get(f"dim{first + at}"), size) for at, size in enumerate(array.shape)]
    original = {name: dict(file[name].attrs) for name in _GROUPS if name in file}
    original["signal"] = {k: v for k, v in group.attrs.items() if k != "emd_group_type"}
    name = group.name.rpartition("/")[2]
    record = {"metadata": {"General": {"title": name}}, "original_metadata": original}
    return rosetta.labelled(array[()], axes).changed(name=name, number=number, record=record)


def _axis(dim: Any, size: int) -> Axis:
    if dim is None:
        return Axis()
    name, units = (hdf5.text_of(dim.attrs.get(key)) for key in ("name", "units"))
    if units and (parts := re.findall(r"\[(.*?)\]", units)):  # As in [n_m].
        units = " ".join(parts).replace("u_m", "µm").replace("_", "") or None
    is_navigated = bool(dim.attrs["navigate"]) if "navigate" in dim.attrs else None
    return hdf5.along(dim[()], name, units, size)._replace(is_navigated=is_navigated)


def _is_flat(group: object) -> bool:
    return isinstance(group, dict) and all(
        isinstance(value, str) or np.asarray(value).dtype.kind in "biufS"
        for value in group.values()
    )
