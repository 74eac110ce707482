"""The hybrid model's optimiser, which moves only the parts that a stage trains."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp

from inpainting.images.arrays import Array
from inpainting.models.hybrid.parameters import WHOLE
from inpainting.models.tiles.parameters import LAYERS
from inpainting.training.hybrid.tile_stage import HELD
from inpainting.training.optimizers import informed

_MATRICES = (*LAYERS, "recall", "consult", "first", "second", "entry", "inform", "body")

# The rate rises over these steps, holds, and falls to zero over this share of the run.
_WARM_UP, _DECAY_SHARE = 30, 0.7


def make_optimizer(
    learning_rate: float, steps: int, custom: Any = None, circuit_rate: float | None = None
) -> Any:
    """For the whole-canvas stage, if the rate of its circuits is given, or else for the tiles."""
    import optax

    def schedule(rate: float) -> Callable[[Array], Array]:
        def at(step: Array) -> Array:
            shape = jnp.minimum((step + 1) / _WARM_UP, (1 - step / steps) / _DECAY_SHARE)
            return rate * jnp.clip(shape, 0, 1)

        return at

    def label(part: int, name: str) -> str:
        if (part == WHOLE) != (circuit_rate is not None) or (part < WHOLE and name in HELD):
            return "held"
        if custom is not None:
            return "custom"
        return (
            "circuit" if name == "phases" else "matrix" if name.split()[0] in _MATRICES else "other"
        )

    def labels(parameters: Any) -> Any:
        return [{name: label(i, name) for name in part} for i, part in enumerate(parameters)]

    parts = {
        "held": optax.set_to_zero(),
        "matrix": optax.contrib.muon(schedule(learning_rate), beta=0.9),
        "circuit": optax.adam(schedule(circuit_rate or 0), b2=0.98),
        "other": optax.adam(schedule(learning_rate), b2=0.98),
    }
    if custom is not None:
        parts["custom"] = informed(custom)
    return optax.chain(optax.clip_by_global_norm(1.0), optax.multi_transform(parts, labels))
