"""Whatever RosettaSciIO reads, and between signals and its entries of data, axes and metadata."""

import copy
import importlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import tncircuit as tn
from inpainting.files.description.axis import Axis, lettered
from inpainting.files.description.signal import DataSet, Refused, Signal, check_size, told_apart
from inpainting.files.formats.trees import with_mapped
from inpainting.images.roles import Label, readings_of

Entry = dict[str, Any]

EXTRA = "microscopy"

# We have readers of our own for these, or they hold no images, or they unpickle.
_LEFT_OUT = ("image", "tiff", "numpy", "mrc", "mrcz", "impulse", "protochips", "pantarhei")


def plugins_for(path: Path) -> list[str]:
    try:
        registry = importlib.import_module("rsciio").IO_PLUGINS
    except ImportError:
        return []
    suffix = path.suffix.lower()[1:]
    found = (
        p["api"].split(".")[1] for p in registry if suffix in map(str.lower, p["file_extensions"])
    )
    return [plugin for plugin in found if plugin not in _LEFT_OUT]


def read(path: Path) -> DataSet:
    tn.import_extra("rsciio", EXTRA)
    if not (plugins := plugins_for(path)):
        raise Refused("is in a format that this RosettaSciIO does not read: upgrade it")
    for plugin in plugins[:-1]:
        try:
            return data_set_of(_own_entries(plugin, path))
        except Exception:  # Several makers use one suffix.
            continue
    return data_set_of(_own_entries(plugins[-1], path))


