"""The one reader and the one writer of image files."""

import dataclasses
import importlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

import tncircuit as tn
from inpainting.files import appearance
from inpainting.files.formats import signals
from inpainting.files.picture import METADATA, Document, Picture, Refused

FilePath = str | os.PathLike[str]


class Format(NamedTuple):
    module: str  # In `formats`.
    suffixes: tuple[str, ...]  # Choose the writer.
    magic: tuple[bytes, ...]  # A file's first bytes choose the reader, or else its suffix does.
    # Whether programs show the values as brightness, rather than take them as numbers.
    is_shown: bool
    is_writable: bool = True


_FITS = [f".{a}{b}" for a in ("fits", "fit", "fts") for b in ("", ".gz", ".bz2", ".xz", ".fz")]

FORMATS = {
    "PNG": Format("png", (".png",), (b"\x89PNG",), True),
    "JPEG": Format("jpeg", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), True),
    "TIFF": Format("tiff", (".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), True),
    "BMP": Format("bmp", (".bmp",), (b"BM",), True),
    "WebP": Format("webp", (".webp",), (b"RIFF",), True),
    "NPY": Format("npy", (".npy",), (b"\x93NUMPY",), False),
    "FITS": Format("fits", (*_FITS, ".fz"), (b"SIMPLE", b"\x1f\x8b", b"BZh", b"\xfd7zXZ"), False),
    "HSPY": Format("hspy", (".hspy",), (), False),
    "EMD": Format("emd", (".emd",), (), False),
    "DM3/4": Format("dm", (".dm3", ".dm4"), (), False, is_writable=False),
    "SER": Format("ser", (".ser",), (), False, is_writable=False),
    "MRC": Format("mrc", (".mrc", ".mrcs"), (), False, is_writable=False),
}
_BY_SUFFIX = {suffix: name for name, kind in FORMATS.items() for suffix in kind.suffixes}
_NAMES = f"{', '.join([*FORMATS][:-1])} or {[*FORMATS][-1]}"


def suffix_of(path: FilePath) -> str | None:
    """The end of the name that says its format, such as ".fits.gz", in lower case."""
    name = Path(path).name.lower()
    return max((s for s in _BY_SUFFIX if name.endswith(s)), key=len, default=None)


def read_document(path: FilePath) -> Document:
    """Read a file whole, as it is stored. Anything wrong with it is one ValueError."""
    with open(path, "rb") as file:
        start = file.read(8)
    name = next((name for name, kind in FORMATS.items() if start.startswith(kind.magic)), None)
    if _is_instruments(path):  # An MRC file starts with its width, which may look like anything.
        name = _BY_SUFFIX[str(suffix_of(path))]
    if name is None:
        raise ValueError(f"{path} is not a {_NAMES} file: convert it to one of those")
    handler = _handler(name)
    try:
        document: Document = handler.read(Path(path))
    except Refused as error:
        raise ValueError(f"{path} {error}") from None
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # Each decoder fails in its own ways.
        raise ValueError(
            f"{path} is damaged or cut short ({error}): copy or export it again"
        ) from error
    for pixels in (picture.pixels for picture in document.pictures):
        if pixels.ndim < 2 or not pixels.size or pixels.dtype.kind not in "biuf":
            raise ValueError(
                f"{path} holds {pixels.dtype} of shape {pixels.shape}: an image needs real "
                "numbers on at least two axes"
            )
    return dataclasses.replace(document, format=name, source=Path(path))


def read_picture(path: FilePath) -> Picture:
    """A file's first image, as it is shown."""
    return appearance.shown(read_document(path).chosen()[0])


def check_format(path: FilePath) -> None:
    """Raise unless files of this name can be written."""
    _handler(_format_for(path)[0])


def holds_floats(path: FilePath) -> bool:
    floats = Picture(np.zeros((1, 1)), "yx")
    return not _handler(_format_for(path)[0]).cannot_hold(floats)


def output_name(source: Path) -> str:
    """Its own name, with .hspy added if its format can only be read."""
    is_writable = FORMATS[_BY_SUFFIX[str(suffix_of(source))]].is_writable
    return source.name + ".hspy" * (not is_writable)


def check_writable(document: Document, chosen: Sequence[Picture], path: FilePath) -> None:
    """Raise unless `write_document` will be able to write these pictures."""
    name, suffix = _format_for(path)
    if name != document.format or not document.rewrite:
        _converted(chosen, name, suffix, path)


def write_document(document: Document, chosen: Sequence[Picture], path: FilePath) -> list[str]:
    """Write some of a document's pictures, changed, atomically. Returns what was lost.

    In its own format the rest of the file comes along as it is.
    """
    name, suffix = _format_for(path)
    handler = _handler(name)
    notes = [handler.CAVEAT] if hasattr(handler, "CAVEAT") else []
    if name == document.format and document.rewrite:
        with tn.archive.atomic_path(path) as partial:
            return notes + document.rewrite(chosen, partial, suffix)
    if document.source and document.format == "TIFF" and name in ("HSPY", "EMD"):
        chosen = signals.with_vendors_tags(chosen, document.source)
    picture, lost = _converted(chosen, name, suffix, path)
    with tn.archive.atomic_path(path) as partial:
        handler.write(picture, partial, suffix)
    if lost := [*lost, *document.extras]:
        notes.append(f"not carried over to {Path(path).name}: {', '.join(dict.fromkeys(lost))}")
    return notes


def write_picture(picture: Picture, path: FilePath) -> None:
    write_document(Document([picture]), [picture], path)


def image_paths(folder: FilePath) -> list[Path]:
    """The images directly in a folder, sorted by name."""
    paths = [path for path in visible_entries(folder) if path.is_file() and suffix_of(path)]
    paths = usual_ones(paths)
    if not paths:
        raise ValueError(f"{folder} holds no {_NAMES} file: give the folder with the images")
    return paths


def usual_ones(paths: list[Path]) -> list[Path]:
    """Microscopes' own files count only where there are no others, which may be their exports."""
    return [path for path in paths if not _is_instruments(path)] or paths


def visible_entries(folder: FilePath) -> Iterator[Path]:
    if not Path(folder).is_dir():
        raise NotADirectoryError(f"{folder} is not a folder: give the folder with the images")
    return (path for path in sorted(Path(folder).iterdir()) if path.name[0] != ".")


def _format_for(path: FilePath) -> tuple[str, str]:
    if (suffix := suffix_of(path)) is None:
        usual = ", ".join(kind.suffixes[0] for kind in FORMATS.values() if kind.is_writable)
        raise ValueError(f"cannot write {path}: end its name in one of {usual}")
    if not FORMATS[_BY_SUFFIX[suffix]].is_writable:
        raise ValueError(
            f"cannot write {path}: {suffix} can only be read; use .hspy, which keeps the "
            "calibration and the metadata, or .tif for ImageJ"
        )
    return _BY_SUFFIX[suffix], suffix


def _is_instruments(path: FilePath) -> bool:
    suffix = suffix_of(path)
    return suffix is not None and not FORMATS[_BY_SUFFIX[suffix]].magic


def _converted(
    chosen: Sequence[Picture], name: str, suffix: str, path: FilePath
) -> tuple[Picture, list[str]]:
    """The pictures as one that means the same in this format, and what the format cannot say."""
    handler = _handler(name)
    pictures = [
        appearance.shown(picture, "palette" in handler.KEEPS and len(chosen) == 1)
        if FORMATS[name].is_shown
        else appearance.as_numbers(picture)
        for picture in chosen
    ]
    first = pictures[0]
    if len({(p.pixels.shape, p.pixels.dtype.name, p.axes) for p in pictures}) > 1:
        raise ValueError(
            f"cannot write {path}: the images are of different sizes or types; choose one with "
            f"--extension ({', '.join(picture.label for picture in chosen)})"
        )
    if len(pictures) > 1:
        pixels, axes = np.stack([p.pixels for p in pictures]), f"p{first.axes}"
        marked = np.stack([p.own_gaps for p in pictures])
        first = dataclasses.replace(first, pixels=pixels, axes=axes, marked=marked)
    if lack := handler.cannot_hold(first):
        raise ValueError(f"cannot write {path}: {suffix} cannot hold {lack}; use .tif or .npy")
    keeps = set(handler.KEEPS)
    if first.dpi and "dpi" in keeps:
        least, most = handler.DPI_RANGE
        keeps -= set() if least <= min(first.dpi) and max(first.dpi) <= most else {"dpi"}
    dropped = [key for key in METADATA if getattr(first, key) and key not in keeps]
    first = dataclasses.replace(first, dpi=first.dpi if "dpi" in keeps else None)
    lost = [METADATA[key] for key in dropped]
    return first, appearance.unsaid(first, FORMATS[name].is_shown, "bands" in handler.KEEPS) + lost


def _handler(name: str) -> ModuleType:
    # On first use only: some of the libraries behind these are slow to import, or optional.
    return importlib.import_module(f"{__name__}.formats.{FORMATS[name].module}")
