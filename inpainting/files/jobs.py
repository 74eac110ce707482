"""Fills image files: one, or a folder of them."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from inpainting import files
from inpainting.files import coordinates
from inpainting.files.gaps import Gaps, looks_inverted, read_with_gaps
from inpainting.filling import inpaint
from inpainting.images.masks import require_observed
from inpainting.models.catalogue import load_model


@dataclass(frozen=True)
class FillJob:
    source: Path
    target: Path
    gaps: Gaps
    model: str
    axes: str | None = None
    progress: bool = False

    @property
    def inputs(self) -> list[Path]:
        paths = (self.source, _mask_for(self.source, self.gaps.mask_path), Path(self.model))
        return [path for path in paths if path is not None and path.is_file()]

    def is_done(self) -> bool:
        """Outputs appear whole or not at all, so one newer than its inputs is finished."""
        try:
            done = self.target.stat().st_mtime
            return all(path.stat().st_mtime <= done for path in self.inputs)
        except (OSError, ValueError):
            return False


class Filled(NamedTuple):
    share_observed: float
    looks_inverted: bool


def fill_file(job: FillJob) -> Filled:
    gaps = dataclasses.replace(
        job.gaps,
        observed=_mask_for(job.source, job.gaps.observed),
        missing=_mask_for(job.source, job.gaps.missing),
    )
    model = load_model(job.model)
    picture, known = read_with_gaps(job.source, gaps, job.axes)
    files.check_writable(picture, job.target)
    pages = picture.pages
    report = Filled(float(known.mean()), looks_inverted(pages, known))
    is_stack = len(pages) > 1
    for index, page in enumerate(known):
        require_observed(page, f" on page {index}" if is_stack else "")
    for index in tqdm(
        range(len(pages)), "filling", unit="page", disable=not (job.progress and is_stack)
    ):
        pages[index] = inpaint(
            pages[index],
            observed=known[index],
            model=model,
            channel_axis=-1,
            progress=job.progress and not is_stack,
        )
    files.write_picture(picture.with_pages(pages), job.target)
    return report


def _mask_for(source: Path, mask: Path | None) -> Path | None:
    """In a folder of masks, the one with the image's name, or else with its stem."""
    if mask is None or not mask.is_dir():
        return mask
    if (mask / source.name).is_file():
        return mask / source.name
    suffixes = files.SUFFIXES.union(coordinates.SUFFIXES)
    found = [
        p
        for p in files.visible_files(mask)
        if p.stem == source.stem and p.suffix.lower() in suffixes
    ]
    if len(found) != 1:
        raise ValueError(
            f"{mask} has {len(found)} masks named {source.stem}.*: put exactly one there"
        )
    return found[0]
