"""Draws whole training canvases: photographs, real scans and simulations, under every mask."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from inpainting.images import motion, paths, patterns, simulation, specimens
from inpainting.images.holding_out import held_out
from inpainting.images.masks import Mask, random_mask
from inpainting.images.pixels import Pixels, to_grey, to_unit_range
from inpainting.images.simulation import Random, Shape, log_uniform

_SIMULATED = {
    "lattice": simulation.lattice,
    "points": simulation.point_sources,
    "surface": simulation.surface,
    "flat": simulation.flat,
    "waves": specimens.waves,
    "relief": specimens.relief,
}
_PATTERNS = [*patterns.PATTERNS.values(), *[paths.any_path] * 6]

# Quantiles of the sampling rate. Low rates are the hard ones, and get most of the examples.
_PHOTOGRAPH_RATES = ([0, 0.14, 0.55, 0.75, 1], [0.006, 0.035, 0.14, 0.4, 0.95])
_SCAN_RATES = ([0, 0.35, 0.8, 0.94, 1], [0.009, 0.03, 0.14, 0.5, 1.0])

# The share of scans that follow a path, and of simulated ones that are complete, to be denoised.
_ON_PATHS, _COMPLETE = 0.6, 0.04

# What a defect or an event adds to the weight of its pixels' errors.
_EMPHASIS = 8.0


class Scene(NamedTuple):
    """Arrays of shape (channels, height, width). `truth` is scored where `scored` says so."""

    measured: Pixels
    observed: Mask
    truth: Pixels
    scored: Mask
    # The variance of the noise in `measured` that `truth` is free of.
    noise: float = 0.0
    # How much each pixel's error counts. Least squares alone would give up what is rare and faint.
    emphasis: Pixels | float = 1.0
    # Whether a dim region's error counts as much as a bright one's.
    is_judged_locally: bool = False


class Sources(NamedTuple):
    """A user's images. Scans are noisy, and may have NaN where nothing was measured."""

    photographs: Sequence[Pixels]
    scans: Sequence[Pixels]
    # Whether the photographs are free of noise, and so can teach what an observed pixel should be.
    are_clean: bool = True


def draw_kind(shares: Mapping[str, float], sources: Sources, rng: Random) -> str:
    """One of the kinds for which there are images."""
    kinds = [
        kind
        for kind in shares
        if kind in (*_SIMULATED, *_MEASURED)
        or (sources.scans if kind == "scan" else sources.photographs)
    ]
    weights = np.array([shares[kind] for kind in kinds])
    return str(rng.choice(kinds, p=weights / weights.sum()))


def draw_scene(sources: Sources, kind: str, side: int, rate: float | None, rng: Random) -> Scene:
    """A scene of at most `side` pixels a side. `rate` allows random masks of that rate only."""
    shape = (side, side)
    if rng.random() < 0.15:
        least = int(side * 0.4)
        shape = (int(rng.integers(least, side)), int(rng.integers(least, side)))
    if kind == "scan":
        return _real_scan(_chosen(sources.scans, rng), shape, rate, rng)
    if kind in _MEASURED:
        return _MEASURED[kind](shape, rate, rng)
    if kind in _SIMULATED:
        return _simulated_scan(_SIMULATED[kind](shape, rng), rate, rng)
    crop = to_unit_range(_turned(_cropped(_chosen(sources.photographs, rng), shape, rng), rng))
    if kind == "micrograph":
        zoom = rng.uniform(1, 2.5)
        part = _cropped(to_grey(crop), (int(shape[0] / zoom) + 1, int(shape[1] / zoom) + 1), rng)
        enlarged = ndimage.gaussian_filter(ndimage.zoom(part, zoom, order=1), 0.3 * zoom)
        return _simulated_scan(_cropped(enlarged, shape, rng), rate, rng)
    is_colour = kind == "colour"
    truth = np.moveaxis(crop, 2, 0) if is_colour else to_grey(crop)[None]
    is_noisy = kind == "noisy" or (is_colour and sources.are_clean and rng.random() < 0.15)
    quantile = rng.uniform(0.25 * is_noisy, 1)
    count = len(truth) if rng.random() < 0.3 else 1
    masks = [_mask(truth.shape[1:], rate, _PHOTOGRAPH_RATES, quantile, rng) for _ in range(count)]
    spread = log_uniform(0.02, 0.2, rng) * is_noisy
    measured = simulation.with_noise(truth, spread, rng) if spread else truth
    observed = np.broadcast_to(np.stack(masks), truth.shape)
    return Scene(measured, observed, truth, ~observed | sources.are_clean, spread**2)


