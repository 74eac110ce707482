"""NumPy's .npy, in any byte and memory order."""

from pathlib import Path

import numpy as np

from inpainting.files.picture import Picture, check_size


def read(path: Path) -> Picture:
    # Mapping checks the header against the file's length before anything is allocated.
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    check_size(mapped.shape)
    return Picture(np.array(mapped), None, native={"fortran": np.isfortran(mapped)})


def cannot_hold(picture: Picture, suffix: str) -> None:
    return None


def write(picture: Picture, path: Path, suffix: str) -> None:
    ordered = np.asfortranarray if picture.native.get("fortran") else np.ascontiguousarray
    with path.open("wb") as file:
        np.save(file, ordered(picture.pixels), allow_pickle=False)
