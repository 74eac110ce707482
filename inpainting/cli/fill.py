"""Fill the gaps of an image, or of every image in a folder."""

import argparse
import dataclasses
import warnings
from pathlib import Path

from tqdm import tqdm

from inpainting.cli.messages import check_output, describe, warn
from inpainting.files import image_paths
from inpainting.files.cluster import run_jobs
from inpainting.files.coordinates import ORDERS
from inpainting.files.gaps import Gaps
from inpainting.files.jobs import Filled, FillJob, fill_file
from inpainting.images.masks import InvertedMaskWarning
from inpainting.models.catalogue import DEFAULT_MODEL, load_model

_OVERWRITE = "choose another, or pass --overwrite"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="an image file, or a folder of them")
    add("-o", "--output", type=Path, required=True, help="the file, or folder, to write")
    mask = parser.add_mutually_exclusive_group().add_argument
    kinds = "a mask image, a CSV list of pixels, or a folder of either named as the inputs"
    mask("--observed", type=Path, metavar="MASK", help=f"white where pixels are known: {kinds}")
    mask("--missing", type=Path, metavar="MASK", help="the same, white where they are to be filled")
    add("--no-data", type=float, metavar="VALUE", help="fill the pixels that have this value")
    add(
        "--transparent",
        action="store_true",
        help="fill transparent pixels too (the default without a mask)",
    )
    add("--coordinates", choices=ORDERS, help="the column order of a CSV list that has no header")
    add("--axes", help="the axis order if it is ambiguous, as in yxc, cyx or pyx (p for pages)")
    add("--model", default=DEFAULT_MODEL, metavar="NAME_OR_PATH", help="default: %(default)s")
    add(
        "--overwrite", action="store_true", help="allow replacing an input, and redo finished files"
    )
    add("--scheduler", metavar="ADDRESS", help="run a folder on this Dask cluster")


def run(options: argparse.Namespace) -> int:
    load_model(options.model)
    # The command has its own words for this, with the name of the file.
    warnings.filterwarnings("ignore", category=InvertedMaskWarning)
    gaps = Gaps(
        options.observed, options.missing, options.no_data, options.transparent, options.coordinates
    )
    job = FillJob(options.input, options.output, gaps, options.model, options.axes, progress=True)
    if options.input.is_dir():
        return _fill_folder(job, options.overwrite, options.scheduler)
    if options.scheduler:
        raise ValueError("--scheduler shares out the files of a folder: leave it out for one file")
    check_output(job.target, () if options.overwrite else job.inputs, _OVERWRITE)
    _report(job, fill_file(job))
    return 0


def _fill_folder(whole: FillJob, overwrite: bool, scheduler: str | None) -> int:
    mask = whole.gaps.mask_path
    if mask and not mask.exists():
        raise FileNotFoundError(f"there is no mask {mask}: check the path")
    sources = [p for p in image_paths(whole.source) if not (mask and p.samefile(mask))]
    whole.target.mkdir(parents=True, exist_ok=True)
    if not overwrite and any(whole.target.samefile(p) for p in (whole.source, mask) if p):
        raise ValueError(f"the output {whole.target} is also an input: {_OVERWRITE}")
    template = _absolute(whole)
    jobs = [
        dataclasses.replace(template, source=p.absolute(), target=template.target / p.name)
        for p in sources
    ]
    if not overwrite:
        for job in jobs:
            check_output(job.target, [job.source, *([mask] if mask else [])], _OVERWRITE)
    waiting = [job for job in jobs if overwrite or not job.is_done()]
    failed = 0
    results = run_jobs(fill_file, waiting, scheduler)
    for job, result in tqdm(results, "filling", len(waiting), unit="file", disable=not waiting):
        if isinstance(result, Exception):
            failed += 1
            warn(f"error: {job.source.name}: {describe(result)}")
        else:
            _report(job, result)
    skipped = len(jobs) - len(waiting)
    print(f"{len(waiting) - failed} filled, {skipped} skipped as already done, {failed} failed")
    return 1 if failed else 0


def _absolute(job: FillJob) -> FillJob:
    """The job as a worker in another directory must see it."""
    gaps = dataclasses.replace(
        job.gaps,
        observed=job.gaps.observed and job.gaps.observed.absolute(),
        missing=job.gaps.missing and job.gaps.missing.absolute(),
    )
    model = str(Path(job.model).absolute()) if Path(job.model).is_file() else job.model
    return dataclasses.replace(
        job, target=job.target.absolute(), gaps=gaps, model=model, progress=False
    )


def _report(job: FillJob, filled: Filled) -> None:
    share = filled.share_observed
    digits = 1 if 0.001 < share < 0.999 or share == 1 else 4
    tqdm.write(f"{job.source.name}: {share:.{digits}%} of the pixels observed, wrote {job.target}")
    if filled.looks_inverted:
        warn(
            f"warning: the mask of {job.source.name} looks inverted, as the pixels taken as "
            "observed are blank: swap --observed and --missing"
        )
