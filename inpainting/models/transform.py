"""Any `Transform` as a `Model`: the paper's solver, at a budget chosen without ground truth."""

from dataclasses import dataclass

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.models.interface import Canvas, Layout, Model
from inpainting.transforms.interface import Transform
from inpainting.transforms.recovery import BUDGETS, budget_to_k, recover

_STEPS = 300
_USUAL_BUDGET = 0.125
_HOLD_OUT_EVERY, _LEAST_HELD_OUT = 10, 50


@dataclass(frozen=True, eq=False)
class TransformModel(Model):
    """Fills whole channels one by one, all at the budget that suits the first."""

    kind = "transform"
    joint_channels = None

    transform: Transform

    @property
    def n_parameters(self) -> int:
        return self.transform.n_parameters

    def layout(self, shape: tuple[int, int]) -> Layout:
        return Layout(shape)

    def estimate(self, canvas: Canvas) -> Pixels:
        height, width = canvas.values.shape[1:]
        transform = _sized_for(self.transform, height, width)
        # Pixels added to reach a power of two count as unobserved.
        padding = [(0, transform.shape[0] - height), (0, transform.shape[1] - width)]
        result, budget = canvas.values.copy(), None
        for channel, known in zip(result, canvas.observed, strict=True):
            if not known.all():
                values, mask = np.pad(channel, padding), np.pad(known, padding)
                budget = budget or _held_out_budget(transform, values, mask)
                estimate = recover(values, mask, transform, budget_to_k(budget, mask), _STEPS)
                channel[...] = estimate[:height, :width]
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
