"""TIA's SER, which can only be read. Its metadata is in an EMI file beside it."""

import re
from pathlib import Path

from inpainting.files.formats import signals
from inpainting.files.picture import Document


def read(path: Path) -> Document:
    header = path.with_name(re.sub(r"_\d+$", "", path.stem) + ".emi")
    found = signals.read_signals("tia", header) if header.is_file() else []
    own = [s for s in found if s["metadata"]["General"].get("original_filename") == path.name]
    return signals.document_of(own or signals.read_signals("tia", path))
