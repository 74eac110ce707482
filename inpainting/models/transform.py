"""Fills an image of any size with the paper's solver, choosing the budget without ground truth."""

import numpy as np

from inpainting.images.masks import Mask, require_observed_in_each
from inpainting.images.pixels import Pixels, cast_like
from inpainting.transforms.interface import Transform
from inpainting.transforms.recovery import BUDGETS, budget_to_k, recover

_STEPS = 300
_USUAL_BUDGET = 0.125
_HOLD_OUT_EVERY, _LEAST_HELD_OUT = 10, 50


def fill_with_transform(transform: Transform, image: Pixels, observed: Mask) -> Pixels:
    """`image` and `observed` are (channels, height, width). Channels are filled one by one."""
    require_observed_in_each(observed)
    height, width = image.shape[1:]
    transform = _sized_for(transform, height, width)
    padding = [(0, transform.shape[0] - height), (0, transform.shape[1] - width)]
    result = image.copy(order="K")
    budget = None
    for channel, known, filled in zip(image, observed, result, strict=True):
        if known.all():
            continue
        samples = channel[known].astype(np.float64)
        low, high, mean = samples.min(), samples.max(), samples.mean()
        span = high - low or 1.0
        # Pixels added to reach a power of two count as unobserved.
        mask, values = np.pad(known, padding), np.zeros(transform.shape, np.float32)
        values[mask] = (samples - mean) / span
        budget = budget or _held_out_budget(transform, values, mask)
        estimate = recover(values, mask, transform, budget_to_k(budget, mask), _STEPS)
        estimate = np.clip(estimate[:height, :width].astype(np.float64) * span + mean, low, high)
        np.copyto(filled, cast_like(estimate, image.dtype), where=~known)
    return result


def _sized_for(transform: Transform, height: int, width: int) -> Transform:
    rows, columns = (1 << max(side - 1, 1).bit_length() for side in (height, width))
    if transform.is_resizable:
        return transform.resized((rows, columns))
    if height > transform.shape[0] or width > transform.shape[1]:
        raise ValueError(
            f"the image is {height}x{width}, but this transform is fixed at {transform.shape}: "
            f"build it at {(rows, columns)}, or use a QFT model"
        )
    return transform


def _held_out_budget(transform: Transform, values: Pixels, observed: Mask) -> float:
    """The budget that best predicts some observed pixels from the rest, by walking downhill."""
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(observed))[::_HOLD_OUT_EVERY]
    if len(chosen) < _LEAST_HELD_OUT:
        return _USUAL_BUDGET
    held_out = np.zeros(observed.shape, bool)
    held_out.flat[chosen] = True
    rest = observed & ~held_out
    errors: dict[int, float] = {}
    best = BUDGETS.index(_USUAL_BUDGET)
    while untried := {best - 1, best, best + 1} & set(range(len(BUDGETS))) - set(errors):
        for index in untried:
            estimate = recover(values, rest, transform, budget_to_k(BUDGETS[index], rest), _STEPS)
            errors[index] = float(np.mean((estimate - values)[held_out] ** 2))
        best = min(errors, key=errors.__getitem__)
    return BUDGETS[best]
