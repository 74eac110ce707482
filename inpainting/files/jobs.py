"""Fills one image file, and finds its masks in a folder of them."""

import collections
import dataclasses
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from inpainting import files
from inpainting.files import appearance, delimited
from inpainting.files.gaps import Gaps, MaskSource, Sampled, read_with_gaps
from inpainting.files.lengths import Grid
from inpainting.files.listed_scans import ListedScan, listed_scan, read_listing
from inpainting.files.pages import Treatment, fill_picture
from inpainting.files.report import write_report
from inpainting.filling.notes import cautions, notes_on, remarks
from inpainting.filling.tally import Tally
from inpainting.models.interface import Model

# What other programs keep beside an image: georeferencing, overviews, masks and metadata.
_APPENDED = (".aux.xml", ".msk", ".ovr", ".xmp")
_REPLACING = (".tfw", ".tifw", ".pgw", ".jgw", ".wld", ".prj", ".xmp")

# Readers, writers and Matplotlib change settings of the whole process, so they take turns.
_turn = threading.Lock()


@dataclass(frozen=True)
class FillJob:
    source: Path
    target: Path
    gaps: Gaps
    model: Model
    model_path: Path | None = None
    axes: str | None = None
    extensions: Sequence[str] = ()
    progress: bool = False
    denoise: bool = False
    as_float: bool = False
    report: Path | None = None
    separate_pages: bool = False
    lag: float | str = 0.0

    @property
    def inputs(self) -> list[Path]:
        paths = (self.source, *(mask.path for mask in self.gaps.masks), self.model_path)
        return [path for path in paths if path is not None and path.is_file()]

    def is_done(self) -> bool:
        """Outputs appear whole or not at all, so one newer than its inputs is finished."""
        try:
            done = min(path.stat().st_mtime for path in (self.target, self.report) if path)
            return all(path.stat().st_mtime <= done for path in self.inputs)
        except OSError:
            return False


class Filled(NamedTuple):
    share_observed: float
    warnings: list[str]
    findings: list[str]  # For each image, the error to expect in its gaps, and notes on the fill.


def fill_file(job: FillJob) -> Filled:
    notes: list[str] = []
    files.check_format(job.target)
    settled, finish, on_positions = _listed(job, notes.append) or (None, None, [])
    gaps = job.gaps if settled is None else Gaps()
    with _turn:
        document, sampled = read_with_gaps(
            job.source,
            gaps,
            job.axes,
            job.extensions,
            notes.append,
            not (job.denoise or settled),
            settled,
        )
    if job.denoise and any(p.palette is not None and not p.is_tinted for p, _ in sampled):
        raise ValueError(
            f"{job.source} has a palette, which cannot hold denoised colours: convert it"
        )
    if job.as_float and any(picture.pixels.dtype.kind != "f" for picture, _ in sampled):
        document = dataclasses.replace(document, rewrite=None)
        sampled = [Sampled(appearance.as_floats(picture), known) for picture, known in sampled]
    with _turn:
        files.check_writable(document, [picture for picture, _ in sampled], job.target)
    observed = sum(int(known.sum()) for _, known in sampled)
    total = sum(known.size for _, known in sampled)
    if not observed:
        raise ValueError(
            f"nothing is observed, so there is nothing to fill from: {_why(job, sampled)}"
        )
    if observed == total and not job.denoise:
        notes.append("no pixel is marked as a gap, so nothing was filled")
    pictures, errors, evidence, title = [], [], None, job.source.name
    footnotes: Sequence[str] = ()
    for one in sampled:
        where = f"image {one.picture.label}: " if len(sampled) > 1 else ""

        def warn(text: str, where: str = where) -> None:
            notes.append(where + text)

        wants_evidence = job.report is not None and evidence is None
        treatment = Treatment(
            job.model, job.denoise, job.progress, wants_evidence, job.separate_pages, finish
        )
        picture, tally, found = fill_picture(one, job.gaps, treatment, warn)
        pictures.append(picture)
        figures = [where + _assessment(tally)] if tally and tally.gaps.any() else []
        for caution in cautions(tally) if tally else ():
            warn(caution)
        errors += figures + [f"{where}note: {text}" for text in (remarks(tally) if tally else ())]
        if found is not None:
            evidence, title = found, "\n".join([title, *figures])
            footnotes = [*(notes_on(tally) if tally else ()), *on_positions]
    with _turn:
        notes += files.write_document(document, pictures, job.target)
    if beside := _sidecars(job.source):
        notes.append(f"not carried over: the separate file {', '.join(p.name for p in beside)}")
    if job.report is not None and evidence is not None:
        with _turn:
            write_report(evidence, title, job.report, footnotes)
    elif job.report is not None:
        notes.append("there is no report, as nothing was filled")
    return Filled(
        observed / total,
        list(dict.fromkeys(notes)),
        errors + [f"note: {text}" for text in on_positions],
    )


