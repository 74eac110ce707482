"""Draws what a user needs to judge a fill: the samples, the result, its spectrum and its error."""

import os
import textwrap
from collections.abc import Sequence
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
_MOST_COLOURS = 4
_GAP_COLOUR = "#16324f"


class Profile(NamedTuple):
    """For each page or channel: the mean of the result and of the samples, and the gaps' error."""

    name: str
    result: Pixels
    samples: Pixels
    error: Pixels


class Evidence(NamedTuple):
    """The middle of one page, as the mean of its channels. `samples` has NaN in the gaps."""

    samples: Pixels
    result: Pixels
    error: Pixels
    gaps: Mask
    corner: tuple[int, int]
    part: str  # Which part of the whole it is, if not all.
    profiles: list[Profile]


def evidence_of(
    given: Pixels, observed: Mask, result: Pixels, uncertainty: Pixels, left: Mask | None = None
) -> Evidence:
    """From arrays of (pages, rows, columns, channels). What was `left` empty is drawn as a gap."""
    is_complex, given, result = given.dtype.kind == "c", given.real, result.real
    empty = np.broadcast_to(False, observed.shape) if left is None else left
    uncertainty = uncertainty if left is None else np.where(left, 0, uncertainty)
    n_pages, height, width, n_channels = given.shape
    counts = observed.sum((1, 2))
    usable = np.asarray(counts > 0)
    with np.errstate(all="ignore"):
        means = np.where(
            usable, result.mean((1, 2), dtype=float, where=~empty | ~usable[:, None, None]), np.nan
        )
        sampled = given.sum((1, 2), dtype=float, where=observed) / counts
    squares = np.einsum("pyxc,pyxc->pc", uncertainty, uncertainty, dtype=float)
    squares /= np.maximum(height * width - counts - empty.sum((1, 2)), 1)
    axes = [("page", 1)] * (n_pages > 1) + [("channel", 0)] * (n_channels > _MOST_COLOURS)
    profiles = [
        Profile(name, _mean(means, a), _mean(sampled, a), np.sqrt(_mean(squares, a)))
        for name, a in axes
    ]
    candidates = np.flatnonzero(usable.any(1))
    page = candidates[len(candidates) // 2]
    top, start = (max(side - _MOST_SIDE, 0) // 2 for side in (height, width))
    window = np.s_[page, top : top + _MOST_SIDE, start : start + _MOST_SIDE]
    seen, kept = observed[window], usable[page]
    shown = result[window].mean(-1, dtype=float, where=kept)
    count = seen.sum(-1)
    # Where a pixel has only some channels, their own levels must not show as structure.
    offsets = np.einsum("yxc,c->yx", seen, np.nan_to_num(means[page] - means[page][kept].mean()))
    total = given[window].sum(-1, dtype=float, where=seen) - offsets
    gaps = kept.sum() - count
    errors = np.square(uncertainty[window]).sum(-1, dtype=float, where=kept) / np.maximum(gaps, 1)
    parts = [f"page {page} of {n_pages}, from 0"] * (n_pages > 1)
    parts += [f"the mean of {n_channels} channels"] * (n_channels > 1)
    parts += [f"the middle of {height}x{width}"] * (shown.shape != (height, width))
    parts += ["the real part"] * is_complex
    shown, errors = (np.where(empty[window].any(-1), np.nan, plane) for plane in (shown, errors))
    samples = total / np.where(count, count, np.nan)
    return Evidence(
        samples,
        shown,
        np.sqrt(errors),
        (gaps > 0) & ~np.isnan(shown),
        (top, start),
        "; ".join(parts),
        profiles,
    )


def _mean(values: Pixels, axis: int) -> Pixels:
    return np.asarray(np.ma.masked_invalid(values).mean(axis).filled(np.nan))


def write_report(
    evidence: Evidence, title: str, path: str | os.PathLike[str], notes: Sequence[str] = ()
) -> None:
    with tn.archive.atomic_path(path) as partial:
        drawn(evidence, title, notes).savefig(partial, dpi=130, format=partial.suffix[1:].lower())


def drawn(evidence: Evidence, title: str, notes: Sequence[str] = ()) -> "Figure":
    from matplotlib import colormaps  # Slow to import.
    from matplotlib.figure import Figure

    samples, result, error, gaps, (top, left), part, profiles = evidence
    low, high = np.nanpercentile(result, [0.1, 99.9])
    extent = (left - 0.5, left + result.shape[1] - 0.5, top + len(result) - 0.5, top - 0.5)

    heights = [4.3 * np.clip(len(result) / result.shape[1], 0.6, 1.2)] * 2 + [2.2] * len(profiles)
    lines = [line for note in notes for line in textwrap.wrap(note, 130, subsequent_indent="   ")]
    figure = Figure((11, 1 + sum(heights) + 0.2 * len(lines)), layout="constrained")
    if lines:
        figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=10, parse_math=False)
    figure.suptitle(title + f"\nShown: {part}" * bool(part), parse_math=False)
    grid = figure.subplots(len(heights), 2, height_ratios=heights)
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
    for axes, (name, panel) in zip(grid[:2].flat, panels.items(), strict=True):
        image, colours, least, greatest, bounds = panel
        shown = axes.imshow(image, colours, vmin=least, vmax=greatest, extent=bounds)
        axes.set_title(name, fontsize=11)
        figure.colorbar(shown, ax=axes, shrink=0.8)
    for (levels, errors), profile in zip(grid[2:], profiles, strict=True):
        levels.plot(profile.samples, ".", color="tab:orange", markersize=4, label="samples")
        levels.plot(profile.result, label="result")
        levels.legend(fontsize=9)
        levels.set(title=f"Mean of each {profile.name}", xlabel=profile.name)
        errors.plot(profile.error)
        errors.set(title=f"Expected error of each {profile.name}", xlabel=profile.name, ylim=0)
        for axes in (levels, errors):
            axes.title.set_fontsize(11)
            axes.locator_params("x", integer=True)
    return figure


def _spectrum(image: Pixels) -> Pixels:
    """Against the strongest frequency. The window keeps the image's edges from drawing a cross."""
    centred = np.nan_to_num(image - np.nanmean(image))
    down, across = (np.hanning(side + 2)[1:-1] for side in image.shape)
    size = abs(np.fft.fftshift(np.fft.fft2(centred * np.outer(down, across))))
    return np.asarray(20 * np.log10(size / (size.max() or 1) + 1e-6))


def _over_samples(error: Pixels, gaps: Mask) -> Pixels:
    """Sparse samples would speckle the map with zeros, so they take their neighbours' value."""
    if gaps.mean() < 0.5:
        return error
    return np.asarray(np.where(gaps, error, smooth(error) / np.maximum(smooth(gaps * 1.0), 1e-9)))
