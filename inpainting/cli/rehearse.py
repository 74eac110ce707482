"""Play sub-sampled scans on a complete one, and plot the error against the rate for each path."""

import argparse
import math
from pathlib import Path

import numpy as np
from tqdm import tqdm

from inpainting import files
from inpainting.cli.messages import check_output, warn
from inpainting.files.description import appearance
from inpainting.files.jobs import report
from inpainting.files.jobs.rehearsal_plot import write_rehearsal
from inpainting.images.masks import check_rate
from inpainting.images.pixels import Pixels
from inpainting.scanning.paths import PATHS
from inpainting.scanning.rehearsal import Dose, Outcome, rehearsed

_RATES = (0.02, 0.05, 0.1, 0.2, 0.3)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scan", type=Path, help="a complete scan of a specimen like yours")
    add("-o", "--output", type=Path, default=Path("rehearsal.png"), help="default: %(default)s")
    add("--rates", type=float, nargs="+", default=_RATES, help="default: %(default)s")
    add("--paths", choices=PATHS, nargs="+", default=list(PATHS), help="default: all")
    add(
        "--counts",
        type=float,
        help="a sample's mean counts: the scan is then taken as clean, counting noise is added, "
        "and a complete scan at the same dose is shown too",
    )
    add("--read-noise", type=float, help="with --counts: the deviation of each reading, in counts")
    add("--crop", type=int, default=512, help="the side of the middle that is used (default: 512)")
    add("--axes", help="the axis order, as in yxc or tyx")
    add("--seed", type=int, default=0, help="default: %(default)s")


def run(options: argparse.Namespace) -> int:
    if options.output.suffix.lower() not in report.SUFFIXES:
        raise ValueError(
            f"cannot draw {options.output}: end its name in {', '.join(report.SUFFIXES)}"
        )
    check_output(options.output, [options.scan])
    rates, paths = sorted(set(map(check_rate, options.rates))), list(dict.fromkeys(options.paths))
    dose, truth = _dose(options), _middle(options.scan, options.axes, options.crop)
    total = (len(paths) + 1 + (dose is not None)) * len(rates)
    outcomes = list(tqdm(rehearsed(truth, rates, paths, dose, options.seed), "rehearsing", total))
    spread = float(np.sqrt(truth.var((0, 1)).mean()))
    noise = "with its own noise, which counts as error in the gaps"
    if dose is not None:
        noise = (
            f"at {dose.counts:g} counts a sample and a read noise of {dose.read_noise:g}, denoised"
        )
    title = f"{options.scan.name}, {truth.shape[1]}x{truth.shape[0]}\n{noise}"
    write_rehearsal(outcomes, spread, title, options.output)
    print(
        title.replace("\n", ", "),
        f"root mean square error; the mean alone has {spread:.4g}",
        sep="\n",
    )
    print(_table(outcomes, rates))
    if dose is None:
        print("To see whether a complete scan at the same dose does better, give --counts.")
    print(f"wrote {options.output}")
    return 0


def _dose(options: argparse.Namespace) -> Dose | None:
    if options.counts is None and options.read_noise is None:
        return None
    dose = Dose(options.counts or 0.0, options.read_noise or 0.0)
    if not (0 < dose.counts < math.inf and 0 <= dose.read_noise < math.inf):
        raise ValueError("give --counts above 0, and any --read-noise as 0 or more")
    return dose


def _middle(path: Path, axes: str | None, side: int) -> Pixels:
    if side < 8:
        raise ValueError(f"--crop {side} leaves too little: give 8 pixels or more")
    signal = appearance.shown(files.read_data_set(path).chosen()[0].with_axes(axes))
    pages = (
        signal.pages if signal.look.alpha is None else np.delete(signal.pages, signal.look.alpha, 3)
    )
    top, left = (max(length - side, 0) // 2 for length in pages.shape[1:3])
    window = np.s_[len(pages) // 2, top : top + side, left : left + side]
    truth = pages[window].astype(float)
    if not np.isfinite(truth).all() or signal.as_pages(signal.own_gaps)[window].any():
        raise ValueError(f"{path} has NaN or other gaps: rehearse on a complete scan")
    if not np.ptp(truth, (0, 1)).any():
        raise ValueError(f"{path} is blank: rehearse on a scan that shows a specimen")
    if len(pages) > 1:
        warn(f"warning: only page {len(pages) // 2} of {len(pages)} is used")
    return truth


def _table(outcomes: list[Outcome], rates: list[float]) -> str:
    rows = {"": [f"{100 * rate:g}%" for rate in rates]}
    for method, _, error in outcomes:
        rows.setdefault(method, []).append(f"{error:.4g}")
    return "\n".join(f"{name:20}" + "".join(f"{c:>11}" for c in row) for name, row in rows.items())
