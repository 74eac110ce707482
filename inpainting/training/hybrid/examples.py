"""Scenes as the hybrid's solver meets them: surveyed by the whole-canvas part, and then cropped."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from inpainting.filling.outliers import canvas_without, outliers
from inpainting.images.arrays import Array
from inpainting.images.overview import overview_of, summarise
from inpainting.images.pixels import Pixels
from inpainting.models.hybrid import survey
from inpainting.models.hybrid.model import MARGIN
from inpainting.models.interface import Canvas
from inpainting.training.hybrid.scenes import Scene

ERROR_FLOOR = 2e-5

# Of the usual floor, for a scene whose calm parts must be right too.
_LOCAL_SHARE = 0.1

# The solver wraps around a crop's edges, so the pixels nearest to them are not scored.
_INNER = np.s_[:, 5:-5, 5:-5]


class Surveyed(NamedTuple):
    found: survey.Survey
    truth: Pixels
    weights: Pixels
    # Added to a crop's error, so that crops count about as they do in the error of the canvas.
    floor: Pixels


def surveyed(scene: Scene, fit_whole: survey.WholeFitter, are_pages: bool = False) -> Surveyed:
    overview = overview_of(summarise(scene.measured, scene.observed), are_pages)
    samples = scene.observed & ~outliers(scene.measured, scene.observed)
    canvas = Canvas(overview.normalised(scene.measured) * samples, samples, overview)
    if not are_pages:  # Those must keep one range.
        canvas = canvas_without(scene.measured, samples, scene.observed, overview)
    found, overview = survey.survey(canvas, fit_whole), canvas.overview
    pairs = zip(found.units, overview.normalised(scene.truth), strict=True)
    truth = np.stack([units.data(plane) for units, plane in pairs])
    scale = np.array([units.scale for units in found.units])
    weights = (scene.scored & (scale != 0)[:, None, None]).astype(np.float32)
    usual = np.mean(weights * ~found.observed * (found.whole - truth) ** 2, (1, 2))
    usual /= np.maximum(weights.mean((1, 2)), 1e-9)
    noise = np.minimum(scene.noise / ((scale * overview.extent.ravel()) ** 2 + 1e-12), 1)
    floor = 0.25 * usual + ERROR_FLOOR / _LOCAL_SHARE
    floor = floor * (_LOCAL_SHARE if scene.is_judged_locally else 1) + 0.15 * noise
    return Surveyed(found, truth, weights * np.float32(scene.emphasis), floor.astype(np.float32))


def crop_spans(canvas: Surveyed, side: int, rng: np.random.Generator) -> list[range]:
    """A crop with gaps in it, if a few tries find one. It may overhang as a canvas does."""
    for _ in range(6):
        starts = [
            8 * int(rng.integers(max(length + 2 * MARGIN - side, 0) // 8 + 1)) - MARGIN
            for length in canvas.truth.shape[1:]
        ]
        spans = [range(start, start + side) for start in starts]
        if 0.002 < survey.under(canvas.found.observed, *spans).mean() < 0.98:
            break
    return spans


def crop_loss(estimate: Array, truth: Array, weights: Array, floor: Array) -> tuple[Array, Array]:
    """The loss of one crop, and its mean squared error."""
    squares = ((estimate - truth) ** 2 * weights)[_INNER]
    errors = squares.sum((1, 2)) / jnp.maximum(weights[_INNER].sum((1, 2)), 1)
    return jnp.log(errors + floor).mean(), errors.mean()
