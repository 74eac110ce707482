"""Fill the gaps of an image, or of every image in a folder."""

import argparse
import dataclasses
import functools
import itertools
import math
from pathlib import Path

from tqdm import tqdm

from inpainting.cli.gap_options import add_gap_arguments, add_list_arguments, given_gaps
from inpainting.cli.messages import check_output, describe, warn
from inpainting.files import image_paths, is_one_file, output_name, visible_entries
from inpainting.files.formats.catalogue import rank_of
from inpainting.files.gaps.finding import MaskSource
from inpainting.files.jobs import report
from inpainting.files.jobs.cluster import run_jobs
from inpainting.files.jobs.fill import FillJob, MaskFinder, Written, fill_file
from inpainting.filling.request import Request
from inpainting.models.catalogue import DEFAULT_MODEL, as_model

# Larger files are held one at a time. Their own canvases keep the cores busy.
_SMALL_FILE = 2**23

_OVERWRITE = "choose another, or pass --overwrite"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="an image file, a folder of them, or a CSV of x, y and value")
    add("-o", "--output", type=Path, required=True, help="the file, or folder, to write")
    add_gap_arguments(parser)
    repeated = functools.partial(add, action="append", default=[])
    repeated(
        "--extension",
        metavar="NAME",
        help="fill only this image of the file, as in SCI,2, HAADF, /entry/data or 3 (default: all "
        "with data)",
    )
    add("--model", default=DEFAULT_MODEL, metavar="NAME_OR_PATH", help="default: %(default)s")
    add("--denoise", action="store_true", help="estimate the observed pixels too")
    add("--separate-pages", action="store_true", help="fill each page of a stack alone")
    add(
        "--period",
        type=period,
        default=(),
        help="of angles, as in 360 or 2pi; or for each channel, with 0 for none: 2pi,0,2pi",
    )
    add("--labels", action="store_true", help="the values name classes: copy them, and blend none")
    add("--within", type=MaskSource.parse, metavar="MASK", help="fill only where this is white")
    add("--max-distance", type=float, metavar="PIXELS", help="fill only this near to a sample")
    add_list_arguments(parser)
    add("--float", action="store_true", help="write floats, not rounded to the input's integers")
    add(
        "--report",
        type=Path,
        metavar="FILE.png",
        help="draw the samples, the result, its spectrum and its error (for a folder: a folder)",
    )
    add(
        "--overwrite", action="store_true", help="allow replacing an input, and redo finished files"
    )
    add("--scheduler", metavar="ADDRESS", help="run a folder on this Dask cluster")
    parser.epilog = "Masks, --flags, --no-data and --extension may be repeated, and add up."


def period(text: str) -> tuple[float, ...]:
    parts = (part.strip().lower().partition("pi") for part in text.split(","))
    return tuple(
        float(times or bool(pi) or "") * (math.pi if pi else 1) / float(rest.removeprefix("/") or 1)
        for times, pi, rest in parts
    )


def run(options: argparse.Namespace) -> int:
    gaps = dataclasses.replace(given_gaps(options, options.size), within=options.within)
    request = Request(
        as_model(options.model),
        denoise=options.denoise,
        separate_pages=options.separate_pages,
        progress=True,
        period=options.period,
        labels=options.labels,
        max_distance=options.max_distance,
    )
    job = FillJob(
        *(options.input, options.output, gaps, request, Path(options.model)),
        axes=options.axes,
        extensions=options.extension,
        lag=options.lag,
        as_float=options.float,
        report=options.report,
    )
    if options.input.is_dir() and not is_one_file(options.input):
        return _fill_folder(job, options.overwrite, options.scheduler)
    if options.scheduler:
        raise ValueError("--scheduler shares out the files of a folder: leave it out for one file")
    job = _with_masks(job, MaskFinder(gaps.masks))
    check_output(job.target, () if options.overwrite else job.inputs, _OVERWRITE)
    _check_report(job)
    _report(job, fill_file(job))
    return 0


