"""What `Acquisition` gains by choosing its samples, and by knowing where they really are.

Scores are in dB, on the central 256x256 of each .npy in SCANS, at 10% in 20 batches.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline

from inpainting import inpaint
from inpainting.images import simulation, specimens
from inpainting.images.masks import random_mask
from inpainting.images.pixels import centre_crop
from tests.benchmarks import protocols
from tests.benchmarks.timing import describe_machine, print_table, seconds
from tests.inpaint.probes import Probe, acquired, fixed, mask_of, particles, told

SHAPE, RATE = (256, 256), 0.1


def scans(folder, kind=""):
    for seed, path in enumerate(sorted(folder.glob("*.npy"))):
        if path.stem.startswith(kind):
            yield path.stem, seed, centre_crop(np.load(path).astype(np.float32), SHAPE)


def filled_score(scan, seen):
    return protocols.score(inpaint(scan * seen, observed=seen), scan, seen)


def clean_score(image, truth):
    return 10 * np.log10(truth.var() / np.mean((image - truth) ** 2))


def print_scores(heading, rows):
    kinds = {name.partition("_")[0] for name, *_ in rows}
    means = [
        (f"mean, {kind}", *np.mean([row[1:] for row in rows if row[0].startswith(kind)], 0))
        for kind in sorted(kinds)
    ]
    print_table(["Scan", *heading], [(n, *(f"{x:.2f}" for x in r)) for n, *r in rows + means])


def adaptive_score(scan, **options):
    """And the expected error over the true one."""
    acquisition = acquired(scan, **options)
    result, seen = acquisition.reconstruct(), mask_of(acquisition.positions, scan.shape)
    error = np.sqrt(np.mean((result.image - scan)[~seen] ** 2))
    return protocols.score(result.image, scan, seen), result.expected_error / error


def points(folder):
    rows = []
    for name, seed, scan in scans(folder):
        kept = [np.linspace(0, n - 1, round(n * RATE**0.5)).round().astype(int) for n in SHAPE]
        raster = np.outer(*(np.isin(np.arange(n), at) for n, at in zip(SHAPE, kept, strict=True)))
        splines = RectBivariateSpline(*kept, scan[np.ix_(*kept)])(*map(np.arange, SHAPE))
        masks = raster, random_mask(SHAPE, RATE, seed), mask_of(fixed(SHAPE, seed=seed), SHAPE)
        others = protocols.score(splines, scan, raster), *(filled_score(scan, m) for m in masks)
        rows.append((name, *others, *adaptive_score(scan, seed=seed)))
    print_scores(["raster, splines", "raster", "random", "even", "adaptive", "expected/true"], rows)


def paths(folder):
    for path in ("line-hop", "lines"):
        rows = []
        for name, seed, scan in scans(folder, "other"):
            usual = protocols.line_hop(SHAPE, seed)
            if path == "lines":
                usual = mask_of(fixed(SHAPE, batches=1, path=path), SHAPE)
            masks = usual, mask_of(fixed(SHAPE, path=path, seed=seed), SHAPE)
            scores = (filled_score(scan, seen) for seen in masks)
            rows.append((name, *scores, *adaptive_score(scan, path=path, seed=seed)))
        print_scores([f"{path}, in equal bands", "told nothing", "adaptive", "expected/true"], rows)


def simulations(_):
    """Against the clean truth, denoised. Noise is in units of the scene's deviation."""
    kinds = simulation.lattice, simulation.point_sources, simulation.surface, specimens.relief
    shape, rows = (192, 192), []
    for noise in (0.0, 0.1, 0.3, 1.0, 3.0):
        gains = []
        for seed, kind in enumerate([*kinds, particles] * 2):
            truth = kind(shape, rng := np.random.default_rng(seed))
            scan, even = truth + rng.normal(0, noise * truth.std(), shape), fixed(shape, seed=seed)
            ours, theirs = (
                clean_score(inpaint(scan, observed=mask_of(at, shape), denoise=True), truth)
                for at in (acquired(scan, seed=seed).positions, even)
            )
            gains.append(ours - theirs)
        rows.append((f"{noise:g}", np.mean(gains), np.min(gains)))
    print_table(["Noise", "Mean gain over the even mask", "Least"], rows)


