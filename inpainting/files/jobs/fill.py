"""Fills one image file, and finds its masks in a folder of them."""

import collections
import dataclasses
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from inpainting import files
from inpainting.files.description import appearance
from inpainting.files.description.lengths import Grid
from inpainting.files.gaps.finding import Gaps, MaskSource, Sampled, likely_no_data, read_with_gaps
from inpainting.files.jobs.listed_scans import ListedScan, listed_scan, read_listing
from inpainting.files.jobs.pages import fill_signal
from inpainting.files.jobs.report import write_report
from inpainting.files.lists import delimited
from inpainting.filling.notes import cautions, notes_on, remarks
from inpainting.filling.request import Request
from inpainting.filling.tally import Tally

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
    request: Request
    model_path: Path | None = None
    axes: str | None = None
    extensions: Sequence[str] = ()
    lag: float | str = 0.0
    as_float: bool = False
    report: Path | None = None

    @property
    def inputs(self) -> list[Path]:
        masks = [*self.gaps.masks, *filter(None, [self.gaps.within])]
        paths = (self.source, *(mask.path for mask in masks), self.model_path)
        return [path for path in paths if path is not None and path.is_file()]

    def is_done(self) -> bool:
        """Outputs appear whole or not at all, so one newer than its inputs is finished."""
        try:
            done = min(path.stat().st_mtime for path in (self.target, self.report) if path)
            return all(path.stat().st_mtime <= done for path in self.inputs)
        except OSError:
            return False


class Written(NamedTuple):
    share_observed: float
    warnings: list[str]
    findings: list[str]  # For each image, the error to expect in its gaps, and notes on the fill.


def fill_file(job: FillJob) -> Written:
    notes: list[str] = []
    files.check_format(job.target)
    settled, finish, on_positions = _listed(job, notes.append) or (None, None, [])
    gaps = job.gaps if settled is None else Gaps(within=job.gaps.within)
    needs_gaps, denoise = not (job.request.denoise or settled), job.request.denoise
    with _turn:
        data_set, sampled = read_with_gaps(
            job.source, gaps, job.axes, job.extensions, notes.append, needs_gaps, settled
        )
    looks = [own.signal.look for own in sampled]
    if denoise and any(look.palette is not None and not look.is_tinted for look in looks):
        raise ValueError(
            f"{job.source} has a palette, which cannot hold denoised colours: convert it"
        )
    if job.as_float and any(own.signal.pixels.dtype.kind not in "fc" for own in sampled):
        data_set = dataclasses.replace(data_set, rewrite=None)
        sampled = [own._replace(signal=appearance.as_floats(own.signal)) for own in sampled]
    with _turn:
        files.check_writable(data_set, [own.signal for own in sampled], job.target)
    observed = sum(int(own.known.sum()) for own in sampled)
    total = sum(own.known.size for own in sampled)
    if not observed:
        raise ValueError(
            f"nothing is observed, so there is nothing to fill from: {_why(job, sampled)}"
        )
    if observed == total and not denoise:
        notes.append(
            f"no pixel is marked as a gap, so nothing was filled{likely_no_data(sampled[0].signal)}"
        )
    signals, errors, evidence, title = [], [], None, job.source.name
    footnotes: Sequence[str] = ()
    for one in sampled:
        where = f"image {one.signal.label}: " if len(sampled) > 1 else ""

        def warn(text: str, where: str = where) -> None:
            notes.append(where + text)

        request = dataclasses.replace(job.request, keep_map=bool(job.report) and evidence is None)
        signal, tally, found = fill_signal(one, job.gaps, request, warn, finish)
        signals.append(signal)
        figures = [where + _assessment(tally)] if tally and tally.gaps.any() else []
        for caution in cautions(tally) if tally else ():
            warn(caution)
        errors += figures + [f"{where}note: {text}" for text in (remarks(tally) if tally else ())]
        if found is not None:
            evidence, title = found, "\n".join([title, *figures])
            footnotes = [*(notes_on(tally) if tally else ()), *on_positions]
    with _turn:
        notes += files.write_data_set(data_set, signals, job.target)
    if beside := _sidecars(job.source):
        notes.append(f"not carried over: the separate file {', '.join(p.name for p in beside)}")
    if job.report is not None and evidence is not None:
        with _turn:
            write_report(evidence, title, job.report, footnotes)
    elif job.report is not None:
        notes.append("there is no report, as nothing was filled")
    return Written(
        observed / total,
        list(dict.fromkeys(notes)),
        errors + [f"note: {text}" for text in on_positions],
    )


def _listed(job: FillJob, warn: Callable[[str], None]) -> ListedScan | None:
    """The image of a source that is a list of positions and values."""
    gaps = job.gaps
    if delimited.lists_places(job.source, gaps.coordinate_order, job.axes):
        listing = read_listing(job.source, gaps, warn)
        return listed_scan(listing, job.request, job.lag, files.holds_floats(job.target))
    has_list = any(mask.path and delimited.is_list(mask.path) for mask in gaps.masks)
    if job.lag or (gaps.grid.shape and not (has_list and gaps.masks_mark_observed)):
        raise ValueError("--size and --lag are for a CSV of x, y and value: leave them out")
    if gaps.grid != Grid() and not has_list:
        raise ValueError("--pixel-size and --origin are for a CSV of positions: leave them out")
    return None


def _assessment(tally: Tally) -> str:
    if tally.labelled.any():
        return (
            f"about {tally.expected_error():.1%} of the gaps are expected to have the wrong label"
        )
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
    return path.name[: -len(files.suffix_of(path) or path.suffix) or None].removesuffix(".ome")


def _why(job: FillJob, sampled: Sequence[Sampled]) -> str:
    is_blank = all((p.own_gaps | (p.pixels != p.pixels)).all() for p, *_ in sampled)
    if job.gaps.masks and not is_blank:
        return "check that the mask is not inverted (--observed or --missing)"
    return f"every pixel of {job.source} is NaN, transparent, or marked as no data"


def _sidecars(path: Path) -> list[Path]:
    names = [path.name + end for end in _APPENDED] + [path.stem + end for end in _REPLACING]
    return [path.with_name(name) for name in names if path.with_name(name).is_file()]
