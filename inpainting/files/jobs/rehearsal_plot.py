"""Draws a rehearsal: the error of each way to scan, against the share of pixels or of the dose."""

from collections.abc import Sequence
from pathlib import Path

import tncircuit as tn
from inpainting.scanning.rehearsal import COMPLETE, RASTER, Outcome

_STYLES = {RASTER: "s--k", COMPLETE: "D:k"}


def write_rehearsal(outcomes: Sequence[Outcome], spread: float, title: str, path: Path) -> None:
    """`spread` is the error of the scan's mean alone."""
    from matplotlib import ticker  # Slow to import.
    from matplotlib.figure import Figure

    figure = Figure((8, 5.5), layout="constrained")
    axes = figure.subplots()
    for method in dict.fromkeys(outcome.method for outcome in outcomes):
        own = [(100 * rate, error) for name, rate, error in outcomes if name == method]
        axes.plot(*zip(*own, strict=True), _STYLES.get(method, "o-"), label=method)
    axes.axhline(spread, color="grey", linewidth=1, label="the mean alone")
    rates = sorted({100 * outcome.rate for outcome in outcomes})
    axes.set(xscale="log", yscale="log", xlabel="share of the pixels, and of the dose")
    axes.set_ylabel("root mean square error, in the scan's units")
    axes.set_xticks(rates, [f"{rate:g}%" for rate in rates])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5, 7)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set_title(title, fontsize=11, parse_math=False)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    with tn.archive.atomic_path(path) as partial:
        figure.savefig(partial, dpi=130, format=partial.suffix[1:].lower())
