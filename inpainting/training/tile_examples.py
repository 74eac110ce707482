"""Draws the tile model's training examples: crops under masks of every rate and kind."""

from collections.abc import Sequence

import numpy as np

from inpainting.images import patterns
from inpainting.images.holding_out import held_out
from inpainting.images.masks import Mask, random_mask
from inpainting.images.overview import overview_of, summarise
from inpainting.images.pixels import Pixels, to_grey
from inpainting.models.tiles.problem import Problem, pose
from inpainting.training.data import random_crop

CROP = (96, 96)

# Every example has three channels, so that one compiled step serves them all: a colour crop, or
# three unrelated grey ones.
_CHANNELS = 3
_COLOUR_SHARE, _SEPARATE_MASKS_SHARE, _PATTERN_SHARE = 0.12, 0.3, 0.2
_PATTERNS = [patterns.scan_lines, patterns.grid, patterns.scratches, patterns.text, patterns.holes]

# Quantiles of the sampling rate. Low rates are the hard ones, and get most of the examples.
_RATE_QUANTILES = ([0, 0.17, 0.58, 0.8, 1], [0.006, 0.035, 0.14, 0.4, 0.95])


def draw_example(
    images: Sequence[Pixels], rate: float | None, rng: np.random.Generator
) -> tuple[Problem, Pixels, Pixels, Pixels]:
    """A problem, its truth, where that is scored, and each channel's unit."""
    crops = [_crop(images, rng) for _ in range(_CHANNELS)]
    masks = [_mask(rate, (i + rng.random()) / _CHANNELS, rng) for i in range(_CHANNELS)]
    joint = crops[0].shape[2:] == (_CHANNELS,) and rng.random() < _COLOUR_SHARE
    if joint:
        values, quantile = np.moveaxis(crops[0], 2, 0), rng.random()
        masks = [_mask(rate, quantile, rng) for _ in range(_CHANNELS)]
        masks = masks if rng.random() < _SEPARATE_MASKS_SHARE else masks[:1] * _CHANNELS
    else:
        values = np.stack([to_grey(crop) for crop in crops])
    known = np.isfinite(values)
    observed = np.stack(
        [m if k.all() else _most_of(k, rng) for m, k in zip(masks, known, strict=True)]
    )
    values = np.nan_to_num(values)
    overview = overview_of(summarise(values, observed))
    truth = overview.normalised(values)
    apart = np.eye(_CHANNELS, dtype=np.float32)
    mixing, related = (overview.mixing, overview.related) if joint else (apart, apart)
    span = (overview.high - overview.low).ravel().astype(np.float32)
    return (
        pose(truth, observed, overview.guide, mixing, related),
        truth,
        (known & ~observed).astype("f"),
        span,
    )


def _most_of(known: Mask, rng: np.random.Generator) -> Mask:
    """A scan's samples less those held out, or any one pixel if the crop has missed them all."""
    given = known & ~held_out(known, rng)
    given.flat[np.argmax(known)] = True
    return given


def _crop(images: Sequence[Pixels], rng: np.random.Generator) -> Pixels:
    crop = random_crop(images[int(rng.integers(len(images)))], CROP, rng)
    return np.rot90(crop[:: rng.choice([1, -1])], int(rng.integers(4)))


def _mask(rate: float | None, quantile: float, rng: np.random.Generator) -> Mask:
    if rate is None and rng.random() < _PATTERN_SHARE:
        observed = _PATTERNS[rng.integers(len(_PATTERNS))](CROP, rng)
    else:
        observed = random_mask(CROP, rate or float(np.interp(quantile, *_RATE_QUANTILES)), rng)
    observed[tuple(rng.integers(CROP))] = True
    return observed
