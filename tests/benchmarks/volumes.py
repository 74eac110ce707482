"""Stacks and cubes: scores, and time and memory against size.

python -m tests.benchmarks.volumes stacks|cubes|unrelated CUBES_FOLDER [--seed N] [--model M]
python -m tests.benchmarks.volumes size

The folder holds the .npy files named below: stacks as (page, y, x), and cubes as (y, x, channel).
The protocol's masks are those of seed 0, so choose settings on another.
"""

import argparse
import contextlib
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from inpainting import inpaint
from inpainting.cli import main as command_line
from inpainting.images import motion, simulation
from inpainting.images.masks import random_mask
from tests.benchmarks.timing import in_own_process, peak_gigabytes, seconds

STACKS = ("video_carphone", "mri_brain", "stem_abf_movie", "isbi2012_sstem")
CUBES = ("eels_cuzn", "indian_pines")


def score(estimate, truth, seen):
    """Arrays have pages or channels first."""
    truth, gaps = truth.astype(float), ~np.broadcast_to(seen, truth.shape)
    return 10 * np.log10(truth.var((1, 2)).mean() / np.mean((estimate - truth)[gaps] ** 2))


def fill(folder, *options):
    files = [f"{folder}/in.npy", "--observed", f"{folder}/mask.npy", "-o", f"{folder}/out.npy"]
    with contextlib.redirect_stdout(sys.stderr):
        assert command_line(["fill", *files, *options]) == 0


def stacks(options):
    for name in STACKS:
        stack, scores = np.load(options.path / f"{name}.npy"), []
        seen = random_mask(stack.shape, 0.1, options.seed)
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/in.npy", stack * seen)
            np.save(f"{folder}/mask.npy", seen)
            fill(folder, "--axes", "tyx", "--model", options.model)
            scores.append(score(np.load(f"{folder}/out.npy"), stack, seen))
        for model in (options.model, "qft-tiles"):
            alone = inpaint(stack, observed=seen, axes="tyx", separate_pages=True, model=model)
            scores.append(score(alone, stack, seen))
        print(f"| {name} {stack.shape} |", " | ".join(f"{s:.2f}" for s in scores), "|", flush=True)


def cubes(options):
    for name in CUBES:
        cube = np.moveaxis(np.load(options.path / f"{name}.npy"), 2, 0)
        for kind, shape, rate in (("one mask", cube.shape[1:], 0.2), ("each", cube.shape, 0.1)):
            seen, cells = random_mask(shape, rate, options.seed), []
            for model in [options.model, "qft-tiles"][: 1 + (kind == "one mask")]:
                results = []

                def run(cube=cube, seen=seen, model=model, results=results):
                    results.append(inpaint(cube * seen, observed=seen, axes="cyx", model=model))

                first, later = seconds(run), seconds(run)
                found = score(results[0], cube, seen)
                cells.append(f"{found:.2f} dB in {later:.2f} s (first call {first:.2f} s)")
            print(f"| {name} {cube.shape}, {kind} | {' | '.join(cells)} |", flush=True)
    counts = np.moveaxis(np.load(options.path / "eds_sio2.npy"), 2, 0)
    for shape, rate in ((counts.shape[1:], 0.2), (counts.shape, 0.1)):
        seen = random_mask(shape, rate, options.seed)
        total = inpaint(counts * seen, observed=seen, axes="cyx", model=options.model).sum()
        implied = np.sum(counts * seen) / seen.mean()
        print(
            f"eds_sio2 under a mask of {shape}: {total / counts.sum():.3f} of the true total, "
            f"where the samples imply {implied / counts.sum():.3f}"
        )


def unrelated(options):
    """A stack of one page from each of the four."""
    pages = np.stack([np.load(options.path / f"{name}.npy")[0, :96, :96] for name in STACKS])
    pages = (pages - pages.mean((1, 2), keepdims=True)) / pages.std((1, 2), keepdims=True)
    seen = random_mask(pages.shape, 0.1, options.seed)
    for apart in (False, True):
        found = inpaint(pages, observed=seen, axes="pyx", separate_pages=apart, model=options.model)
        print(f"separate_pages={apart}: {score(found, pages, seen):.3f} dB")


def simulated_cube(side, channels):
    """Counts from four materials, as (y, x, channel)."""
    rng, energy = np.random.default_rng(0), np.linspace(0, 1, channels, dtype="f")
    maps = np.stack([simulation.surface((side, side), rng) for _ in range(4)], -1)
    maps = (maps - maps.min((0, 1))) / np.ptp(maps, (0, 1))
    spectra = 50 + 400 * np.exp(-(((energy - np.c_[[0.2, 0.4, 0.6, 0.8]]) / 0.08) ** 2))
    return np.stack([rng.poisson(row @ spectra).astype(np.uint16) for row in maps])


def simulated_stack(n_pages):
    rng = np.random.default_rng(0)
    pages = motion.drifting(simulation.lattice((128, 128), rng), n_pages, 0.1, rng)
    return rng.poisson(20 + 100 * (pages - pages.min()) / np.ptp(pages)).astype(np.uint16)


def size(options):
    """Each in a process of its own, with compiled code that the one before it has cached."""
    cases = [("tyx", simulated_stack, (n,)) for n in (8, 32, 320)]
    cases += [("yxc", simulated_cube, s) for s in ((162, 1024), (162, 1024), (512, 1024))]
    for axes, make, arguments in cases:
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/in.npy", array := make(*arguments))
            shape, rate = (array.shape, 0.1) if axes == "tyx" else (array.shape[:2], 0.2)
            np.save(f"{folder}/mask.npy", random_mask(shape, rate, 0))
            found = in_own_process(__spec__.name, "case", folder, "--axes", axes)
        each = found["seconds"] / array.size * 1e6
        print(
            f"| {axes} {array.shape} | {found['seconds']:.1f} s | {each:.2f} s a megavoxel "
            f"| {found['gigabytes']:.2f} GB |",
            flush=True,
        )


def case(options):
    taken = seconds(lambda: fill(options.path, "--axes", options.axes))
    print(json.dumps({"seconds": taken, "gigabytes": peak_gigabytes()}))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (stacks, cubes, unrelated, size, case)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("path", type=Path, nargs="?")
    parser.add_argument("--model", default="default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--axes")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)
