"""Fills an image of any size, on square canvases of a few fixed sizes so that little compiles."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK, Overview
from inpainting.images.pixels import Pixels, cast_like
from inpainting.models.tiles.model import TileModel
from inpainting.models.tiles.problem import pose
from inpainting.models.tiles.solver import solve

# Context around the part that a canvas fills. Like the cores, it is a whole number of tile
# strides, so that every canvas lays its tiles where a single large one would.
HALO = 32
CORES = (64, 256, 512)

Window = tuple[slice, slice]

# Compiling is most of the time that one image takes. These halve it, and run as fast.
_QUICK_COMPILATION = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}


def core_side(shape: tuple[int, ...]) -> int:
    """The core that covers an image with the least work."""
    return min(
        CORES, key=lambda core: math.prod(-(-s // core) * (core + 3 * HALO) for s in shape[:2])
    )


def windows(shape: tuple[int, ...], core: int) -> Iterator[Window]:
    for top in range(0, shape[0], core):
        for left in range(0, shape[1], core):
            yield slice(top, min(top + core, shape[0])), slice(left, min(left + core, shape[1]))


def canvas_indices(window: Window, shape: tuple[int, ...], core: int) -> tuple[Pixels, Pixels]:
    """The image's rows and columns under a window's canvas, mirrored where it overhangs."""
    spans = [np.arange(part.start - HALO, part.start + core + HALO) for part in window]
    return _mirrored(spans[0], shape[0]), _mirrored(spans[1], shape[1])


def fill_canvas(
    model: TileModel, overview: Overview, window: Window, values: Pixels, observed: Mask
) -> Pixels:
    """The finished pixels of `window`, from its canvas of shape (channels, side, side)."""
    height, width = (part.stop - part.start for part in window)
    inside = np.s_[:, HALO : HALO + height, HALO : HALO + width]
    result = values[inside].copy()
    if observed[inside].all():
        return result
    blocks = np.arange(values.shape[1] // BLOCK)
    rows, columns = (
        _mirrored(blocks + (part.start - HALO) // BLOCK, length)
        for part, length in zip(window, overview.guide.shape[1:], strict=True)
    )
    guide = overview.guide[:, rows[:, None], columns]
    known = overview.normalised(np.where(observed, values, overview.mean))
    estimate = _estimate(model, known, observed, guide, overview)
    if len(values) > 1:
        # Channels filled apart average out the solver's own errors in their shared brightness.
        # Filled jointly they share those errors, so a second, transposed run does the averaging.
        again = _estimate(model, known.mT, observed.mT, guide.mT, overview)
        estimate = (estimate + again.mT) / 2
    estimate = cast_like(overview.restored(estimate[inside]), values.dtype)
    np.copyto(result, estimate, where=~observed[inside])
    return result


def _estimate(
    model: TileModel, known: Pixels, observed: Mask, guide: Pixels, overview: Overview
) -> Pixels:
    problem = pose(known, observed, guide, overview.mixing, overview.related)
    estimate = np.asarray(_compiled_solver()(model._scales, problem))
    # No model, however badly trained, may hand back NaN.
    return np.where(np.isfinite(estimate), estimate, problem.start + problem.base)


@functools.cache
def _compiled_solver() -> Any:
    options = dict(_QUICK_COMPILATION) if jax.default_backend() == "cpu" else {}
    while options:
        try:
            jax.jit(lambda x: x, compiler_options=options).lower(0).compile()
            break
        except jax.errors.JaxRuntimeError:  # XLA drops options from one release to the next.
            options.popitem()
    return jax.jit(solve, compiler_options=options)


def _mirrored(indices: Pixels, length: int) -> Pixels:
    folded = indices % (2 * length)
    mirrored: Pixels = np.minimum(folded, 2 * length - 1 - folded)
    return mirrored