def draw_stack(sources: Sources, n_pages: int, side: int, rate: float | None, rng: Random) -> Scene:
    """A video, a volume or a drifting lattice, in which the scene may be cut."""
    shape = (side, side)

    def still() -> Pixels:
        if not (sources.photographs and sources.are_clean):
            return simulation.surface(shape, rng)
        wide = int(side * rng.uniform(1, 2))
        crop = _cropped(_chosen(sources.photographs, rng), (wide, wide), rng)
        grey = np.asarray(to_grey(to_unit_range(_turned(crop, rng))), np.float32)
        return np.asarray(Image.fromarray(grey).resize(shape, Image.Resampling.LANCZOS))

    kind = rng.choice(["video", "volume", "lattice"], p=[0.62, 0.28, 0.1])
    if kind == "video":
        truth = motion.video(still(), still(), n_pages, rng)
    elif kind == "volume":
        truth = motion.volume(shape, n_pages, rng)
    else:
        lattice = simulation.lattice(shape, rng)
        truth = motion.drifting(lattice, n_pages, log_uniform(0.05, 2, rng), rng)
    if rng.random() < 0.06:
        cut = rng.integers(1, n_pages)
        truth[cut:] = truth[cut:, ::-1].mT.copy()
    is_noisy = kind == "lattice" or rng.random() < 0.3
    spread = truth.std() * (
        log_uniform(0.1, 1.5, rng) if is_noisy else log_uniform(0.005, 0.1, rng)
    )
    events = motion.events(shape, n_pages, rng) if rng.random() < 0.35 else np.zeros_like(truth)
    truth += events * max(log_uniform(0.7, 4, rng) * truth.std(), 3 * spread)
    quantile, count = rng.uniform(0.1, 0.8), n_pages if rng.random() < 0.85 else 1
    if rate is None and rng.random() < 0.2:
        seed, shifts = rng.integers(2**32), rng.integers(12, size=(count, 2))
        masks = [np.roll(_path(shape, np.random.default_rng(seed)), s, (0, 1)) for s in shifts]
    else:
        masks = [_mask(shape, rate, _PHOTOGRAPH_RATES, quantile, rng, 0) for _ in range(count)]
    observed = np.broadcast_to(np.stack(masks), truth.shape)
    measured = simulation.with_noise(truth, spread, rng)
    emphasis = 1 + _EMPHASIS / 2 * np.minimum(abs(events), 1)
    return Scene(measured, observed, truth, np.ones_like(observed), spread**2, emphasis)


def _simulated_scan(scene: Pixels, rate: float | None, rng: Random) -> Scene:
    is_flat = not np.ptp(scene)
    if rng.random() < 0.4:
        is_turned = rng.random() < 0.3
        scene = simulation.with_scan_errors(scene.T if is_turned else scene, rng)
        scene = scene.T if is_turned else scene
    share = rng.choice([log_uniform(0.005, 0.15, rng), log_uniform(0.1, 3, rng)], p=[0.35, 0.65])
    spread = log_uniform(0.05, 3, rng) if is_flat else share * scene.std()
    if rng.random() < 0.15:
        scene = specimens.tilted(scene, rng)
    measured = simulation.with_noise(scene, spread, rng)
    if rng.random() < 0.25 and not is_flat:
        # A slow detector smears noise along the line. Part of it can then be predicted.
        widths = (rng.uniform(0, 0.6), rng.uniform(0.4, 1.3))
        measured = ndimage.gaussian_filter(measured, widths)
        observed = _scan_mask(scene.shape, rate, rng)[None]
        return Scene(measured[None], observed, measured[None], ~observed, is_judged_locally=True)
    if rng.random() < 0.1:
        measured = simulation.with_hot_pixels(measured, rng)
    observed = _scan_mask(scene.shape, rate, rng)[None]
    observed |= rate is None and rng.random() < _COMPLETE
    return Scene(measured[None], observed, scene[None], np.ones_like(observed), spread**2, 1, True)


def _counts(shape: Shape, rate: float | None, rng: Random) -> Scene:
    scene = specimens.counts(shape, rng)[None]
    measured, observed = rng.poisson(scene).astype(np.float32), _scan_mask(shape, rate, rng)[None]
    noise = float(np.quantile(scene, 0.2))
    return Scene(measured, observed, scene, np.ones_like(observed), noise, 1, True)


