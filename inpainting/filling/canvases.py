"""Cuts an image into the canvases that a model asks for, and fills one of them."""

from collections.abc import Iterator

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.overview import Overview
from inpainting.images.pixels import Pixels, cast_like, mirrored
from inpainting.models.interface import Canvas, Layout, Model

# The pixels that one canvas fills.
Window = tuple[slice, slice]


def channel_groups(channels: int, model: Model) -> list[slice]:
    """Runs of neighbouring channels, as even as can be."""
    parts = np.array_split(np.arange(channels), -(-channels // (model.joint_channels or channels)))
    return [slice(part[0], part[-1] + 1) for part in parts]


def windows(shape: tuple[int, ...], layout: Layout) -> Iterator[Window]:
    height, width = layout.core
    for top in range(0, shape[0], height):
        for left in range(0, shape[1], width):
            yield slice(top, min(top + height, shape[0])), slice(left, min(left + width, shape[1]))


def canvas_indices(window: Window, shape: tuple[int, ...], layout: Layout) -> list[Pixels]:
    """The image's rows and columns under a window's canvas, mirrored where it overhangs."""
    return [mirrored(*pair) for pair in zip(_spans(window, layout), shape, strict=True)]


def fill_canvas(
    model: Model, layout: Layout, overview: Overview, window: Window, values: Pixels, observed: Mask
) -> Pixels:
    """The finished pixels of `window`, from its canvas of shape (channels, rows, columns)."""
    height, width = (part.stop - part.start for part in window)
    inside = np.s_[:, layout.halo : layout.halo + height, layout.halo : layout.halo + width]
    result = values[inside].copy()
    if observed[inside].all():
        return result
    normalised = overview.normalised(np.where(observed, values, overview.mean))
    estimate = model.estimate(Canvas(normalised, observed, overview.under(*_spans(window, layout))))
    restored = cast_like(overview.restored(estimate[inside]), values.dtype)
    np.copyto(result, restored, where=~observed[inside])
    return result


def _spans(window: Window, layout: Layout) -> list[range]:
    return [
        range(part.start - layout.halo, part.start + core + layout.halo)
        for part, core in zip(window, layout.core, strict=True)
    ]
