"""NumPy's .npy, in any byte and memory order."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from inpainting.files.picture import Document, Picture, Refused, check_size

KEEPS: set[str] = set()


def read(path: Path) -> Document:
    # Mapping checks the header against the file's length before anything is allocated.
    try:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "Python objects" in str(error):
            raise Refused("holds Python objects, which are never unpickled: save numbers") from None
        raise
    check_size(mapped.shape)
    order = np.asfortranarray if np.isfortran(mapped) else np.ascontiguousarray

    def rewrite(pictures: Sequence[Picture], target: Path, suffix: str) -> list[str]:
        _save(order(pictures[0].pixels), target)
        return []

    return Document([Picture(np.array(mapped), None)], rewrite)


def cannot_hold(picture: Picture) -> None:
    return None


def write(picture: Picture, path: Path, suffix: str) -> None:
    _save(np.ascontiguousarray(picture.pixels), path)


def _save(array: np.ndarray, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, array, allow_pickle=False)
