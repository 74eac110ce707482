"""Folders of complete images, for training and evaluation."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from inpainting.files import image_paths, read_signal
from inpainting.images.pixels import Pixels

# The paper's split of DIV2K's 800 training and 100 validation images.
_DIV2K = {
    "train": ("DIV2K_train_HR", slice(750)),
    "validation": ("DIV2K_train_HR", slice(750, None)),
    "test": ("DIV2K_valid_HR", slice(None)),
}


def is_div2k(folder: str | os.PathLike[str]) -> bool:
    return any(Path(folder, name).is_dir() for name, _ in _DIV2K.values())


def split_paths(folder: str | os.PathLike[str], split: str) -> list[Path]:
    """The images of a folder, or that split of them if the folder has DIV2K's layout."""
    if not is_div2k(folder):
        return image_paths(folder)
    name, part = _DIV2K[split]
    return image_paths(Path(folder, name))[part]


def complete_pages(path: Path) -> Pixels:
    """(pages, height, width, channels) without alpha, and with ink turned into light."""
    signal = read_signal(path)
    pages = signal.pages
    pages = pages if signal.look.alpha is None else np.delete(pages, signal.look.alpha, 3)
    if not np.isfinite(pages).all() or signal.own_gaps.any():
        raise ValueError(f"{path} has NaN or other gaps, where a complete image is needed")
    if signal.look.colour == "cmyk" and pages.dtype.kind == "u":
        clear = np.iinfo(pages.dtype).max - pages
        return (clear[..., :3] * (clear[..., 3:4] / np.iinfo(pages.dtype).max)).astype(pages.dtype)
    return pages


def read_images(paths: list[Path], report: Callable[[str], None]) -> Iterator[Pixels]:
    """Every page of every file. A file that cannot be used is reported and passed over."""
    for path in paths:
        try:
            yield from complete_pages(path)
        except (ValueError, OSError, ImportError) as error:
            report(f"skipped {path.name}: {error}")