def _dopants(shape: Shape, rate: float | None, rng: Random) -> Scene:
    """A lattice sampled well enough that an odd atom shows, and must keep its contrast."""
    scene, where = specimens.doped(shape, rng)
    spread = log_uniform(0.015, 0.12, rng)
    measured = simulation.with_noise(scene, spread, rng)[None]
    observed = _scan_mask(shape, rate, rng, rng.uniform(0.55, 0.92))[None]
    emphasis = 1 + _EMPHASIS * where[None]
    return Scene(measured, observed, scene[None], np.ones_like(observed), spread**2, emphasis)


def _vacancies(shape: Shape, rate: float | None, rng: Random) -> Scene:
    """A lattice sampled well enough that a missing atom shows, and must not be painted in."""
    period, share = log_uniform(8, 26, rng), log_uniform(0.01, 0.08, rng)
    width, spread = rng.uniform(0.12, 0.24), log_uniform(0.015, 0.3, rng)
    scene, places = simulation.vacancies(shape, rng, period, share, width)
    measured = simulation.with_noise(scene, spread, rng)[None]
    observed = random_mask(measured.shape, rate or log_uniform(0.04, 0.2, rng), rng)
    observed[0, 0, 0] = True
    where = simulation.atoms(shape, places, np.ones(len(places)), width * period)
    emphasis = 1 + _EMPHASIS / 2 * where[None]
    return Scene(measured, observed, scene[None], np.ones_like(observed), spread**2, emphasis)


# The kinds that choose their own noise and masks.
_MEASURED = {"vacancies": _vacancies, "dopants": _dopants, "counts": _counts}


def _real_scan(scan: Pixels, shape: Shape, rate: float | None, rng: Random) -> Scene:
    """Only measured pixels that the solver was not given can be scored."""
    scan = to_grey(scan)
    is_complete = bool(np.isfinite(scan).all())
    if is_complete and rng.random() < 0.2 and min(scan.shape) >= 1.5 * max(shape):
        scan = scan[::2, ::2]
    scan = _cropped(scan, shape, rng)[:: rng.choice([1, -1]), :: rng.choice([1, -1])]
    scan = np.asarray(scan.T if is_complete and rng.random() < 0.15 else scan, np.float32)
    known = np.isfinite(scan)
    given = _scan_mask(scan.shape, rate, rng) if is_complete else known & ~held_out(known, rng)
    if not given.any():  # The crop missed every sample.
        return _simulated_scan(simulation.flat(shape, rng), rate, rng)
    values = np.where(known, scan, 0)[None]
    return Scene(values, given[None], values, (known & ~given)[None], is_judged_locally=True)


def _chosen(images: Sequence[Pixels], rng: Random) -> Pixels:
    """Larger images more often, though less than in proportion to their area."""
    sides = np.sqrt([image.shape[0] * image.shape[1] for image in images])
    return images[rng.choice(len(images), p=sides / sides.sum())]


def _cropped(image: Pixels, shape: Shape, rng: Random) -> Pixels:
    top, left = (rng.integers(max(image.shape[axis] - shape[axis], 0) + 1) for axis in (0, 1))
    return image[top : top + shape[0], left : left + shape[1]]


def _turned(image: Pixels, rng: Random) -> Pixels:
    return np.rot90(image[:: rng.choice([1, -1])], int(rng.integers(4)))


def _scan_mask(
    shape: tuple[int, ...], rate: float | None, rng: Random, quantile: float | None = None
) -> Mask:
    if rate is None and rng.random() < _ON_PATHS:
        return _path((shape[0], shape[1]), rng)
    return _mask(shape, rate, _SCAN_RATES, quantile or rng.random(), rng, 0.08)


def _path(shape: Shape, rng: Random) -> Mask:
    observed = paths.any_path(shape, rng)
    observed[tuple(rng.integers(shape))] |= not observed.any()
    return observed


def _mask(
    shape: tuple[int, ...],
    rate: float | None,
    rates: tuple[list[float], list[float]],
    quantile: float,
    rng: Random,
    pattern_share: float = 0.25,
) -> Mask:
    if rate is None and rng.random() < pattern_share:
        observed = _PATTERNS[rng.choice(len(_PATTERNS))]((shape[0], shape[1]), rng)
    else:
        observed = random_mask(shape, rate or float(np.interp(quantile, *rates)), rng)
    observed[tuple(rng.integers(shape))] |= not observed.any()
    return np.asarray(observed)
