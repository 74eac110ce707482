"""What each part of the tile model gives: equal short trainings, scored on validation.

python -m tests.benchmarks.ablation DATA_FOLDER [VARIANT ...]
"""

import dataclasses
import sys
from pathlib import Path

import jax
import numpy as np

from inpainting import inpaint
from inpainting.files import image_paths
from inpainting.files.folders.complete import read_images
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.models.tiles.model import TileModel, untrained
from inpainting.training.data import validation_crops
from inpainting.training.recipes import train

STEPS, LEARNING_RATE, RATES = 500, 0.01, (0.01, 0.1, 0.5)


def holding(*names, **replacements):
    """A model in which some parameters get no gradient, from their usual or from given values."""

    class Held(TileModel):
        def scales(self):
            stop = (
                jax.lax.stop_gradient
                if isinstance(self.parameters[0]["window"], jax.core.Tracer)
                else np.asarray
            )
            held = [
                {k: stop(v) if k in (*names, *replacements) else v for k, v in s.items()}
                for s in self.parameters
            ]
            return TileModel(held, self.offsets).scales()

    model = untrained()
    parameters = [
        {k: v * 0 + replacements[k] if k in replacements else v for k, v in s.items()}
        for s in model.parameters
    ]
    return Held(parameters, model.offsets)


VARIANTS = {
    "full": untrained,
    "frozen DFT": lambda: holding("phases", "rotations"),
    "no context layers": lambda: holding(decode=0),
    "no density": lambda: holding(spread=np.float32([0, -30, -30, -30, -30]), describe=0),
    "fixed tile grid": lambda: dataclasses.replace(untrained(), offsets=0 * untrained().offsets),
    "16-pixel tiles only": lambda: untrained(widths={16: 36}, rounds=20),
}


def scores(model, crops):
    cases = [[(x, random_mask(x.shape, rate, i)) for i, x in enumerate(crops)] for rate in RATES]
    means = [
        np.mean([psnr(x, inpaint(x, observed=o, model=model)) for x, o in run]) for run in cases
    ]
    return " | ".join(f"{mean:.2f}" for mean in means)


def main(folder, *names):
    images, validation = (
        list(read_images(image_paths(Path(folder, s)), print)) for s in ("train", "validation")
    )
    crops = validation_crops(validation, (256, 256))
    print(
        f"| untrained | {scores(untrained(), crops)} |\n| shipped | {scores('qft-tiles', crops)} |"
    )
    for name in names or VARIANTS:
        model = train(
            images, VARIANTS[name](), steps=STEPS, batch_size=1, learning_rate=LEARNING_RATE
        )
        print(
            f"| {name} | {scores(TileModel(model.parameters, model.offsets), crops)} |", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
