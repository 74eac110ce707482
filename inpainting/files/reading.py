"""The one reader of files, and which files of a folder it is given."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

from inpainting.files.description import appearance
from inpainting.files.description.signal import DataSet, Refused, Signal
from inpainting.files.formats import catalogue
from inpainting.files.formats.catalogue import FilePath


def read_data_set(path: FilePath, choices: Sequence[str] = (), is_mask: bool = False) -> DataSet:
    """Read a file as it is stored. Anything wrong with it is one ValueError.

    Of a container of arbitrary arrays, only the `choices` are read. A mask may have a single axis.
    """
    name = catalogue.format_of(path := Path(path))
    handler = catalogue.handler(name)
    try:
        is_told = hasattr(handler, "read_chosen")
        data_set: DataSet = handler.read_chosen(path, choices) if is_told else handler.read(path)
    except Refused as error:
        raise ValueError(f"{path} {error}") from None
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # Each decoder fails in its own ways.
        raise ValueError(
            f"{path} is damaged or cut short ({error}): copy or export it again"
        ) from error
    signals = [
        Signal.of(own.pixels[None], "yx") if is_mask and own.pixels.ndim == 1 else own
        for own in data_set.signals
    ]
    for pixels in (signal.pixels for signal in signals):
        if pixels.ndim < 2 or not pixels.size or pixels.dtype.kind not in "biufc":
            raise ValueError(
                f"{path} holds {pixels.dtype} of shape {pixels.shape}: an image needs numbers on "
                "at least two axes"
            )
    return dataclasses.replace(
        data_set, signals=signals, format=data_set.format or name, source=path
    )


def read_signal(path: FilePath) -> Signal:
    """A file's first image, as it is shown."""
    signal = read_data_set(path).chosen()[0]
    if signal.pixels.dtype.kind == "c":
        raise ValueError(f"{path} holds complex values, where real numbers are needed")
    return appearance.shown(signal.as_images() if signal.letters else signal)


def image_paths(folder: FilePath) -> list[Path]:
    """The images directly in a folder, sorted by name."""
    paths = [path for path in visible_entries(folder) if is_one_file(path)]
    if not (paths := usual_ones([path for path in paths if catalogue.rank_of(path) is not None])):
        raise ValueError(
            f"{folder} holds no {catalogue.names()} file: give the folder with the images"
        )
    return paths


def is_one_file(path: Path) -> bool:
    """Zarr keeps one as a folder."""
    return path.is_file() or (path.is_dir() and path.suffix.lower() == ".zspy")


def usual_ones(paths: list[Path]) -> list[Path]:
    """Microscopes' own files count only where there are no others, which may be their exports."""
    ranks = [catalogue.rank_of(path) or 0 for path in paths]
    return [path for path, rank in zip(paths, ranks, strict=True) if rank == min(ranks)]


def visible_entries(folder: FilePath) -> Iterator[Path]:
    if not Path(folder).is_dir():
        raise NotADirectoryError(f"{folder} is not a folder: give the folder with the images")
    return (path for path in sorted(Path(folder).iterdir()) if path.name[0] != ".")
