"""Choose where a scan samples: an even pattern, or after what was measured, the next batch."""

import argparse
import dataclasses
import functools
from pathlib import Path

import numpy as np

from inpainting import files
from inpainting.cli.gap_options import add_gap_arguments, add_list_arguments, given_gaps
from inpainting.cli.messages import check_output, warn
from inpainting.files.jobs.plans import check_replaceable, read_measured, write_plan
from inpainting.files.lists.delimited import is_list
from inpainting.images.masks import check_rate
from inpainting.scanning.acquisition import Acquisition
from inpainting.scanning.lag import AUTO
from inpainting.scanning.paths import PATHS
from inpainting.scanning.visits import nearest_pixels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "measured",
        type=Path,
        nargs="*",
        help="all samples so far, in order: lists of x, y and value, or an image with gaps",
    )
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        help="a list (.csv) or a mask (.png, .tif, .npy)",
    )
    amount = parser.add_mutually_exclusive_group(required=True).add_argument
    amount("--count", type=int, help="how many samples to add")
    amount("--rate", type=float, help="the share of the pixels to have sampled after this batch")
    add("--path", choices=PATHS, default="points", help="default: %(default)s")
    add("--seed", type=int, default=0, help="default: %(default)s")
    add_list_arguments(parser)
    add_gap_arguments(parser)
    parser.epilog = "Lines and line-hop paths are rounded to whole crossings of the image."


def run(options: argparse.Namespace) -> int:
    gaps, batches = given_gaps(options, options.size), []
    check_output(options.output, options.measured)
    check_replaceable(options.output)
    if options.lag and not all(map(is_list, options.measured)):
        raise ValueError("--lag needs the order of the samples: give them as a list")
    if not is_list(options.output):
        files.check_format(options.output)
        if files.suffix_of(options.output) in (".jpg", ".jpeg"):
            raise ValueError("JPEG would blur the mask: write .png")
    for path in options.measured:
        shape, *batch = read_measured(path, gaps, options.axes, functools.partial(_warn_of, path))
        gaps = dataclasses.replace(gaps, grid=gaps.grid._replace(shape=shape))
        batches.append(batch)
    if gaps.grid.shape is None:
        raise ValueError("nothing says how large the image is: give --size, as in 512x512")
    (height, width), scan = (
        gaps.grid.shape,
        Acquisition(gaps.grid.shape, options.path, options.seed, options.lag),
    )
    if len({values.shape[1] for _, values in batches}) > 1:
        raise ValueError("the files have different numbers of channels: give those of one scan")
    if batches:
        positions, values = map(np.concatenate, zip(*batches, strict=True))
        scan.tell(positions, np.ma.masked_invalid(values))
    told, count = len(np.unique(nearest_pixels(scan.positions, scan.shape), axis=0)), options.count
    if count is None:
        count = round(check_rate(options.rate) * height * width) - told
    if count < 1 or told == height * width:
        raise ValueError(
            f"that adds nothing to the {told:,} of {height * width:,} pixels that are measured: "
            "stop, or ask for more"
        )
    if options.path in ("lines", "line-hop"):
        count = max(round(count / width), 1) * width
    pixels = scan.ask(count)
    write_plan(pixels, gaps.grid, options.output)
    share = (told + len(pixels)) / (height * width)
    print(f"wrote {len(pixels):,} positions to {options.output}, which make {share:.1%} in all")
    if options.lag == AUTO and batches:
        print(f"the probe trails its commands by {scan.lag:.1%} of each jump")
    return 0


def _warn_of(path: Path, text: str) -> None:
    warn(f"warning: {path.name}: {text}")
