"""Between pictures and RosettaSciIO's signals, which are dicts of data, axes and metadata."""

import copy
import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import tncircuit as tn
from inpainting.files.calibration import Calibration, Scale, calibration_of
from inpainting.files.picture import Document, Picture, Refused, check_size

Signal = dict[str, Any]

EXTRA = "microscopy"
_ENERGIES = ("eV", "keV", "meV")


def read_signals(plugin: str, path: Path, **options: Any) -> list[Signal]:
    reader = tn.import_extra(f"rsciio.{plugin}", EXTRA).file_reader
    return list(reader(str(path), **options))


def document_of(signals: list[Signal]) -> Document:
    """Spectra of single points and Fourier transforms often lie beside the images."""
    arrays = [np.asarray(signal["data"]) for signal in signals]
    check_size([sum(array.size for array in arrays)])
    are_images = [sum(n > 1 for n in a.shape) > 1 and a.dtype.kind in "biufV" for a in arrays]
    if not any(are_images):
        raise Refused("holds no real array of two or more axes: give an image, a stack or a cube")
    pictures = [picture_of(signal, n) for n, signal in enumerate(signals) if are_images[n]]
    extras = ["the signals that are not images"] * (not all(are_images))
    return Document(pictures, None, extras + ["the division into signals"] * (len(pictures) > 1))


def picture_of(signal: Signal, number: int) -> Picture:
    pixels = np.array(signal["data"], copy=None, subok=False)
    entries: list[Any] = list(signal.get("axes") or [{}] * pixels.ndim)
    if len(entries) != pixels.ndim:
        entries = [entry for entry in entries if entry.get("size") != 1]
    elif signal.get("post_process"):  # DigitalMicrograph stores axes of one entry.
        entries = [entry for entry, side in zip(entries, pixels.shape, strict=True) if side > 1]
        pixels = pixels.squeeze()
    axes = _letters(entries)
    calibration, colour = calibration_of(list(map(_scale, entries)), axes), "channels"
    if names := pixels.dtype.names:
        pixels, axes, colour = np.stack([pixels[name] for name in names], -1), f"{axes}c", "rgb"
    record = {
        "metadata": _with_mapped(signal),
        "original_metadata": signal.get("original_metadata", {}),
    }
    return Picture(
        pixels if pixels.flags.writeable else pixels.copy(),
        axes,
        colour=colour if "c" in axes else "grey",
        calibration=calibration,
        record=record,
        number=number,
        name=str(record["metadata"].get("General", {}).get("title") or "").upper(),
    )


def with_vendors_tags(pictures: Sequence[Picture], tiff: Path) -> Sequence[Picture]:
    """Each maker of microscopes has its own TIFF tags for the pixel size and the beam."""
    try:
        (theirs,) = document_of(read_signals("tiff", tiff)).pictures
    except Exception:  # What it cannot read is named as not carried over.
        return pictures
    if len(pictures) > 1 or theirs.pixels.shape != pictures[0].pixels.shape:
        return pictures
    found = theirs.with_axes(pictures[0].axes).calibration
    calibration = found if found and found.x.units else pictures[0].calibration
    return [dataclasses.replace(pictures[0], calibration=calibration, record=theirs.record)]


def signal_of(picture: Picture) -> Signal:
    """Spectra go last, and are the signal. Otherwise the images are."""
    order = "pyxc"
    axes = picture.arranged_axes(order)
    pixels, entries = picture.arranged(order), []
    scales = (picture.calibration or Calibration(Scale(), Scale())).along(axes)
    for letter, size, scale in zip(axes, pixels.shape, scales, strict=True):
        entry = {
            "name": scale.name or {"p": "page", "c": "channel"}.get(letter, letter),
            "units": scale.units,
            "navigate": letter != "c" if "c" in axes else letter == "p",
        }
        uniform = {"size": size, "scale": scale.step, "offset": scale.offset}
        entries.append(entry | ({"axis": np.array(scale.places)} if scale.places else uniform))
    record = copy.deepcopy(dict(picture.record or {}))
    metadata = record.get("metadata", {})
    metadata.setdefault("General", {}).setdefault("title", picture.name)
    metadata.setdefault("Signal", {}).setdefault("signal_type", "")
    if picture.description:
        metadata["General"].setdefault("notes", picture.description)
    return {
        "data": pixels,
        "axes": entries,
        "metadata": metadata,
        "original_metadata": record.get("original_metadata", {}),
    }


def _letters(entries: list[Mapping[str, Any]]) -> str:
    """A spectral axis is known by its units, or by being the only one that is not navigated."""
    own = [at for at, entry in enumerate(entries) if not entry.get("navigate", True)]
    spectral = [
        at
        for at, entry in enumerate(entries)
        if entry.get("units") in _ENERGIES
        or str(entry.get("name")).lower() in ("wavelength", "channel")
    ]
    channel = (spectral or own * (len(own) == 1))[:1] * (len(entries) > 2)
    rest = [at for at in range(len(entries)) if at not in channel]
    names = [str(entries[at].get("name")).lower() for at in rest]
    plane = [at for at, name in zip(rest, names, strict=True) if name in ("x", "y")]
    if len(plane) != 2:
        plane = own if len(own) == 2 and not channel else rest[-2:]
    letters = dict(zip([*plane, *channel], "yxc", strict=False))
    return "".join(letters.get(at, "p") for at in range(len(entries)))


def _scale(entry: Mapping[str, Any]) -> Scale:
    units, name = (entry.get(key) for key in ("units", "name"))
    return Scale(
        float(entry.get("scale", 1)),
        float(entry.get("offset", 0)),
        units if isinstance(units, str) and units else None,
        name if isinstance(name, str) and name else None,
        tuple(map(float, entry.get("axis", ()))),
    )


def _with_mapped(signal: Signal) -> dict[str, Any]:
    """A reader leaves it to its caller to copy the beam's energy and such into the common tree."""
    metadata: dict[str, Any] = signal.get("metadata", {})
    for source, (target, convert) in signal.get("mapping", {}).items():
        try:
            value = functools.reduce(_child, source.split("."), signal["original_metadata"])
            value = value if convert is None else convert(value)
        except Exception:  # Absent, or written for HyperSpy's own trees. The original is kept.
            continue
        if value is not None:
            *branches, leaf = target.split(".")
            functools.reduce(lambda tree, key: tree.setdefault(key, {}), branches, metadata)[
                leaf
            ] = value
    return metadata


def _child(tree: Mapping[str, Any], key: str) -> Any:
    return tree[key] if key in tree else {k.replace(" ", "_"): v for k, v in tree.items()}[key]
