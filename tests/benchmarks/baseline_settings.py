"""The per-image baselines under other settings, on every fifth validation image, at 10%.

python -m tests.benchmarks.baseline_settings VALIDATION_FOLDER
"""

import itertools
import sys

import numpy as np

from inpainting.files import image_paths
from inpainting.files.folders.complete import read_images
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.paper.baselines import proximal_gradient, singular_value_projection, tensor_train
from inpainting.training.data import validation_crops

GRIDS = {
    tensor_train: {
        "rank": [160],
        "steps": [10, 20, 40],
        "learning_rate": [0.005, 0.01, 0.02, 0.04],
    },
    singular_value_projection: {"rank": [2, 6, 16], "steps": [10, 20, 40]},
    proximal_gradient: {"weight": [0.02, 0.07, 0.2], "steps": [30]},
}


def main(folder):
    crops = validation_crops(read_images(image_paths(folder)[::5], print), (512, 512))
    cases = [(x, random_mask(x.shape, 0.1, index)) for index, x in enumerate(crops)]
    for method, grid in GRIDS.items():
        for values in itertools.product(*grid.values()):
            settings = dict(zip(grid, values, strict=True))
            mean = np.mean([psnr(x, method.complete(x * o, o, **settings)[0]) for x, o in cases])
            print(method.__name__, settings, f"{mean:.2f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