def _fill_folder(whole: FillJob, overwrite: bool, scheduler: str | None) -> int:
    masks = [source.path for source in whole.gaps.masks if source.path]
    for mask in masks:
        if not mask.exists():
            raise FileNotFoundError(f"there is no mask {mask}: check the path")
    sources = [p for p in image_paths(whole.source) if not any(map(p.samefile, masks))]
    whole.target.mkdir(parents=True, exist_ok=True)
    if not overwrite and any(map(whole.target.samefile, (whole.source, *masks))):
        raise ValueError(f"the output {whole.target} is also an input: {_OVERWRITE}")
    _report_passed_over(whole.source, sources, [whole.target, *masks])
    # Workers may run in another directory.
    finder = MaskFinder([s._replace(path=s.path and s.path.absolute()) for s in whole.gaps.masks])
    if whole.report:
        if whole.report.suffix.lower() in report.SUFFIXES and not whole.report.is_dir():
            raise ValueError("each image of a folder has its own report: give --report a folder")
        whole.report.mkdir(parents=True, exist_ok=True)
    if renamed := {path.suffix for path in sources if output_name(path) != path.name}:
        warn(f"warning: in a folder, {', '.join(sorted(renamed))} is written as .hspy")
    quiet = dataclasses.replace(whole.request, progress=False)
    waiting, unmatched = [], []
    for path in sources:
        target = whole.target.absolute() / output_name(path)
        drawing = whole.report and whole.report.absolute() / f"{path.name}.report.png"
        job = dataclasses.replace(
            whole, source=path.absolute(), target=target, report=drawing, request=quiet
        )
        try:
            job = _with_masks(job, finder)
        except ValueError as error:
            unmatched.append((job, error))
            continue
        check_output(job.target, () if overwrite else job.inputs, _OVERWRITE)
        waiting += [job] * (overwrite or not job.is_done())
    failed, total = 0, len(unmatched) + len(waiting)
    are_small = all(_size(job.source) <= _SMALL_FILE for job in waiting)
    at_once = are_small and whole.request.model.is_thread_safe
    results = itertools.chain(unmatched, run_jobs(fill_file, waiting, scheduler, at_once))
    for job, result in tqdm(results, "filling", total, unit="file", disable=not total):
        if isinstance(result, Exception):
            failed += 1
            warn(f"error: {job.source.name}: {describe(result)}")
        else:
            _report(job, result)
    print(
        f"{total - failed} filled, {len(sources) - total} skipped as already done, {failed} failed"
    )
    return 1 if failed else 0


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:  # Its job will tell of that.
        return 0


def _check_report(job: FillJob) -> None:
    if job.report is None:
        return
    if job.report.suffix.lower() not in report.SUFFIXES:
        raise ValueError(f"cannot draw {job.report}: end its name in {', '.join(report.SUFFIXES)}")
    if job.report.resolve() == job.target.resolve():
        raise ValueError(f"{job.report} is both the output and the report: choose another")
    check_output(job.report, job.inputs)


def _with_masks(job: FillJob, finder: MaskFinder) -> FillJob:
    gaps = dataclasses.replace(job.gaps, masks=finder.masks_for(job.source))
    return dataclasses.replace(job, gaps=gaps)


def _report_passed_over(folder: Path, sources: list[Path], used: list[Path]) -> None:
    taken = set(sources)
    others = [path for path in visible_entries(folder) if path not in taken]
    others = [path for path in others if not (path.exists() and any(map(path.samefile, used)))]
    if others:
        names = ", ".join(path.name + "/" * path.is_dir() for path in others)
        warn(f"warning: passed over, as folders or not named as images: {names}")
        if any(rank_of(path) is not None for path in others):
            warn("warning: to fill microscopes' own files, give them a folder with no other images")


def _report(job: FillJob, filled: Written) -> None:
    share = filled.share_observed
    digits = 1 if 0.001 < share < 0.999 or share == 1 else 4
    tqdm.write(f"{job.source.name}: {share:.{digits}%} of the pixels observed, wrote {job.target}")
    for finding in filled.findings:
        tqdm.write(f"{job.source.name}: {finding}")
    for warning in filled.warnings:
        warn(f"warning: {job.source.name}: {warning}")
