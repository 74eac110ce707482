"""The default model on photographs, on noise and on defects. For real scans, see `trust`.

python -m tests.benchmarks.scans set11 SET11_FOLDER [--model M]
python -m tests.benchmarks.scans noisy KODAK_FOLDER [--model M]
python -m tests.benchmarks.scans invention [--noise 0.05]
python -m tests.benchmarks.scans picture figures/lattice.png
python -m tests.benchmarks.scans report figures/report.png
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from inpainting import inpaint
from inpainting.cli import main
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.images.pixels import centre_crop
from inpainting.images.simulation import vacancies


def grey_images(folder):
    return [np.array(Image.open(path).convert("L")) / 255 for path in sorted(folder.iterdir())]


def set11(options):
    images = grey_images(options.path)
    for rate in (0.5, 0.3, 0.1):
        cases = [(x, random_mask(x.shape, rate, i)) for i, x in enumerate(images)]
        mean = np.mean([psnr(x, inpaint(x * o, observed=o, model=options.model)) for x, o in cases])
        print(f"Set11 at {rate:.0%}: {mean:.2f} dB", flush=True)


def noisy(options):
    images = list(enumerate(grey_images(options.path)))[::4]
    for rate in (0.2, 0.5):
        found = []
        for index, image in images:
            clean, seen = centre_crop(image, (256, 256)), random_mask((256, 256), rate, index)
            scan = clean + np.random.default_rng(1000 + index).normal(0, 25 / 255, clean.shape)
            found.append(
                psnr(clean, inpaint(scan, observed=seen, model=options.model, denoise=True))
            )
        print(f"noisy Kodak at {rate:.0%}: {np.mean(found):.2f} dB")


def invention(options):
    """Fills of pure noise, and the height of the fill where a simulated lattice has no atom."""
    noise, shape = np.random.default_rng(0).normal(size=(256, 256)), (256, 256)
    for rate in (0.02, 0.1, 0.5):
        seen = random_mask(shape, rate, 1)
        fill = inpaint(noise, observed=seen, model=options.model)[~seen]
        print(f"pure noise at {rate:.0%}: a fill of {np.sqrt(np.mean(fill**2)):.3f} of its spread")
    for period in (12, 16, 24):
        cells = []
        for rate in (0.02, 0.05, 0.1, 0.2):
            heights = []
            for seed in range(4):
                rng = np.random.default_rng(seed)
                lattice, places = vacancies(shape, rng, period, 0.04)
                scan, seen = (
                    lattice + rng.normal(0, options.noise, shape),
                    random_mask(shape, rate, rng),
                )
                fill = inpaint(scan, observed=seen, model=options.model)
                heights += list(fill[tuple(places.round().astype(int).T)])
            cells.append(f"{np.mean(heights):.2f} ({np.mean(np.less(heights, 0.3)):.0%})")
        print(f"| {period}, {0.17 * period * 2.355:.1f} | {' | '.join(cells)} |", flush=True)


def picture(options):
    from inpainting.paper.diagrams.panels import image_panels, save_figure

    rng, shape, panels = np.random.default_rng(2), (512, 512), {}
    lattice = 0.1 + 0.8 * vacancies(shape, rng, 16)[0]
    scan = lattice + rng.normal(0, 0.08, shape)
    for rate in (0.1, 0.02):
        seen = random_mask(shape, rate, 0)
        first = ("simulated lattice (detail)", lattice) if rate == 0.1 else ("with noise", scan)
        fast = inpaint(scan, observed=seen, model="qft-tiles")
        ours = inpaint(scan, observed=seen, model=options.model, denoise=True)
        panels |= dict([first]) | {
            f"{rate:.0%} observed": scan * seen,
            f"qft-tiles at {rate:.0%}": fast,
            f"the default at {rate:.0%}, denoised": ours,
        }
    details = {title: panel[160:352, 160:352] for title, panel in panels.items()}
    save_figure(image_panels(details, 4, 2.6), options.path, dpi=100)


def report(options):
    rng, shape = np.random.default_rng(2), (256, 256)
    counts = rng.poisson(5 + 60 * vacancies(shape, rng, 16)[0])
    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder, "simulated-lattice.npy")
        np.save(scan, np.where(random_mask(shape, 0.1, 0), counts, np.nan))
        main(
            [
                "fill",
                str(scan),
                "-o",
                f"{folder}/out.npy",
                "--denoise",
                "--report",
                str(options.path),
            ]
        )


if __name__ == "__main__":
    parts = {p.__name__: p for p in (set11, noisy, invention, picture, report)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("path", type=Path, nargs="?")
    parser.add_argument("--model", default="default")
    parser.add_argument("--noise", type=float, default=0.05, help="for invention, in atoms")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)
