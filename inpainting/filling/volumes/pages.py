"""Fills the pages of a stack together where they show the same scene, and alone where not."""

import dataclasses

import numpy as np

from inpainting.filling.volumes import detail
from inpainting.filling.volumes.scales import to_one_scale
from inpainting.images.masks import Mask
from inpainting.images.overview import page_links
from inpainting.images.pixels import Pixels
from inpainting.images.threads import in_parallel
from inpainting.models.interface import Canvas, Model

# A model sees this many pages at once, and every page in about two such windows.
_WINDOW = 8

# Under this correlation, far pages have nothing to tell, and the windows are half as long.
_LOOSE = 0.35

# From the correlation at which pages are joined: the joint fill's weight beside each page's own.
_CORRELATIONS, _WEIGHTS = (0.08, 0.2, 0.5, 0.7), (0.5, 0.7, 0.7, 1)

# A page with a smaller share of the usual samples cannot tell whether it is linked.
_FEW = 0.1

# A step in mean or spread of this share of the spread is a change of exposure, not of scene.
_FLICKER = 0.4


def links(values: Pixels, observed: Mask) -> Pixels:
    """The correlation of each page's detail with the next one's, or 0 if it may be chance."""
    counts = observed.sum((1, 2))
    telling = np.flatnonzero(counts > _FEW * np.median(counts[counts > 0] if counts.any() else 0))
    found = np.zeros(len(values) - 1)
    if len(telling) < 2:
        return found
    values, mask = values[telling], observed[telling].astype(np.float32)
    width = detail.reach(observed[telling])
    around = detail.blurred(values, 3 * width) / (detail.blurred(mask, 3 * width) + 1e-6)
    fine = detail.blurred(values - around * mask, width) / (detail.blurred(mask, width) + 0.5)
    # Otherwise one bright edge, such as a frame's, would speak for the whole page.
    fine = np.tanh(fine / (2 * fine.std((1, 2), keepdims=True) + 1e-12))
    fine /= np.sqrt((fine * fine).sum((1, 2), keepdims=True)) + 1e-12
    correlations = (fine[1:] * fine[:-1]).sum((1, 2))
    chance = 8 / np.sqrt(np.minimum(counts[telling[1:]], counts[telling[:-1]]))
    is_clear = correlations > np.maximum(_CORRELATIONS[0], chance)
    # Among thick sections, a faint link is one more of its kind. In a video it would be a cut.
    if is_clear.mean() > 0.5 and np.median(correlations) < _LOOSE:
        is_clear = correlations > 0
    found[:] = np.repeat(correlations * is_clear, np.diff([0, *telling[1:-1], len(found)]))
    return found


def fill_pages(model: Model, canvas: Canvas, linked: Pixels) -> tuple[Pixels, Pixels]:
    """An estimate of each page that is `linked` to a neighbour, and the weight that it deserves."""
    total, weights = np.zeros_like(canvas.values), np.zeros(len(canvas.values), np.float32)
    for run in np.split(np.arange(len(total)), np.flatnonzero(linked == 0) + 1):
        run = run[canvas.observed[run].any((1, 2))]
        if len(run) < 2:
            continue
        is_loose = linked[run[:-1]].mean() < _LOOSE
        size = min(len(run), _WINDOW // 2 if is_loose else _WINDOW)
        # Pages in the middle of a window have the most neighbours.
        taper = np.sin(np.pi * (np.arange(size, dtype=np.float32) + 1) / (size + 1))
        count = 1 + -(-2 * (len(run) - size) // size)
        firsts = np.rint(np.linspace(0, len(run) - size, count)).astype(int)
        windows = [run[first : first + size] for first in firsts]
        estimates = in_parallel(lambda window: _together(model, canvas.of(window)), windows)
        for window, estimate in zip(windows, estimates, strict=True):
            total[window] += taper[:, None, None] * estimate
            weights[window] += taper
    strongest = np.maximum(np.append(linked, 0), np.append(0, linked))
    share = np.interp(strongest, _CORRELATIONS, _WEIGHTS) * (weights > 0)
    return total / np.maximum(weights, 1e-6)[:, None, None], share.astype(np.float32)


def _together(model: Model, canvas: Canvas) -> Pixels:
    values, observed, overview = canvas
    gain, shift = _exposures(canvas)
    mixing, related = page_links(len(values))
    shared = dataclasses.replace(
        overview,
        guide=overview.guide * gain + shift,
        mixing=mixing,
        related=related,
        are_pages=True,
    )
    estimate = model.estimate(Canvas((values * gain + shift) * observed, observed, shared))
    return np.asarray((estimate - shift) / gain)


def _exposures(canvas: Canvas) -> tuple[Pixels, Pixels]:
    """The gain and the shift that make the pages alike: their units', unless they flicker."""
    values, observed, overview = canvas
    gain, shift = (array.reshape(-1, 1, 1) for array in to_one_scale(overview))
    mean, spread = (f(values, (1, 2), keepdims=True, where=observed) for f in (np.mean, np.std))
    levels, spreads = (mean * gain + shift).ravel(), (spread * gain).ravel()
    steps = np.maximum(abs(np.diff(levels)), abs(np.diff(spreads)))
    if spread.all() and (steps > _FLICKER * np.minimum(spreads[1:], spreads[:-1])).any():
        gain, shift = 1 / spread, -mean / spread
    return gain.astype(np.float32), shift.astype(np.float32)
