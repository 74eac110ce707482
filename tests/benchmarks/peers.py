"""The default model beside the inpainters that pip installs, by the Kodak protocol.

python -m tests.benchmarks.peers rates|patterns|colour KODAK_FOLDER [--every N]
python -m tests.benchmarks.peers picture figures/peers.png
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from skimage.restoration import inpaint_biharmonic

from inpainting import inpaint
from inpainting.files.folders.samples import sample_photograph
from inpainting.files.lists.tables import read_table
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.images.patterns import PATTERNS
from inpainting.images.pixels import centre_crop
from inpainting.paper.baselines.linear import linear_interpolation


def as_bytes(image):
    return np.rint(255 * image).astype(np.uint8)


def fsr_fast(image, observed):
    result = np.zeros(image.shape, np.uint8)
    cv2.xphoto.inpaint(
        as_bytes(image), as_bytes(observed * 1.0), result, cv2.xphoto.INPAINT_FSR_FAST
    )
    return result / 255


def telea(image, observed):
    return cv2.inpaint(as_bytes(image), as_bytes(1.0 - observed), 3, cv2.INPAINT_TELEA) / 255


METHODS = {
    "linear": linear_interpolation,
    "telea": telea,
    "biharmonic": lambda image, observed: inpaint_biharmonic(image, ~observed),
    "fsr": fsr_fast,
    "ours": lambda image, observed: inpaint(image, observed=observed),
    "qft-tiles": lambda image, observed: inpaint(image, observed=observed, model="qft-tiles"),
}


def photographs(options, mode="L"):
    paths = list(enumerate(sorted(options.path.glob("*.png"))))[:: options.every]
    return {
        i: centre_crop(np.array(Image.open(p).convert(mode)), (512, 512)) / 255 for i, p in paths
    }


def compare(title, cases, methods, recorded=()):
    scores = {m: np.array([psnr(x, METHODS[m](x * o, o)) for x, o in cases]) for m in methods}
    scores |= recorded
    leads = {m: scores["ours"] - scores[m] for m in scores if m != "ours"}
    parts = [f"{m} {scores[m].mean():.2f}" for m in scores]
    parts += [
        f"ahead of {m} on {(d > 0).sum()}/{len(d)} (least {d.min():+.2f})" for m, d in leads.items()
    ]
    print(f"{title}: {', '.join(parts)}", flush=True)


def recorded_scores(options, rate):
    """Peers' scores from a CSV of method, rate, image and psnr, to spare the slow runs."""
    scores = {}
    for row in read_table(options.recorded) if options.recorded else []:
        if float(row["rate"]) == rate:
            scores.setdefault(f"recorded {row['method']}", {})[row["image"]] = float(row["psnr"])
    return {
        m: np.array([s[name] for name in sorted(s)])[:: options.every] for m, s in scores.items()
    }


def rates(options):
    for rate in options.rates:
        cases = [(x, random_mask(x.shape, rate, i)) for i, x in photographs(options).items()]
        compare(f"{rate:.0%}", cases, [*options.peers, "ours"], recorded_scores(options, rate))


def patterns(options):
    for name, pattern in PATTERNS.items():
        cases = [
            (x, pattern(x.shape, np.random.default_rng(i))) for i, x in photographs(options).items()
        ]
        compare(name, cases, [*options.peers, "ours"])


def chroma_psnr(truth, estimate):
    """Of the error that is left when its mean over the channels, the brightness, is taken out."""
    error = np.clip(estimate, 0, 1) - truth
    return -10 * np.log10(np.mean((error - error.mean(-1, keepdims=True)) ** 2))


def channel_by_channel(hidden):
    return np.stack([inpaint(hidden[..., channel]) for channel in range(3)], -1)


def colour(options):
    for masks in (1, 3):
        scores = {}
        for index, image in photographs(options, "RGB").items():
            hidden = np.where(random_mask((512, 512, masks), 0.1, index), image, np.nan)
            apart = channel_by_channel(hidden)
            transposed = channel_by_channel(hidden.swapaxes(0, 1)).swapaxes(0, 1)
            results = {
                "jointly": inpaint(hidden),
                "channel by channel": apart,
                "that, averaged with a transposed run": (apart + transposed) / 2,
            }
            for way, result in results.items():
                scores.setdefault(way, []).append([psnr(image, result), chroma_psnr(image, result)])
        for way, pairs in scores.items():
            whole, chroma = np.mean(pairs, 0)
            print(f"10%, {masks} mask(s), {way}: {whole:.2f}, chroma {chroma:.2f}", flush=True)


def picture(options):
    from inpainting.paper.diagrams.panels import image_panels, save_figure

    image, observed = sample_photograph(), random_mask((512, 512), 0.1, 0)
    titles = {
        "linear": "SciPy, linear",
        "telea": "OpenCV, Telea",
        "biharmonic": "scikit-image, biharmonic",
        "fsr": "OpenCV, FSR fast",
    }
    results = {title: METHODS[name](image * observed, observed) for name, title in titles.items()}
    for model, title in [
        ("qft-diagonals", "the paper's qft-diagonals"),
        ("default", "our default"),
    ]:
        results[title] = inpaint(image, observed=observed, model=model)
    panels = {"original (detail)": image, "10% observed": image * observed}
    panels |= {
        f"{title}: {psnr(image, result):.2f} dB": result for title, result in results.items()
    }
    details = {title: panel[40:360, 100:420] for title, panel in panels.items()}
    save_figure(image_panels(details, 4, 3.0), options.path, dpi=110)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, patterns, colour, picture)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("path", type=Path)
    parser.add_argument("--every", type=int, default=1, help="use every N-th image")
    parser.add_argument("--rates", nargs="+", type=float, default=[0.01, 0.05, 0.1, 0.2, 0.5, 0.8])
    parser.add_argument("--peers", nargs="*", choices=METHODS, default=["linear", "fsr"])
    parser.add_argument("--recorded", type=Path, help="a CSV of scores to compare with as well")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)