def positions(folder):
    """The loss over all pixels against exact, whole positions. Scans are blurred by 0.7 pixels, so
    that they have values between those.
    """
    rows = []
    for name, seed, scan in scans(folder, "other"):
        scene, rng = ndimage.gaussian_filter(scan, 0.7), np.random.default_rng(seed)
        whole = np.argwhere(random_mask(SHAPE, RATE, seed))
        between = np.clip(whole + rng.uniform(-0.5, 0.5, whole.shape), 0, np.subtract(SHAPE, 1))
        exact, moved = Probe(scene)(whole), Probe(scene)(between)
        tries = [(whole, exact, 0), (whole, moved, 0), (between, moved, 0), (whole, exact, "auto")]
        for lag, lingers in ((0.1, True), (0.3, False)):
            values = Probe(scene, lag, lingers)(whole)
            tries += [(whole, values, 0), (whole, values, "auto")]
        best, *others = (
            clean_score(told(SHAPE, at, values, lag=lag).preview(), scene)
            for at, values, lag in tries
        )
        steered = [
            clean_score(acquired(scene, read=Probe(scene, lag), lag=own).reconstruct().image, scene)
            for lag, own in ((0, 0), (0.3, "auto"))
        ]
        rows.append((name, *(best - other for other in others), steered[0] - steered[1]))
    heading = [
        "rounded",
        "fractional",
        "auto, no lag",
        "10% ignored",
        "auto",
        "30% ignored",
        "auto",
    ]
    print_scores([*heading, "30%, auto, adaptive"], rows)


def spiral(file):
    """Rows of x, y and height, 1,000 a turn: every fourth turn and the last predict the rest."""
    table = np.load(file).astype(float)
    at, turn = (table[:, 1::-1] - table[:, 1::-1].min(0)) / 0.04, np.arange(len(table)) // 1000
    used = (turn % 4 == 0) | (turn == turn[-1])
    image = told(np.ceil(at.max(0)).astype(int) + 1, at[used], table[used, 2]).reconstruct().image
    errors = ndimage.map_coordinates(image, at[~used].T, order=1) - table[~used, 2]
    print(f"{np.sqrt(np.mean(errors**2)):.2f} root mean square")


def speed(folder):
    """At 512x512, over the batches of 500 from 5% to 10%."""
    describe_machine()
    rows = []
    for path in sorted(folder.glob("*.npy"))[::7]:
        scan = np.pad(np.load(path).astype(np.float32), (0, 512), "symmetric")[:512, :512]
        acquisition, times, losses = acquired(scan, 0.05, 4), [], []
        for _ in range(26):
            at = []
            asking = seconds(lambda at=at, own=acquisition: at.extend(own.ask(500)))
            acquisition.tell(at, scan[*np.transpose(at)])
            previewing = seconds(acquisition.preview)
            seen, whole = mask_of(acquisition.positions, scan.shape), []
            filling = seconds(lambda a=scan, m=seen, w=whole: w.append(inpaint(a, observed=m)))
            quick = protocols.score(acquisition.preview(), scan, seen)
            losses.append(protocols.score(whole[0], scan, seen) - quick)
            times.append((filling, previewing, asking))
        middle, mean = np.median(times, 0), np.mean(times, 0)
        ratios = middle[0] / middle[1], mean[0] / mean[1], middle[0] / middle[2]
        rows.append((path.stem, middle[0], *ratios, np.mean(losses), np.max(losses)))
    heading = ["Scan", "inpaint, s", "preview, times faster", "on average", "ask, times faster"]
    print_table([*heading, "Mean loss, dB", "Greatest"], rows)


def figure(output):
    from inpainting.paper.diagrams.panels import image_panels, save_figure

    rng = np.random.default_rng(3)
    truth = 0.1 + 0.85 * particles(SHAPE, rng) * (
        0.85 + 0.15 * simulation.undulation(SHAPE, 3, rng)
    )
    scan, panels = truth + rng.normal(0, 0.01, SHAPE), {"a simulated specimen": truth}
    chosen = mask_of(acquired(scan).positions, SHAPE)
    for name, seen in (("a random 10%", random_mask(SHAPE, RATE, 0)), ("10% as asked for", chosen)):
        result = inpaint(scan, observed=seen)
        panels |= {name: seen, f"its fill, {clean_score(result, truth):.1f} dB": result}
    save_figure(image_panels(panels, 5, 2.6), output, 120)


def main():
    parts = {f.__name__: f for f in (points, paths, simulations, positions, spiral, speed, figure)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument(
        "path", type=Path, nargs="?", help="SCANS, the spiral's file, or the figure"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    parts[options.part](options.path)


if __name__ == "__main__":
    main()
