"""A simulated 4D-STEM scan of 128x128 positions and 64x64 patterns, filled from 20% of them.

python -m tests.benchmarks.patterns [PICTURE.png]
"""

import sys

import numpy as np
from scipy import ndimage

from inpainting import inpaint
from inpainting.images.masks import random_mask
from inpainting.images.simulation import undulation, vacancies
from inpainting.paper.baselines.linear import linear_interpolation
from tests.benchmarks.timing import peak_gigabytes, print_table, seconds

SCAN, DETECTOR, COUNTS = (128, 128), 64, 20_000
DOWN, ACROSS = np.indices((DETECTOR, DETECTOR), np.float32) - (DETECTOR - 1) / 2
RADIUS = np.hypot(DOWN, ACROSS)


def expected_counts(rng):
    """Row by row. Atoms deflect the beam's disc, and scatter some of it to wide angles."""
    atoms = vacancies(SCAN, rng, period=11)[0] * np.exp(0.15 * undulation(SCAN, 40, rng))
    shifts = 5 * np.stack(np.gradient(ndimage.gaussian_filter(atoms, 0.7)), -1)
    halo = (1 + (RADIUS / 20) ** 2) ** -2
    for scattered, shift in zip(0.03 + 0.2 * atoms, shifts, strict=True):
        down, across = shift.T[..., None, None]
        discs = 1 - np.tanh(np.hypot(DOWN - down, ACROSS - across) - 12)
        discs *= (1 - scattered[:, None, None]) / discs.sum((1, 2), keepdims=True)
        yield COUNTS * (discs + scattered[:, None, None] * halo / halo.sum())


def virtual_images(rows):
    """The dark field, and the first moments from which the centre of mass follows."""
    detectors = np.stack([RADIUS > 18, DOWN, ACROSS, np.ones_like(DOWN)]).reshape(4, -1)
    return np.stack([detectors @ row.reshape(len(row), -1).T for row in rows], 1)


def derived(sums):
    return {"dark field": sums[0], "centre of mass, y": sums[1] / sums[3], "x": sums[2] / sums[3]}


def main(picture=None):
    rng, seen = np.random.default_rng(1), random_mask(SCAN, 0.2, 0)
    rows = expected_counts(np.random.default_rng(0))
    scan = np.stack([rng.poisson(row).astype(np.uint16) for row in rows]) * seen[..., None, None]
    truth, results = derived(virtual_images(expected_counts(np.random.default_rng(0)))), []
    took = seconds(lambda: results.append(inpaint(scan, observed=seen, axes="yxcc", dtype="f")))
    ours = derived(virtual_images(results[0]))
    # Summing and linear interpolation commute.
    linear = derived([linear_interpolation(plane, seen) for plane in virtual_images(scan)])
    print(f"{took:.0f} s, and {peak_gigabytes():.2f} GB at the peak\n")
    scores = [
        (
            name,
            *(
                10 * np.log10(true.var() / np.mean((own[name] - true)[~seen] ** 2))
                for own in (ours, linear)
            ),
        )
        for name, true in truth.items()
    ]
    print_table(["dB against the clean truth", "ours", "linear"], scores)
    if picture:
        from inpainting.paper.diagrams.panels import image_panels, save_figure

        panels = {
            f"{name}: {whose}": (images[name] - true.min()) / np.ptp(true)
            for name, true in truth.items()
            for whose, images in (("truth", truth), ("ours", ours), ("linear", linear))
        }
        save_figure(image_panels(panels, 3), picture, 90)


if __name__ == "__main__":
    main(*sys.argv[1:])
