"""Fill a sample photograph from a tenth of its pixels, and draw the result."""

import argparse
from pathlib import Path

from inpainting.cli.messages import check_output
from inpainting.files.samples import sample_photograph
from inpainting.filling import inpaint
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.models.catalogue import DEFAULT_MODEL


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path("demo.png"), help="default: %(default)s")
    add("--rate", type=float, default=0.1, help="the share observed (default: %(default)s)")
    add("--model", metavar="NAME_OR_PATH", help="default: the DFT, the paper's model and ours")


def run(options: argparse.Namespace) -> int:
    from inpainting.paper.diagrams.panels import image_panels, save_figure

    check_output(options.output)
    image = sample_photograph()
    observed = random_mask(image.shape, options.rate, 0)
    panels = {"original": image, f"observed, {observed.mean():.0%}": image * observed}
    print(f"{'observed pixels alone':24}PSNR {psnr(image, image * observed):5.2f} dB")
    for model in [options.model] if options.model else ["dft", "qft-diagonals", DEFAULT_MODEL]:
        result = inpaint(image, observed=observed, model=model)
        print(f"{model:23} PSNR {psnr(image, result):5.2f} dB", flush=True)
        panels[f"{Path(model).name}, {psnr(image, result):.2f} dB"] = result
    save_figure(image_panels(panels, len(panels)), options.output)
    print(f"wrote {options.output}")
    return 0
