"""HyperSpy's HSPY, which holds any calibration and metadata."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import tncircuit as tn
from inpainting.files.formats import signals
from inpainting.files.picture import Document, Picture

KEEPS = {"calibration", "record", "description", "bands"}

_api = tn.import_extra("rsciio.hspy", signals.EXTRA)


def read(path: Path) -> Document:
    found = signals.read_signals("hspy", path)
    document = signals.document_of(found)
    if len(found) > 1 or found[0]["data"].dtype.names:
        return document

    def rewrite(pictures: Sequence[Picture], target: Path, suffix: str) -> list[str]:
        _save(found[0] | {"data": pictures[0].pixels}, target)
        return []

    return dataclasses.replace(document, rewrite=rewrite)


def cannot_hold(picture: Picture) -> None:
    return None


def write(picture: Picture, path: Path, suffix: str) -> None:
    _save(signals.signal_of(picture), path)


def _save(signal: signals.Signal, path: Path) -> None:
    attributes = signal.get("attributes", {}) | {"_lazy": False}
    whole = {
        "package_info": {"name": "tncircuit", "version": ""},
        "learning_results": attributes.pop("learning_results", {}),
        "models": {},
    }
    whole |= signal | {"tmp_parameters": {}, "attributes": attributes}
    _api.file_writer(str(path), whole, show_progressbar=False)
