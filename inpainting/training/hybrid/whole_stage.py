"""The first two stages: the whole-canvas part alone, mostly on lattices, where it is trusted."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array
from inpainting.images.pixels import Pixels
from inpainting.images.spikes import spikes
from inpainting.models.hybrid import whole
from inpainting.models.hybrid.aliases import own_shares
from inpainting.models.hybrid.model import HybridModel
from inpainting.models.hybrid.parameters import WHOLE
from inpainting.models.hybrid.survey import for_whole, padded
from inpainting.models.hybrid.units import units_of
from inpainting.training import data
from inpainting.training.hybrid.scenes import Sources, draw_kind, draw_scene

_SHARES = {
    "lattice": 40,
    "dopants": 8,
    "waves": 10,
    "relief": 3,
    "scan": 20,
    "surface": 5,
    "photograph": 6,
    "micrograph": 4,
    "points": 4,
    "flat": 4,
}
_SIDES = {64: 0.08, 256: 0.84, 512: 0.08}

ERROR_FLOOR = 3e-3


def draw_batch(sources: Sources, rate: float | None, size: int, rng: np.random.Generator) -> Any:
    side = int(rng.choice(list(_SIDES), p=list(_SIDES.values())))
    return data.stack([_example(sources, side, rate, rng) for _ in range(size)])


def loss_from(held: HybridModel | None) -> Callable[[HybridModel, Any], tuple[Array, Array]]:
    """The loss, with the circuits of `held` if they are not to be trained."""

    def loss(model: HybridModel, example: Any) -> tuple[Array, Array]:
        truth, weights, floor, *planes = example
        circuits = whole.circuits((held or model).parameters[WHOLE]["phases"], len(truth))
        fit = whole.fit(whole.Prior(**model.parameters[WHOLE]), circuits, *planes)
        error = jnp.sum(weights * (fit.estimate - truth) ** 2)
        return jnp.log(error + floor), error

    return loss


def _example(sources: Sources, side: int, rate: float | None, rng: np.random.Generator) -> Any:
    scene = draw_scene(sources, draw_kind(_SHARES, sources, rng), side, rate, rng)
    values, observed = scene.measured[0], scene.observed[0]
    observed = observed & ~spikes(values, observed)
    units = units_of(values[None], observed[None])
    planes, trend, spread = for_whole(units.data(values) * observed, observed)
    weights = (scene.scored[0] & ~scene.observed[0]) * (units.scale != 0)
    targets = ((units.data(scene.truth[0]) - trend) / spread, weights / max(weights.sum(), 1))
    noise = scene.noise / (spread * units.scale or 1) ** 2
    floor = np.float32(0.3 * min(noise, 1) + ERROR_FLOOR)
    return (*(padded(plane, side) for plane in targets), floor, *_on_side(planes, side))


def _on_side(planes: list[Pixels], side: int) -> list[Pixels]:
    """A batch has one side, though a small scene would get a smaller canvas."""
    values, observed = (padded(plane, side) for plane in planes[:2])
    return planes if len(planes[0]) == side else [values, observed, own_shares(observed)]
