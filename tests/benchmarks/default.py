"""The default model's speed: beside SciPy, against size, from a cold start, and in training.

python -m tests.benchmarks.default [PART ...] [--against CLONE]

With a clone of another commit, whose kernel must be built, the large cases run there too.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.interpolate import griddata
from skimage import data

import inpainting
from tests.benchmarks.timing import describe_machine, peak_gigabytes, print_table, seconds


def scene(side):
    return np.pad(data.camera(), (0, max(side - 512, 0)), "symmetric")[:side, :side]


def tenth(*shape):
    return np.random.default_rng(0).integers(10, size=shape, dtype="u1") == 0


def least_in_turns(calls, repeats):
    """Taking turns spreads a shared host's slow spells over all contenders."""
    times = np.min([[seconds(call) for call in calls.values()] for _ in range(repeats)], 0)
    return dict(zip(calls, times, strict=True))


def images():
    image, seen = scene(512), tenth(512, 512)
    places = np.argwhere(seen), image[seen], tuple(np.indices(seen.shape))
    calls = {
        "SciPy's `griddata`, linear": lambda: griddata(*places),
        "`inpaint`": lambda: inpainting.inpaint(image, observed=seen),
        "`inpaint` at 300x300": lambda: inpainting.inpaint(scene(300), observed=tenth(300, 300)),
        "`reconstruct`": lambda: inpainting.reconstruct(image, observed=seen),
        "`inpaint` with `qft-tiles`": lambda: inpainting.inpaint(
            image, observed=seen, model="qft-tiles"
        ),
    }
    times = least_in_turns(calls, 7)
    linear = next(iter(times.values()))
    rows = [(name, taken, f"{linear / taken:.2f}x") for name, taken in times.items()]
    print_table(["512x512 at 10%", "Seconds", "Speed against `griddata`"], rows)


def command():
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(scene(512)).save(f"{folder}/in.png")
        Image.fromarray(tenth(512, 512)).save(f"{folder}/mask.png")
        environment = os.environ | {"XDG_CACHE_HOME": folder}

        def python(*arguments):
            options = {"cwd": folder, "env": environment, "stdout": subprocess.DEVNULL}
            return lambda: subprocess.run([sys.executable, *arguments], check=True, **options)

        fill = python("-m", "inpainting", "fill", "in.png", "--observed=mask.png", "-oout.png")
        first = seconds(fill)
        times = least_in_turns({"`import jax`": python("-c", "import jax"), "`fill`": fill}, 4)
    times["`fill`, with an empty cache"] = first
    rows = [(name, taken, f"{taken / times['`import jax`']:.1f}x") for name, taken in times.items()]
    print_table(["A whole process", "Seconds", "Against the import"], rows)


def large_image():
    image, seen = scene(4096), tenth(4096, 4096)
    return seconds(lambda: inpainting.inpaint(image, observed=seen))


def dead_pixels():
    image, missing = scene(4096), np.zeros((4096, 4096), bool)
    missing[tuple(np.random.default_rng(0).integers(4096, size=(2, 100)))] = True
    return seconds(lambda: inpainting.inpaint(image, missing=missing))


def stack():
    wide = scene(544)
    pages, seen = np.stack([wide[:512, i // 4 :][:, :512] for i in range(32)]), tenth(32, 512, 512)
    return seconds(lambda: inpainting.inpaint(pages, observed=seen, axes="tyx"))


def training_step():
    """The mean over a whole cycle of the kinds of batch, after one that compiles them."""
    ends = []
    photographs = [data.camera(), data.astronaut(), data.brick(), data.coffee()]
    start = inpainting.load_model()
    inpainting.train(
        photographs, start, steps=33, callback=lambda *_: ends.append(time.perf_counter())
    )
    return (ends[32] - ends[16]) / 16


CASES = {case.__name__: case for case in (large_image, dead_pixels, stack, training_step)}


def in_clone(clone, name):
    environment = os.environ | {"PYTHONPATH": str(clone)}
    arguments = [sys.executable, "-P", __file__, "--case", name]
    output = subprocess.run(arguments, check=True, stdout=subprocess.PIPE, env=environment).stdout
    return json.loads(output.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["images", "command", *CASES])
    parser.add_argument("--against", type=Path)
    parser.add_argument("--case", choices=CASES)
    options = parser.parse_args()
    if options.case:
        return print(json.dumps([CASES[options.case](), peak_gigabytes()]))
    describe_machine()
    for part in options.parts:
        if part not in CASES:
            {"images": images, "command": command}[part]()
            continue
        clones = {"this": Path(__file__).parents[2], "the other": options.against}
        rows = [(name, *in_clone(clone, part)) for name, clone in clones.items() if clone]
        print_table([part, "Seconds", "Peak memory, GB"], rows)


if __name__ == "__main__":
    main()