def read_entries(plugin: str, path: Path) -> list[Entry]:
    """Without their data where that can wait, so that the shapes can be checked first."""
    try:
        reader = tn.import_extra(f"rsciio.{plugin}", EXTRA).file_reader
    except ImportError as error:
        lacking = getattr(error.__cause__, "name", None) or "rsciio"
        if lacking.startswith("rsciio"):
            raise
        raise ImportError(
            f"{lacking} is needed for {path}: install rosettasciio[{plugin}]"
        ) from error
    try:
        return list(reader(str(path), lazy=True))
    except (NotImplementedError, ValueError, TypeError):
        check_size([path.stat().st_size // 8])  # Hardly any value has more than 8 bytes.
        return list(reader(str(path)))


def data_set_of(entries: list[Entry]) -> DataSet:
    """Spectra of single points and Fourier transforms often lie beside the images."""
    arrays = [e["data"] if hasattr(e["data"], "dtype") else np.asarray(e["data"]) for e in entries]
    check_size([sum(int(np.prod(array.shape, dtype=object)) for array in arrays)])
    are_images = [sum(n > 1 for n in a.shape) > 1 and a.dtype.kind in "biufcV" for a in arrays]
    if not any(are_images):
        raise Refused("holds no array of two or more axes: give an image, a stack or a cube")
    signals = told_apart([signal_of(e, n) for n, e in enumerate(entries) if are_images[n]])
    return DataSet(signals, None, ["the signals that are not images"] * (not all(are_images)))


def signal_of(entry: Entry, number: int) -> Signal:
    pixels = np.array(entry["data"], copy=None, subok=False)
    axes = [axis_of(own) for own in entry.get("axes") or [{}] * pixels.ndim]
    if len(axes) != pixels.ndim:
        axes = [axis for axis in axes if axis.size != 1]
    elif entry.get("post_process"):  # DigitalMicrograph stores axes of one entry.
        axes = [axis for axis, side in zip(axes, pixels.shape, strict=True) if side > 1]
        pixels = pixels.squeeze()
    signal = labelled(pixels if pixels.flags.writeable else pixels.copy(), axes)
    if entry.get("post_process") and signal.axis("c").is_navigated:  # It puts spectra first, too.
        signal = signal.changed(axes=tuple(a._replace(is_navigated=None) for a in signal.axes))
    if names := pixels.dtype.names:
        pixels = np.stack([pixels[name] for name in names], -1)
        axes = [axis._replace(is_navigated=None) for axis in signal.as_images().axes]
        signal = Signal(pixels, (*axes, *lettered("c"))).changed(colour="rgb")
    metadata = with_mapped(entry)
    return signal.changed(
        record={"metadata": metadata, "original_metadata": entry.get("original_metadata", {})},
        number=number,
        name=str(metadata.get("General", {}).get("title") or ""),
        is_science=pixels.dtype.kind != "c",
    )


def labelled(pixels: np.ndarray, axes: Sequence[Axis]) -> Signal:
    """With the roles that the axes' names, units and flags give."""
    readings = readings_of([Label(axis.name, axis.units, axis.is_navigated) for axis in axes])
    signal = Signal(pixels, lettered(readings.letters[0], axes), readings=readings)
    return signal.changed(colour="channels" if "c" in readings.letters[0] else "grey")


def axis_of(entry: Mapping[str, Any]) -> Axis:
    units, name, is_navigated = (entry.get(key) for key in ("units", "name", "navigate"))
    return Axis(
        float(entry.get("scale", 1)),
        float(entry.get("offset", 0)),
        units if isinstance(units, str) and units else None,
        name if isinstance(name, str) and name else None,
        tuple(map(float, entry.get("axis", ()))),
        size=int(entry.get("size") or 0),
        is_navigated=None if is_navigated is None else bool(is_navigated),
    )


def with_vendors_tags(signals: Sequence[Signal], tiff: Path) -> Sequence[Signal]:
    """Each maker of microscopes has its own TIFF tags for the pixel size and the beam."""
    try:
        (theirs,) = data_set_of(
            tn.import_extra("rsciio.tiff", EXTRA).file_reader(str(tiff))
        ).signals
    except Exception:  # What it cannot read is named as not carried over.
        return signals
    if len(signals) > 1 or theirs.pixels.shape != (ours := signals[0]).pixels.shape:
        return signals
    axes = [
        found._replace(letter=own.letter, is_navigated=None) if found.units else own
        for own, found in zip(ours.axes, theirs.axes, strict=True)
    ]
    return [ours.changed(axes=tuple(axes), record=theirs.metadata.record)]


def entry_of(signal: Signal) -> Entry:
    """It navigates as its file did. Otherwise what was measured at each place is the signal, or
    else the images are.
    """
    signal = signal.with_axes(None)
    axes, letters = list(signal.axes), str(signal.letters)
    order = sorted(range(len(axes)), key=lambda at: "pyxc".index(letters[at]))
    if sum(axis.is_navigated is False for axis in axes) in (1, 2) and None not in [
        a.is_navigated for a in axes
    ]:
        order = sorted(range(len(axes)), key=lambda at: not axes[at].is_navigated)
    else:
        own = "c" if "c" in letters else "yx"
        axes = [axis._replace(is_navigated=axis.letter not in own) for axis in axes]
    record = copy.deepcopy(dict(signal.metadata.record or {}))
    metadata = record.get("metadata", {})
    metadata.setdefault("General", {}).setdefault("title", signal.name)
    metadata.setdefault("Signal", {}).setdefault("signal_type", "")
    if signal.metadata.description:
        metadata["General"].setdefault("notes", signal.metadata.description)
    return {
        "data": signal.pixels.transpose(order),
        "axes": [_entry_of_axis(axes[at]) for at in order],
        "metadata": metadata,
        "original_metadata": record.get("original_metadata", {}),
    }


def name_of(axis: Axis) -> str:
    return axis.name or {"p": "page", "c": "channel"}.get(axis.letter, axis.letter)


def _entry_of_axis(axis: Axis) -> dict[str, Any]:
    entry = {"name": name_of(axis), "units": axis.units, "navigate": axis.is_navigated}
    uniform = {"size": axis.size, "scale": axis.step, "offset": axis.offset}
    return entry | ({"axis": np.array(axis.places)} if axis.places else uniform)


def _own_entries(plugin: str, path: Path) -> list[Entry]:
    if plugin == "zspy":
        _refuse_pickles(path)
    if path.suffix.lower() == ".ser":  # Its metadata is in an EMI file beside it.
        header = path.with_name(f"{path.stem.rpartition('_')[0] or path.stem}.emi")
        found = read_entries(plugin, header) if header.is_file() else []
        if own := [
            e for e in found if e["metadata"]["General"].get("original_filename") == path.name
        ]:
            return own
    return read_entries(plugin, path)


def _refuse_pickles(store: Path) -> None:
    """Zarr unpickles an array whose own description asks for that."""
    if not store.is_dir():
        raise Refused("is a packed Zarr store: unzip it into a folder of that name")
    for description in store.rglob(".z*"):
        if description.name in (".zarray", ".zmetadata") and '"pickle"' in json.dumps(
            json.loads(description.read_bytes())
        ):
            raise Refused("holds Python objects, which are never unpickled: save it as .hspy")
