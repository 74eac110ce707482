"""Score methods on a folder of images, as the paper does, and write the tables."""

import argparse
from pathlib import Path

from inpainting.cli.messages import warn
from inpainting.paper.evaluation.methods import NAMES
from inpainting.paper.evaluation.report import write_report
from inpainting.paper.evaluation.sweep import evaluate
from inpainting.paper.evaluation.timing import record_step_times


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", type=Path, help="a folder of test images, or DIV2K's top folder")
    add("-o", "--output", type=Path, default=Path("results"), help="default: %(default)s")
    add("--validation", type=Path, metavar="FOLDER", help="images on which budgets are fixed")
    add("--train", type=Path, metavar="FOLDER", help="images for methods that are not shipped")
    add(
        "--methods",
        nargs="+",
        metavar="METHOD",
        help=f"model files, module:factory, or any of (default: all): {', '.join(NAMES)}",
    )
    add("--rates", nargs="+", type=float, default=[0.1], help="shares observed (default: 0.1)")
    add("--size", type=int, default=512, help="the side of the centre crop (default: 512)")
    add("--solver-steps", type=int, default=300, help="K (default: 300)")
    add("--limit", type=int, metavar="N", help="only the first N test images")
    add("--validation-limit", type=int, metavar="N", help="only the first N validation images")
    add("--retrain", action="store_true", help="train the paper's models anew, on --train")
    add("--train-steps", type=int, default=200, help="T (default: 200)")
    add("--timing", action="store_true", help="also time one step against the image's side")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(options: argparse.Namespace) -> int:
    own = ("command", "timing")
    settings = {name: value for name, value in vars(options).items() if name not in own}
    tables = evaluate(**settings, progress=True, report=warn)
    if options.timing:
        record_step_times(options.output)
        tables = write_report(options.output)
    print(tables)
    print(f"wrote {options.output / 'results.csv'} and {options.output / 'table.md'}")
    return 0
