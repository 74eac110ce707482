"""NumPy's .npy, in any byte and memory order."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from inpainting.files.description.signal import DataSet, Refused, Signal, check_size

KEEPS = {"complex"}


def read(path: Path) -> DataSet:
    # Mapping checks the header against the file's length before anything is allocated.
    try:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "Python objects" in str(error):
            raise Refused("holds Python objects, which are never unpickled: save numbers") from None
        raise
    check_size(mapped.shape)
    order = np.asfortranarray if np.isfortran(mapped) else np.ascontiguousarray

    def rewrite(signals: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        _save(order(signals[0].pixels), target)
        return []

    return DataSet([Signal.of(np.array(mapped), None)], rewrite)


def cannot_hold(signal: Signal) -> None:
    return None


def write(signal: Signal, path: Path, suffix: str) -> None:
    _save(np.ascontiguousarray(signal.pixels), path)


def _save(array: np.ndarray, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, array, allow_pickle=False)
