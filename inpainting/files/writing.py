"""The one writer of files, which says what a format could not take."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import tncircuit as tn
from inpainting.files.description import appearance
from inpainting.files.description.axis import lettered
from inpainting.files.description.signal import DataSet, Signal, listed
from inpainting.files.formats import catalogue, rosetta
from inpainting.files.formats.catalogue import FORMATS, FilePath

# What a warning calls each field of `Metadata`.
_METADATA = {
    "icc_profile": "the colour profile",
    "dpi": "the resolution",
    "exif": "EXIF",
    "xmp": "XMP",
    "description": "the description",
    "record": "the instrument's metadata",
}


def check_format(path: FilePath) -> None:
    """Raise unless files of this name can be written."""
    catalogue.handler(_format_for(path))


def holds_floats(path: FilePath) -> bool:
    return not catalogue.handler(_format_for(path)).cannot_hold(Signal.of(np.zeros((1, 1)), "yx"))


def output_name(source: Path) -> str:
    """In a folder: its own name, with .hspy added for a microscope's own format."""
    is_kept = catalogue.named_format(source) != catalogue.ROSETTA
    return source.name + ".hspy" * (not is_kept or catalogue.suffix_of(source) in (".mrc", ".mrcs"))


def check_writable(data_set: DataSet, chosen: Sequence[Signal], path: FilePath) -> None:
    """Raise unless `write_data_set` will be able to write these signals."""
    if (name := _format_for(path)) != data_set.format or not data_set.rewrite:
        _converted(chosen, name, path)


def write_data_set(data_set: DataSet, chosen: Sequence[Signal], path: FilePath) -> list[str]:
    """Write some of a data set's signals, changed, atomically. Returns what was lost.

    In its own format the rest of the file comes along as it is.
    """
    name, suffix = _format_for(path), str(catalogue.suffix_of(path))
    handler = catalogue.handler(name)
    notes = [handler.CAVEAT] if hasattr(handler, "CAVEAT") else []
    if name == data_set.format and data_set.rewrite:
        with tn.archive.atomic_path(path) as partial:
            return notes + data_set.rewrite(chosen, partial, suffix)
    if data_set.source and data_set.format == "TIFF" and name not in ("TIFF", "NPY"):
        chosen = (
            rosetta.with_vendors_tags(chosen, data_set.source)
            if "calibration" in handler.KEEPS
            else chosen
        )
    signals, lost = _converted(chosen, name, path)
    with tn.archive.atomic_path(path) as partial:
        if hasattr(handler, "write_all"):
            lost += handler.write_all(signals, partial) or []
        else:
            lost += handler.write(signals[0], partial, suffix) or []
    if lost := [*lost, *data_set.extras]:
        notes.append(f"not carried over to {Path(path).name}: {', '.join(dict.fromkeys(lost))}")
    return notes


def write_signal(signal: Signal, path: FilePath) -> None:
    write_data_set(DataSet([signal]), [signal], path)


def _format_for(path: FilePath) -> str:
    if (name := catalogue.named_format(path)) is None:
        usual = ", ".join(kind.suffixes[0] for kind in FORMATS.values() if kind.is_writable)
        raise ValueError(f"cannot write {path}: end its name in one of {usual}")
    if not FORMATS[name].is_writable:
        raise ValueError(
            f"cannot write {path}: {catalogue.suffix_of(path)} can only be read; use .hspy, which "
            "keeps the calibration and the metadata, or .tif for ImageJ"
        )
    return name


def _converted(
    chosen: Sequence[Signal], name: str, path: FilePath
) -> tuple[list[Signal], list[str]]:
    """Signals that mean the same in this format, and what the format cannot say."""
    handler, is_shown, lost = catalogue.handler(name), FORMATS[name].is_shown, []
    keeps, signals = set(handler.KEEPS), []
    for given in chosen:
        signal = given if "roles" in keeps or not given.letters else given.as_images()
        lost += ["which axes were scanned"] * (signal is not given)
        with_palette = "palette" in keeps and len(chosen) == 1
        signals.append(
            appearance.shown(signal, with_palette) if is_shown else appearance.as_numbers(signal)
        )
    if len(signals) > 1 and not hasattr(handler, "write_all"):
        lost.append(f"the names of the pages ({listed(chosen)})")
        lost += ["the scales of all but the first"] * (len({own.axes for own in signals}) > 1)
        signals = [_stacked(signals, path)]
    for at, signal in enumerate(signals):
        is_foreign = signal.pixels.dtype.kind == "c" and "complex" not in keeps
        if lack := "complex values" if is_foreign else handler.cannot_hold(signal):
            raise ValueError(
                f"cannot write {path}: {catalogue.suffix_of(path)} cannot hold {lack}; use .tif, "
                ".npy or .hspy"
            )
        if (dpi := signal.metadata.dpi) and "dpi" in keeps:
            least, most = handler.DPI_RANGE
            keeps -= set() if least <= min(dpi) and max(dpi) <= most else {"dpi"}
        lost += appearance.unsaid(signal, is_shown, "bands" in keeps)
        lost += [
            said
            for key, said in _METADATA.items()
            if getattr(signal.metadata, key) and key not in keeps
        ]
        lost += ["the pixel size and units"] * (signal.is_calibrated and "calibration" not in keeps)
        signals[at] = signal.changed(dpi=dpi if "dpi" in keeps else None)
    return signals, lost


def _stacked(signals: Sequence[Signal], path: FilePath) -> Signal:
    if len({(s.pixels.dtype.name, s.pixels.shape, s.letters, s.axis("c")) for s in signals}) > 1:
        raise ValueError(
            f"cannot write {path}: the images are of different sizes, types or spectral ranges; "
            f"write .hspy, or choose one with --extension ({listed(signals)})"
        )
    pixels, marked = (
        np.stack([getattr(s, key) for s in signals]) for key in ("pixels", "own_gaps")
    )
    return signals[0].changed(pixels=pixels, axes=lettered("p") + signals[0].axes, marked=marked)
