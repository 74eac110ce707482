"""The unconstrained butterfly at 64x64, trained with and without conjugating JAX's gradient.

python -m tests.benchmarks.butterfly_gradient DATA_FOLDER [SEED ...]
"""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

import optax

from inpainting import CircuitTransform, TrainingDiverged, load_transform, recover, train_transform
from inpainting.files import image_paths
from inpainting.files.folders.complete import read_images
from inpainting.images.pixels import Pixels
from inpainting.training.data import validator
from inpainting.transforms.recovery import budget_to_k

SIZE, RATE, BUDGET, SOLVER_STEPS, LEARNING_RATE = 64, 0.1, 0.125, 100, 0.002

# train_transform conjugates the gradient, so conjugating it again gives Adam what jax.grad gave.
CONJUGATE = optax.stateless_with_tree_map(lambda gradient, _: gradient.conj())
OPTIMIZERS = {
    "conjugated": optax.adam(LEARNING_RATE),
    "as jax.grad gives it": optax.chain(CONJUGATE, optax.adam(LEARNING_RATE)),
}


def last_model(
    images: Sequence[Pixels], optimizer: optax.GradientTransformation, seed: int
) -> CircuitTransform:
    """Where training ends, or where it stands when it is stopped as diverged."""
    models = []
    with contextlib.suppress(TrainingDiverged):
        train_transform(
            images,
            "butterfly-unconstrained",
            size=SIZE,
            optimizer=optimizer,
            seed=seed,
            callback=lambda _, model: models.append(model),
        )
    return models[-1]


def main(folder: str, *seeds: str) -> None:
    images, validation = (
        list(read_images(image_paths(Path(folder, s)), print)) for s in ("train", "validation")
    )
    score = validator(
        validation,
        (SIZE, SIZE),
        RATE,
        lambda model, x, seen: recover(x, seen, model, budget_to_k(BUDGET, seen), SOLVER_STEPS),
    )
    print(f"the DFT, where training starts: {score(load_transform('dft', SIZE)):.2f} dB")
    for seed in seeds or (0, 1, 2):
        for name, optimizer in OPTIMIZERS.items():
            model = last_model(images, optimizer, int(seed))
            steps = model.training["steps_done"]
            print(f"seed {seed}, {name}: {score(model):.2f} dB after {steps} steps", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
