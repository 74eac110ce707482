"""From a file to a result: `formats` and `lists` read a `description`, `gaps` finds what is to be
filled, and `jobs` fills it and writes it.
"""

from inpainting.files.formats.catalogue import suffix_of
from inpainting.files.reading import (
    image_paths,
    is_one_file,
    read_data_set,
    read_signal,
    usual_ones,
    visible_entries,
)
from inpainting.files.writing import (
    check_format,
    check_writable,
    holds_floats,
    output_name,
    write_data_set,
    write_signal,
)

__all__ = [
    "check_format",
    "check_writable",
    "holds_floats",
    "image_paths",
    "is_one_file",
    "output_name",
    "read_data_set",
    "read_signal",
    "suffix_of",
    "usual_ones",
    "visible_entries",
    "write_data_set",
    "write_signal",
]