def _listed(job: FillJob, warn: Callable[[str], None]) -> ListedScan | None:
    """The image of a source that is a list of positions and values."""
    gaps = job.gaps
    if delimited.is_list(job.source):
        treatment = Treatment(job.model, job.denoise, separate_pages=job.separate_pages)
        listing = read_listing(job.source, gaps, warn)
        return listed_scan(listing, treatment, job.lag, files.holds_floats(job.target))
    if gaps.grid.shape or job.lag:
        raise ValueError("--size and --lag are for a CSV of x, y and value: leave them out")
    if gaps.grid != Grid() and not any(m.path and delimited.is_list(m.path) for m in gaps.masks):
        raise ValueError("--pixel-size and --origin are for a CSV of positions: leave them out")
    return None


def _assessment(tally: Tally) -> str:
    explained = max(tally.explained(), 0)
    return (
        f"expected error in the gaps {tally.expected_error():.3g} (root mean square), "
        f"{min(explained, 0.999):.1%} of their variance explained"
    )


class MaskFinder:
    """Resolves each folder of masks for an image, having listed it once."""

    def __init__(self, sources: Sequence[MaskSource]) -> None:
        self.sources = sources
        self.by_stem: dict[tuple[Path, str], list[Path]] = collections.defaultdict(list)
        self.folders = {s.path for s in sources if s.path is not None and s.path.is_dir()}
        for folder in self.folders:
            for path in files.visible_entries(folder):
                if files.suffix_of(path) or delimited.is_list(path):
                    self.by_stem[folder, _stem(path)].append(path)

    def masks_for(self, image: Path) -> list[MaskSource]:
        """In a folder, the one with the image's name, or else with its stem."""
        masks = []
        for source in self.sources:
            if source.path is not None and source.path in self.folders:
                found = self.by_stem[source.path, _stem(image)]
                found = [path for path in found if path.name == image.name] or files.usual_ones(
                    found
                )
                if len(found) != 1:
                    raise ValueError(
                        f"{source.path} has {len(found)} masks named {_stem(image)}.*: "
                        "put exactly one there"
                    )
                source = source._replace(path=found[0])
            masks.append(source)
        return masks


def _stem(path: Path) -> str:
    return path.name[: -len(files.suffix_of(path) or path.suffix) or None]


def _why(job: FillJob, sampled: Sequence[Sampled]) -> str:
    is_blank = all((p.own_gaps | (p.pixels != p.pixels)).all() for p, _ in sampled)
    if job.gaps.masks and not is_blank:
        return "check that the mask is not inverted (--observed or --missing)"
    return f"every pixel of {job.source} is NaN, transparent, or marked as no data"


def _sidecars(path: Path) -> list[Path]:
    names = [path.name + end for end in _APPENDED] + [path.stem + end for end in _REPLACING]
    return [path.with_name(name) for name in names if path.with_name(name).is_file()]
