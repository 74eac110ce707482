"""The container of every stored file: a zip of a JSON header and .npy arrays, with no pickles."""

import contextlib
import io
import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tncircuit.atomic import atomic_path

__all__ = ["atomic_path", "read", "write"]

_HEADER = "header.json"
MOST_BYTES = 2**28


def write(
    path: str | os.PathLike[str],
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, ArrayLike],
    most_bytes: int | None = None,
) -> None:
    """Write an archive atomically. Equal contents give equal bytes."""
    most_bytes = most_bytes or MOST_BYTES
    members = {_HEADER: json.dumps({"format": kind, "version": version, **header}).encode()}
    for name, array in arrays.items():
        np.save(buffer := io.BytesIO(), np.asarray(array), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    if sum(map(len, members.values())) > most_bytes:
        raise ValueError(f"cannot write {path}: a {kind} file holds at most {most_bytes} bytes")
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


@contextlib.contextmanager
def read(
    path: str | os.PathLike[str], kind: str, version: int, most_bytes: int | None = None
) -> Iterator[tuple[dict[str, Any], dict[str, NDArray[Any]]]]:
    """Yield the header and arrays of a `kind` file, of at most that version.

    Whatever goes wrong in the block is blamed on the file, and becomes one ValueError.
    """
    with open(path, "rb") as file:
        with _blaming(path, kind):
            header, arrays = _contents(file, most_bytes or MOST_BYTES)
            found, found_version = header["format"], int(header["version"])
        if found != kind:
            raise ValueError(f"{path} is a {found} file, where a {kind} file is needed")
        if not 1 <= found_version <= version:
            raise ValueError(
                f"{path} has format version {found_version}, and this release reads up to "
                f"{version}: upgrade tncircuit"
            )
    with _blaming(path, kind):
        yield header, arrays


@contextlib.contextmanager
def _blaming(path: str | os.PathLike[str], kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib, json and NumPy each fail in their own ways.
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{path} is damaged, or is not a {kind} file ({cause}): "
            "restore it from a copy, or save it again"
        ) from error


def _contents(file: Any, most_bytes: int) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > most_bytes:
            raise ValueError(f"it unpacks to more than the limit of {most_bytes} bytes")
        contents = {}
        for member in members:
            with archive.open(member) as stream:
                contents[member.filename] = stream.read(member.file_size + 1)
    header = json.loads(contents.pop(_HEADER))
    return header, {name.removesuffix(".npy"): _array(data) for name, data in contents.items()}


def _array(data: bytes) -> NDArray[Any]:
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("an array has an unknown .npy version")
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biufc":
        raise ValueError("an array holds something other than numbers")
    if math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array is not as long as its shape says")
    array = np.frombuffer(data, dtype, offset=stream.tell())
    if not np.isfinite(array).all():
        raise ValueError("an array holds NaN or infinity")
    return array.reshape(shape, order="F" if fortran_order else "C")
