"""HyperSpy's HSPY, which holds any calibration and metadata, and any number of signals."""

import dataclasses
import tempfile
from collections.abc import Sequence
from pathlib import Path

import tncircuit as tn
from inpainting.files.description.signal import DataSet, Signal
from inpainting.files.formats import hdf5, rosetta

KEEPS = {"calibration", "roles", "record", "description", "bands", "complex"}

_api = tn.import_extra("rsciio.hspy", rosetta.EXTRA)


def read(path: Path) -> DataSet:
    found = rosetta.read_entries("hspy", path)
    data_set = rosetta.data_set_of(found)
    if any(entry["data"].dtype.names for entry in found):
        return data_set

    def rewrite(signals: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        new = {signal.number: {"data": signal.pixels} for signal in signals}
        _save([entry | new.get(number, {}) for number, entry in enumerate(found)], target)
        return []

    return dataclasses.replace(data_set, rewrite=rewrite)


def cannot_hold(signal: Signal) -> None:
    return None


def write_all(signals: Sequence[Signal], path: Path) -> None:
    _save([rosetta.entry_of(signal) for signal in signals], path)


def _save(entries: Sequence[rosetta.Entry], path: Path) -> None:
    """The library writes one signal a file, and reads as many as there are."""
    _save_one(entries[0], path)
    for entry in entries[1:]:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as folder:
            _save_one(entry, other := Path(folder, "signal.hspy"))
            with hdf5.h5py.File(other) as source, hdf5.h5py.File(path, "a") as target:
                ((name, group),) = source["Experiments"].items()
                source.copy(group, target["Experiments"], hdf5.unused(target["Experiments"], name))


def _save_one(entry: rosetta.Entry, path: Path) -> None:
    attributes = entry.get("attributes", {}) | {"_lazy": False}
    whole = {
        "package_info": {"name": "tncircuit", "version": ""},
        "learning_results": attributes.pop("learning_results", {}),
        "models": {},
    }
    whole |= entry | {"tmp_parameters": {}, "attributes": attributes}
    _api.file_writer(str(path), whole, show_progressbar=False)
