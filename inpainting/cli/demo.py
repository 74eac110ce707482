"""Fill a sample photograph and a simulated lattice from a tenth of their pixels, and draw them."""

import argparse
from pathlib import Path

import numpy as np

from inpainting.cli.messages import check_output
from inpainting.files.folders.samples import sample_photograph
from inpainting.filling import inpaint
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.images.pixels import Pixels
from inpainting.models.catalogue import DEFAULT_MODEL

_LATTICE_NOISE = 0.08


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path("demo.png"), help="default: %(default)s")
    add("--rate", type=float, default=0.1, help="the share observed (default: %(default)s)")
    add("--model", metavar="NAME_OR_PATH", help="default: the DFT, the paper's model and ours")


def run(options: argparse.Namespace) -> int:
    from inpainting.images.simulation import vacancies  # These two are slow to import.
    from inpainting.paper.diagrams.panels import image_panels, save_figure

    check_output(options.output)
    models = [options.model] if options.model else ["dft", "qft-diagonals", DEFAULT_MODEL]
    photograph, rng = sample_photograph(), np.random.default_rng(2)
    lattice = 0.1 + 0.8 * vacancies((512, 512), rng, period=22)[0]
    noisy = lattice + rng.normal(0, _LATTICE_NOISE, lattice.shape)
    panels = _row("photograph", photograph, photograph, options.rate, models)
    panels |= _row("simulated lattice", lattice, noisy, options.rate, models)
    save_figure(image_panels(panels, len(panels) // 2), options.output)
    print(f"wrote {options.output}")
    return 0


def _row(
    name: str, truth: Pixels, scan: Pixels, rate: float, models: list[str]
) -> dict[str, Pixels]:
    observed = random_mask(truth.shape, rate, 0)
    panels = {name: truth, f"{name}, {observed.mean():.0%} observed": scan * observed}
    alone = f"{name}, observed pixels alone"
    print(f"{alone:42}PSNR {psnr(truth, scan * observed):5.2f} dB")
    for model in models:
        result = inpaint(scan, observed=observed, model=model)
        print(f"{name + ', ' + model:41} PSNR {psnr(truth, result):5.2f} dB", flush=True)
        panels[f"{Path(model).name}, {psnr(truth, result):.2f} dB"] = result
    return panels
