"""Fill the gaps of an image, or of every image in a folder."""

import argparse
import dataclasses
import functools
import itertools
import operator
from pathlib import Path

from tqdm import tqdm

from inpainting.cli.messages import check_output, describe, warn
from inpainting.files import image_paths, no_data, visible_entries
from inpainting.files.cluster import run_jobs
from inpainting.files.coordinates import ORDERS
from inpainting.files.gaps import Gaps, MaskSource
from inpainting.files.jobs import Filled, FillJob, MaskFinder, fill_file
from inpainting.models.catalogue import DEFAULT_MODEL, as_model

_OVERWRITE = "choose another, or pass --overwrite"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="an image file, or a folder of them")
    add("-o", "--output", type=Path, required=True, help="the file, or folder, to write")
    group = parser.add_mutually_exclusive_group()
    mask = functools.partial(
        group.add_argument, action="append", type=MaskSource.parse, metavar="MASK"
    )
    mask(
        "--observed",
        help="white where pixels are known: a mask image, a CSV list of pixels, a folder of either "
        "named as the inputs, or a FITS extension such as '[DQ]' or 'other.fits[MASK]'",
    )
    mask("--missing", help="the same, white where they are to be filled")
    repeated = functools.partial(add, action="append", default=[])
    repeated("--flags", type=flag_bits, help="count only these flags of a mask, as in 4,16 or 0x14")
    repeated("--no-data", type=number, metavar="VALUE", help="fill the pixels that have this value")
    add(
        "--transparent",
        action="store_true",
        help="fill transparent pixels too (the default without a mask)",
    )
    repeated(
        "--extension",
        metavar="NAME",
        help="fill only this image of the file, as in SCI, SCI,2 or 3 (default: all with data)",
    )
    add("--coordinates", choices=ORDERS, help="the column order of a CSV list that has no header")
    add("--axes", help="the axis order if it is ambiguous, as in yxc, cyx or pyx (p for pages)")
    add("--model", default=DEFAULT_MODEL, metavar="NAME_OR_PATH", help="default: %(default)s")
    add(
        "--overwrite", action="store_true", help="allow replacing an input, and redo finished files"
    )
    add("--scheduler", metavar="ADDRESS", help="run a folder on this Dask cluster")
    parser.epilog = "Masks, --flags, --no-data and --extension may be repeated, and add up."


def number(text: str) -> float:
    if "," in text or "#" in text:  # A list and a decimal comma would look alike.
        raise ValueError(text)
    return no_data.parse(text)


def flag_bits(text: str) -> int:
    values = [int(part, 0) for part in text.replace("+", ",").split(",")]
    if min(values) <= 0:
        raise ValueError(text)
    return functools.reduce(operator.or_, values)


def run(options: argparse.Namespace) -> int:
    gaps = Gaps(
        options.observed or options.missing or (),
        bool(options.observed),
        functools.reduce(operator.or_, options.flags) if options.flags else None,
        options.no_data,
        options.transparent,
        options.coordinates,
    )
    job = FillJob(
        options.input,
        options.output,
        gaps,
        as_model(options.model),
        Path(options.model),
        options.axes,
        options.extension,
        progress=True,
    )
    if options.input.is_dir():
        return _fill_folder(job, options.overwrite, options.scheduler)
    if options.scheduler:
        raise ValueError("--scheduler shares out the files of a folder: leave it out for one file")
    job = _with_masks(job, MaskFinder(gaps.masks))
    check_output(job.target, () if options.overwrite else job.inputs, _OVERWRITE)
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
    waiting, unmatched = [], []
    for path in sources:
        target = whole.target.absolute() / path.name
        job = dataclasses.replace(whole, source=path.absolute(), target=target, progress=False)
        try:
            job = _with_masks(job, finder)
        except ValueError as error:
            unmatched.append((job, error))
            continue
        check_output(job.target, () if overwrite else job.inputs, _OVERWRITE)
        waiting += [job] * (overwrite or not job.is_done())
    failed, total = 0, len(unmatched) + len(waiting)
    results = itertools.chain(unmatched, run_jobs(fill_file, waiting, scheduler))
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


def _report(job: FillJob, filled: Filled) -> None:
    share = filled.share_observed
    digits = 1 if 0.001 < share < 0.999 or share == 1 else 4
    tqdm.write(f"{job.source.name}: {share:.{digits}%} of the pixels observed, wrote {job.target}")
    for warning in filled.warnings:
        warn(f"warning: {job.source.name}: {warning}")
