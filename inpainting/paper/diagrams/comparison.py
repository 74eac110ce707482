"""The comparison's results: one photograph under every method, and the curves."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from inpainting.files import read_signal
from inpainting.files.folders.samples import sample_photograph
from inpainting.images.masks import random_mask
from inpainting.images.pixels import grey_crop
from inpainting.paper.diagrams.panels import image_panels
from inpainting.paper.evaluation.scores import read_record, sample_path
from inpainting.paper.evaluation.summary import Results, mean
from inpainting.paper.evaluation.timing import TIMING_FILE

_MARKERS = "osD^v<>Ph*"


def sample_under_every_method(results: Results) -> Figure:
    image = grey_crop(sample_photograph(), (results.size, results.size))
    observed = random_mask(image.shape, results.rate, 0)
    panels = {"original": image, f"observed, {results.rate:.0%}": image * observed}
    for sheet in results.main_sheets:
        path = sample_path(results.folder, sheet.method, results.size, results.rate)
        for score in results.best(sheet.method, split="sample").values():
            panels[f"{sheet.method}, {score.psnr:.2f} dB"] = read_signal(path).pixels / 255
    return image_panels(panels, min(len(panels), 5), inches=2.7)


def curves(results: Results) -> Figure:
    figure = Figure((12, 8.5), layout="constrained")
    (by_psnr, by_ms_ssim), (by_time, by_reals) = figure.subplots(2, 2)
    percents = [100 * rate for rate in results.rates]
    styles: dict[str, dict[str, Any]] = {}

    def style(method: str) -> dict[str, Any]:
        count = len(styles)
        look = {"color": f"C{count}", "marker": _MARKERS[count % 10], "markersize": 4}
        return styles.setdefault(method, look | {"label": method})

    panels = ((by_psnr, "psnr", "(a) PSNR, dB"), (by_ms_ssim, "ms_ssim", "(b) MS-SSIM"))
    for axes, metric, title in panels:
        for method, runs in results.by_rate(metric).items():
            axes.plot(percents, [mean(run, metric) for run in runs], **style(method))
        axes.axvline(10, color="grey", linestyle=":")
        axes.set(title=title, xlabel="pixels observed, % (dotted: the paper's training rate)")
        _logarithmic_x(axes, percents)
    if (path := results.folder / TIMING_FILE).exists():
        for method, points in read_record(path)["milliseconds"].items():
            sides, times = zip(*points, strict=True)
            by_time.semilogy(sides, times, **style(method))
            _logarithmic_x(by_time, sides)
    else:
        by_time.text(0.5, 0.5, "not measured: run evaluate with --timing", ha="center")
    by_time.set(title="(c) time per full-resolution step, ms", xlabel="side N")
    for axes in (by_psnr, by_ms_ssim, by_time):
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=9)
    _reals(by_reals, results)
    return figure


def _logarithmic_x(axes: Any, ticks: Any) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _reals(axes: Any, results: Results) -> None:
    carried = {
        sheet.method: (reals, sheet.fitted_on == "the test image")
        for sheet in results.main_sheets
        if (reals := np.mean([score.reals for score in results.best(sheet.method).values()]))
    }
    names = sorted(carried, key=carried.__getitem__)
    for per_image, label in ((False, "once"), (True, "for every image (mean)")):
        if rows := [row for row, name in enumerate(names) if carried[name][1] == per_image]:
            bars = axes.barh(rows, [carried[names[row]][0] for row in rows], log=True, label=label)
            axes.bar_label(bars, fmt="{:,.0f}", padding=3, fontsize=8)
            axes.legend(fontsize=9, loc="lower right")
    axes.set(title="(d) reals carried", yticks=range(len(names)), yticklabels=names, xmargin=0.15)
    axes.autoscale_view()
