"""Reads the images of a folder for training, with whatever gaps they have."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from inpainting.files.description import appearance
from inpainting.files.folders.complete import complete_pages
from inpainting.files.gaps.finding import Gaps, read_with_gaps
from inpainting.files.jobs.fill import MaskFinder
from inpainting.images.pixels import Pixels


def read_scans(
    paths: Sequence[Path], gaps: Gaps, axes: str | None, report: Callable[[str], None]
) -> Iterator[Pixels]:
    """Every page of every file, masked where it has gaps. An unusable file is reported."""
    finder, masks = MaskFinder(gaps.masks), [source.path for source in gaps.masks if source.path]
    for path in paths:
        if any(map(path.samefile, masks)):
            continue
        try:
            own = dataclasses.replace(gaps, masks=finder.masks_for(path))
            yield from _pages(path, own, axes, report)
        except (ValueError, OSError, ImportError) as error:
            report(f"skipped {path.name}: {error}")


def _pages(path: Path, gaps: Gaps, axes: str | None, report: Callable[[str], None]) -> list[Pixels]:
    def warn(text: str) -> None:
        report(f"{path.name}: {text}")

    if not (gaps.masks or gaps.no_data or gaps.transparent or axes):
        try:
            return list(complete_pages(path))
        except ValueError:
            pass  # It marks gaps of its own, or fails again below with the same words.
    pages: list[Pixels] = []
    for signal, known, _ in read_with_gaps(path, gaps, axes, (), warn, needs_gaps=False)[1]:
        for page, seen in zip(signal.pages, known, strict=True):
            levels, observed = appearance.to_levels(signal, page, seen)
            kept = observed.any((0, 1)) & (np.arange(levels.shape[2]) != signal.look.alpha)
            if kept.any():
                pages.append(np.ma.array(levels[..., kept], mask=~observed[..., kept]))
    if not pages:
        raise ValueError("nothing is observed in it")
    return pages
