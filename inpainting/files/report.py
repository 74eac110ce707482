"""Draws what a user needs to judge a fill: the samples, the result, its spectrum and its error."""

import os
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import tncircuit as tn
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.pyramid import smooth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")

# A larger image is shown by its middle, as shrinking it would hide single samples.
_MOST_SIDE = 1024
_GAP_COLOUR = "#16324f"


class Evidence(NamedTuple):
    """One page as (rows, columns, channels)."""

    given: Pixels
    observed: Mask
    result: Pixels
    uncertainty: Pixels


def write_report(evidence: Evidence, title: str, path: str | os.PathLike[str]) -> None:
    with tn.archive.atomic_path(path) as partial:
        drawn(evidence, title).savefig(partial, dpi=130, format=partial.suffix[1:].lower())


def drawn(evidence: Evidence, title: str) -> "Figure":
    """Several channels are shown as their mean."""
    from matplotlib import colormaps  # Slow to import.
    from matplotlib.figure import Figure

    shape = evidence.result.shape[:2]
    rows, columns = (
        slice(max(n - _MOST_SIDE, 0) // 2, min((n + _MOST_SIDE) // 2, n)) for n in shape
    )
    given, observed, result, uncertainty = (array[rows, columns] for array in evidence)
    counts = observed.sum(-1)
    samples = np.where(observed, given, 0).sum(-1, dtype=float) / np.where(counts, counts, np.nan)
    result = result.mean(-1, dtype=float)
    error = np.sqrt(
        np.square(uncertainty, dtype=float).sum(-1) / np.maximum((~observed).sum(-1), 1)
    )
    gaps = counts < observed.shape[-1]
    low, high = np.percentile(result, [0.1, 99.9])
    extent = (columns.start - 0.5, columns.stop - 0.5, rows.stop - 0.5, rows.start - 0.5)

    figure = Figure(
        (11, 1 + 8.6 * np.clip(len(result) / result.shape[1], 0.6, 1.2)), layout="constrained"
    )
    part = "" if result.shape == shape else f" (the middle of {shape[0]}x{shape[1]})"
    figure.suptitle(title + part, parse_math=False)
    grey = colormaps["gray"].with_extremes(bad=_GAP_COLOUR)
    most = np.percentile(error[gaps], 99.5) if gaps.any() else 1
    spectrum = _spectrum(result)
    panels = {
        "Samples (gaps in blue)": (samples, grey, low, high, extent),
        "Result": (result, grey, low, high, extent),
        "Spectrum of the result, dB, against cycles a pixel": (
            *(spectrum, "magma", max(np.median(spectrum), -80), 0, (-0.5, 0.5, 0.5, -0.5)),
        ),
        "Expected error in the gaps": (_over_samples(error, gaps), "viridis", 0, most, extent),
    }
    for axes, (name, panel) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        image, colours, least, greatest, bounds = panel
        shown = axes.imshow(image, colours, vmin=least, vmax=greatest, extent=bounds)
        axes.set_title(name, fontsize=11)
        figure.colorbar(shown, ax=axes, shrink=0.8)
    return figure


def _spectrum(image: Pixels) -> Pixels:
    """Against the strongest frequency. The window keeps the image's edges from drawing a cross."""
    down, across = (np.hanning(side + 2)[1:-1] for side in image.shape)
    size = abs(np.fft.fftshift(np.fft.fft2((image - image.mean()) * np.outer(down, across))))
    return np.asarray(20 * np.log10(size / (size.max() or 1) + 1e-6))


def _over_samples(error: Pixels, gaps: Mask) -> Pixels:
    """Sparse samples would speckle the map with zeros, so they take their neighbours' value."""
    if gaps.mean() < 0.5:
        return error
    return np.asarray(np.where(gaps, error, smooth(error) / np.maximum(smooth(gaps * 1.0), 1e-9)))
