"""What fine-tuning earns on scans that were never complete.

python -m tests.benchmarks.scan_training SECTIONS.npy

The file is a stack of serial sections, as (page, y, x).
"""

import sys

import numpy as np

from inpainting import inpaint, load_model, train
from inpainting.images import simulation
from inpainting.images.masks import random_mask
from tests.benchmarks.protocols import score


def rings(seed):
    """A kind of specimen that the model never met: hollow vesicles of one size, in noise."""
    rng, shape = np.random.default_rng(seed), (256, 256)
    places, heights = rng.random((90, 2)) * shape, np.ones(90)
    outer, inner = (simulation.atoms(shape, places, heights, width) for width in (4.0, 2.6))
    return 2 * (outer - inner) + rng.normal(0, 0.12, shape)


def fine_tuning(path):
    """Only a tenth of each training scan is ever seen. Other scans of its kind are scored."""
    cubes = np.load(path).astype(np.float32)
    kinds = {
        "simulated vesicles": (
            [rings(seed) for seed in range(16)],
            [rings(99 + s) for s in range(6)],
        ),
        "serial sections (ssTEM)": (cubes[: len(cubes) * 2 // 3], cubes[-(len(cubes) // 5) :]),
    }
    for name, (known, others) in kinds.items():
        sparse = [np.where(random_mask(x.shape, 0.1, i), x, np.nan) for i, x in enumerate(known)]
        cases = [(x, random_mask(x.shape, 0.1, 100 + i)) for i, x in enumerate(others)]
        before, after = (
            np.array([score(inpaint(x, observed=o, model=model), x, o) for x, o in cases])
            for model in (load_model(), train(sparse))
        )
        ahead = f"{(after > before).sum()} of {len(cases)}"
        print(f"| {name} | {before.mean():.2f} | {after.mean():.2f} | {ahead} |", flush=True)


if __name__ == "__main__":
    fine_tuning(sys.argv[1])
