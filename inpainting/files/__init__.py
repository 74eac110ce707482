"""The one reader and the one writer of image files."""

import importlib
import os
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import tncircuit as tn
from inpainting.files.picture import Picture, Refused

# The module that handles each format, by suffix for writing and by first bytes for reading.
_BY_SUFFIX = {
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".bmp", ".webp"), "raster"),
    **dict.fromkeys((".tif", ".tiff"), "tiff"),
    **dict.fromkeys((".fits", ".fit", ".fts"), "fits"),
    ".npy": "npy",
}
_BY_MAGIC = {
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff", b"BM", b"RIFF"), "raster"),
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "tiff"),
    b"SIMPLE": "fits",
    b"\x93NUMPY": "npy",
}
_FORMATS = "PNG, JPEG, TIFF, BMP, WebP, NPY or FITS"

SUFFIXES = frozenset(_BY_SUFFIX)


def read_picture(path: str | os.PathLike[str]) -> Picture:
    """Read a file whole, in its own depth. Anything wrong with it is one ValueError."""
    with open(path, "rb") as file:
        start = file.read(8)
    kind = next((kind for magic, kind in _BY_MAGIC.items() if start.startswith(magic)), None)
    if kind is None:
        raise ValueError(f"{path} is not a {_FORMATS} file: convert it to one of those")
    handler = _handler(kind)
    try:
        picture: Picture = handler.read(Path(path))
    except Refused as error:
        raise ValueError(f"{path} {error}") from None
    except Exception as error:  # Each decoder fails in its own ways.
        raise ValueError(
            f"{path} is damaged or cut short ({error}): copy or export it again"
        ) from error
    pixels = picture.pixels
    if pixels.ndim < 2 or not pixels.size or pixels.dtype.kind not in "biuf":
        raise ValueError(
            f"{path} holds {pixels.dtype} of shape {pixels.shape}: an image needs real numbers "
            "on at least two axes"
        )
    return picture


def check_writable(picture: Picture, path: str | os.PathLike[str]) -> None:
    """Raise unless the format of `path` can hold the picture."""
    suffix = Path(path).suffix.lower()
    if suffix not in _BY_SUFFIX:
        raise ValueError(f"cannot write {path}: end its name in one of {', '.join(_BY_SUFFIX)}")
    if lack := _handler(_BY_SUFFIX[suffix]).cannot_hold(picture, suffix):
        raise ValueError(f"cannot write {path}: {suffix} cannot hold {lack}; use .tif or .npy")


def write_picture(picture: Picture, path: str | os.PathLike[str]) -> None:
    """Write atomically, with as much of the metadata as the format has room for."""
    check_writable(picture, path)
    suffix = Path(path).suffix.lower()
    with tn.archive.atomic_path(path) as partial:
        _handler(_BY_SUFFIX[suffix]).write(picture, partial, suffix)


def image_paths(folder: str | os.PathLike[str]) -> list[Path]:
    """The images directly in a folder, sorted by name. Hidden and stray files are passed over."""
    paths = [path for path in visible_files(folder) if path.suffix.lower() in SUFFIXES]
    if not paths:
        raise ValueError(f"{folder} holds no {_FORMATS} file: give the folder with the images")
    return paths


def visible_files(folder: str | os.PathLike[str]) -> Iterator[Path]:
    if not Path(folder).is_dir():
        raise NotADirectoryError(f"{folder} is not a folder: give the folder with the images")
    return (p for p in sorted(Path(folder).iterdir()) if p.is_file() and p.name[0] != ".")


def _handler(kind: str) -> ModuleType:
    # On first use only: some of the libraries behind these are slow to import, or optional.
    return importlib.import_module(f"{__name__}.{kind}")
