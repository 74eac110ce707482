"""What training earns on scans: the whole-canvas circuits, and fine-tuning without complete images.

python -m tests.benchmarks.scan_training circuits SHARED_FOLDER [RATE ...]
python -m tests.benchmarks.scan_training fine_tuning SHARED_FOLDER
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from inpainting import inpaint, load_model, train
from inpainting.files.folders import read_images, split_paths
from inpainting.images import simulation
from inpainting.images.masks import random_mask
from inpainting.models.hybrid.model import from_tiles
from inpainting.models.hybrid.parameters import WHOLE
from inpainting.models.hybrid.samples import standardised
from inpainting.models.hybrid.survey import padded
from inpainting.training import data
from inpainting.training.course import Course
from inpainting.training.hybrid import recipe
from tests.benchmarks.scans import protocol


def circuits(shared, *rates):
    """The first two stages, with the circuits trained at each rate in the second."""
    rules = protocol(argparse.Namespace(path=shared))

    def images(*folders):
        paths = [path for name in folders for path in split_paths(shared / "data" / name, "train")]
        return data.with_gaps(read_images(paths, print), "training")

    sets = images("train", "more_train"), images("scans/train")
    course = Course("qft-hybrid", *sets, [], recipe.WHOLE_STEPS, 2, None, 0, None, 0)
    course, sources = recipe.set_aside(course)
    start = from_tiles(load_model("qft-tiles"))
    start = recipe.fit_whole(course, start, sources, recipe.LAYERS_STAGE)
    for rate in map(float, rates or (0, recipe.CIRCUITS_STAGE.circuit_rate)):
        stage = recipe.CIRCUITS_STAGE._replace(circuit_rate=rate)
        model = recipe.fit_whole(course, start, sources, stage)
        found = {kind: [] for kind in rules.MASKS}
        for seed, scan in enumerate(np.squeeze(scan) for scan in course.validation):
            for kind, scores in found.items():
                samples = standardised(scan, seen := rules.mask(kind, scan.shape, seed))
                fit = model.whole_fitter()(padded(samples.data, 512), padded(samples.observed, 512))
                estimate = np.asarray(fit.estimate)[: len(scan), : scan.shape[1]]
                scores.append(rules.score(estimate * samples.scale + samples.mean, scan, seen))
        moved = model.parameters[WHOLE]["phases"] - start.parameters[WHOLE]["phases"]
        cells = " | ".join(f"{np.mean(scores):.2f}" for scores in found.values())
        print(f"| {rate:g} | {cells} | {abs(moved).max():.3f} |", flush=True)


def rings(seed):
    """A kind of specimen that the model never met: hollow vesicles of one size, in noise."""
    rng, shape = np.random.default_rng(seed), (256, 256)
    places, heights = rng.random((90, 2)) * shape, np.ones(90)
    outer, inner = (simulation.atoms(shape, places, heights, width) for width in (4.0, 2.6))
    return 2 * (outer - inner) + rng.normal(0, 0.12, shape)


def fine_tuning(shared):
    """Only a tenth of each training scan is ever seen. Other scans of its kind are scored."""
    score = protocol(argparse.Namespace(path=shared)).score
    cubes = np.load(shared / "data/cubes/isbi2012_sstem.npy").astype(np.float32)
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
    {"circuits": circuits, "fine_tuning": fine_tuning}[sys.argv[1]](
        Path(sys.argv[2]), *sys.argv[3:]
    )
