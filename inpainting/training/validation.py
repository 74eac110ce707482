"""Scores a model in training on images that it does not learn from."""

from collections.abc import Callable, Sequence

import numpy as np

from inpainting.filling import inpaint
from inpainting.images.holding_out import held_out
from inpainting.images.masks import Mask, random_mask
from inpainting.images.metrics import psnr
from inpainting.images.pixels import Pixels, centre_crop, grey_crop, to_grey
from inpainting.models.interface import Model

_SHAPE, _USUAL_RATE = (512, 512), 0.1


def model_validator(
    images: Sequence[Pixels], rate: float | None
) -> Callable[[Model], float] | None:
    """Mean PSNR: of a complete image under a fixed mask, and of a scan's held-out samples."""
    cases = [_case(image, rate or _USUAL_RATE, index) for index, image in enumerate(images)]

    def validate(model: Model) -> float:
        scores = [
            psnr(truth[scored], inpaint(truth, observed=given, model=model)[scored])
            for truth, given, scored in cases
        ]
        return float(np.mean(scores))

    return validate if cases else None


def _case(image: Pixels, rate: float, seed: int) -> tuple[Pixels, Mask, Mask]:
    if np.isfinite(image).all():
        return grey_crop(image, _SHAPE), random_mask(_SHAPE, rate, seed), np.ones(_SHAPE, bool)
    truth = centre_crop(to_grey(image), _SHAPE)
    held = held_out(np.isfinite(truth), np.random.default_rng(seed))
    if not held.any():
        raise ValueError(f"validation image {seed} has too few samples to hold any out: drop it")
    return truth, np.isfinite(truth) & ~held, held
