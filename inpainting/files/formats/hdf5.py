"""Any HDF5 file: of a program that RosettaSciIO knows, or else the data sets that are chosen."""

import contextlib
import dataclasses
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import tncircuit as tn
from inpainting.files.description.axis import Axis, as_lines
from inpainting.files.description.signal import DataSet, Refused, Signal, check_size, is_meant
from inpainting.files.formats import rosetta

h5py = tn.import_extra("h5py", rosetta.EXTRA)

KEEPS = {"calibration", "roles", "record", "bands", "complex"}

_MOST_NAMED = 12


def read_chosen(path: Path, choices: Sequence[str]) -> DataSet:
    if not choices:
        with contextlib.suppress(Exception):
            return dataclasses.replace(rosetta.read(path), format="a maker's HDF5")
    with h5py.File(path) as file:
        every = [item for item in items_of(file) if _is_image(item)]
        numbered = [
            (n, item)
            for n, item in enumerate(every)
            if not choices or any(is_meant(c, item.name, None, n) for c in choices)
        ]
        if not every:
            raise Refused("holds no array of two or more axes: give an image, a stack or a cube")
        if not numbered or (not choices and len(every) > 1):
            names = [f"{item.name} {item.shape}" for item in every]
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            raise Refused(
                f"has {'; '.join(names[:_MOST_NAMED])}{more}: choose one with --extension"
            )
        check_size([sum(item.size for _, item in numbered)])
        signals = [_signal(item).changed(name=item.name, number=n) for n, item in numbered]
    places = {signal.number: signal.name for signal in signals}
    return DataSet(signals, rewriter(path, places), ["the rest of the HDF5 file"])


def items_of(file: Any) -> list[Any]:
    found: list[Any] = []
    file.visititems(lambda _, item: found.append(item))
    return found


def rewriter(
    source: Path, places: dict[int, str]
) -> Callable[[Sequence[Signal], Path, str], list[str]]:
    """Copies the file, and replaces the values of the data sets at these places."""

    def rewrite(signals: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        shutil.copyfile(source, target)
        with h5py.File(target, "r+") as file:
            for signal in signals:
                item = file[places[signal.number]]
                if item.is_virtual or item.external:
                    raise ValueError(f"{item.name} is stored in other files: write .hspy instead")
                item[...] = signal.pixels
        return []

    return rewrite


def along(places: Any, name: str | None, units: str | None, size: int) -> Axis:
    """From the place of every entry, or of the first two."""
    places = np.asarray(places)
    if places.ndim != 1 or places.dtype.kind not in "iuf" or not len(places):
        return Axis(units=units, name=name)
    tolerance = 4 * float(np.spacing(abs(places).max()))
    places = places.astype(float)
    even, step = np.linspace(places[0], places[-1], len(places), retstep=True)
    if len(places) == size and abs(places - even).max() > tolerance + 1e-6 * abs(step):
        return Axis(units=units, name=name, places=tuple(places.tolist()))
    return Axis(float(step) if len(places) > 1 else 1.0, float(places[0]), units, name)


def places_of(axis: Axis) -> Any:
    return np.array(axis.places) if axis.places else axis.offset + axis.step * np.arange(axis.size)


def text_of(value: Any) -> str | None:
    value = np.ravel(value)[0] if np.size(value) == 1 else None
    return (
        value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")
    ) or None


def unused(group: Any, name: str) -> str:
    name = name.strip("/").replace("/", "-") or "data"
    return next(
        own
        for n in range(1, len(group) + 2)
        if (own := f"{name} {n}" if n > 1 else name) not in group
    )


def cannot_hold(signal: Signal) -> None:
    return None


def write_all(signals: Sequence[Signal], path: Path) -> None:
    with h5py.File(path, "w") as file:
        for signal in signals:
            item = file.create_dataset(unused(file, signal.name), data=signal.pixels)
            item.attrs["metadata"] = "\n".join(as_lines(signal.metadata.record or {}))
            for at, axis in enumerate(signal.axes):
                item.dims[at].label = rosetta.name_of(axis) if signal.letters else ""
                if axis.is_calibrated:
                    scale = file.create_dataset(
                        unused(file, f"{item.name} axis {at}"), data=places_of(axis)
                    )
                    scale.attrs["units"] = axis.units or ""
                    scale.make_scale(rosetta.name_of(axis))
                    item.dims[at].attach_scale(scale)


def _is_image(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and item.ndim > 1 and item.dtype.kind in "biufc"


def _signal(item: Any) -> Signal:
    axes = [
        along(
            dim[0][()],
            dim.label or dim[0].name.rpartition("/")[2],
            text_of(dim[0].attrs.get("units")),
            size,
        )
        if len(dim)
        else Axis(name=dim.label or None)
        for dim, size in zip(item.dims, item.shape, strict=True)
    ]
    attributes = {key: item.attrs[key] for key in item.attrs if not key.startswith("DIMENSION_")}
    is_named = any(axis.name for axis in axes)
    signal = rosetta.labelled(item[()], axes) if is_named else Signal.of(item[()], None)
    return signal.changed(record={"original_metadata": attributes} if attributes else None)
