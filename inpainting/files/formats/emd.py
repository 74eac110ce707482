"""EMD. Velox's and Berkeley's kinds are read, and Berkeley's is written."""

from pathlib import Path

import tncircuit as tn
from inpainting.files.calibration import as_lines
from inpainting.files.formats import signals
from inpainting.files.picture import Document, Picture

KEEPS = {"calibration", "record", "description", "bands"}

_api = tn.import_extra("rsciio.emd", signals.EXTRA)
_GROUPS = ("microscope", "sample", "user", "comments")


def read(path: Path) -> Document:
    return signals.document_of(signals.read_signals("emd", path))


def cannot_hold(picture: Picture) -> str | None:
    scales = picture.calibration.along(str(picture.axes)) if picture.calibration else []
    return "an axis of uneven steps" if any(scale.places for scale in scales) else None


def write(picture: Picture, path: Path, suffix: str) -> None:
    """The format has a few flat groups of metadata, so all else goes into its comments."""
    signal = signals.signal_of(picture)
    original = signal["original_metadata"]
    groups = {name: dict(original.pop(name)) for name in _GROUPS if _is_flat(original.get(name))}
    rest = {"metadata": signal["metadata"], "original_metadata": original}
    groups.setdefault("comments", {})["metadata"] = "\n".join(as_lines(rest))
    metadata = {
        "General": {"title": signal["metadata"]["General"]["title"].replace("/", "-")},
        "Signal": {k: v for k, v in signal["metadata"]["Signal"].items() if _is_flat({k: v})},
    }
    _api.file_writer(str(path), signal | {"metadata": metadata, "original_metadata": groups})


def _is_flat(group: object) -> bool:
    return isinstance(group, dict) and not any(
        isinstance(v, dict) or v is None for v in group.values()
    )
