"""Gatan's DM3 and DM4, which can only be read."""

from pathlib import Path

from inpainting.files.formats import signals
from inpainting.files.picture import Document


def read(path: Path) -> Document:
    return signals.document_of(signals.read_signals("digitalmicrograph", path))
