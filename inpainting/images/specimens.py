"""More simulated specimens: those with a wide range, a slope, fine fringes or a faint defect."""

import numpy as np
from scipy import ndimage, signal

from inpainting.images.pixels import Pixels
from inpainting.images.simulation import (
    Random,
    Shape,
    atoms,
    lattice_sites,
    log_uniform,
    surface,
    texture,
    undulation,
    unit_cell,
)


def doped(shape: Shape, rng: Random) -> tuple[Pixels, Pixels]:
    """Atoms of any profile, some brighter, dimmer or displaced, and a map that is 1 on those."""
    period = log_uniform(7, 28, rng)
    cell, basis, weights = unit_cell(period, rng)
    if rng.random() < 0.6:
        basis = basis[:1]
    sites, kinds = lattice_sites(shape, cell, basis, rng)
    heights, is_odd = weights[kinds], rng.random(len(sites)) < log_uniform(0.01, 0.12, rng)
    if rng.random() < 0.75:
        heights[is_odd] *= 1 + rng.choice([1, 1, -0.7]) * rng.uniform(0.25, 0.9)
    else:
        sites[is_odd] += rng.normal(0, rng.uniform(0.04, 0.14) * period, (is_odd.sum(), 2))
    width = period * rng.uniform(0.11, 0.22) / len(basis) ** 0.3
    scene = signal.fftconvolve(atoms(shape, sites, heights, 0.6), _profile(width, rng), "same")
    where = np.minimum(atoms(shape, sites[is_odd], np.ones(is_odd.sum()), max(width, 0.7)), 1)
    return np.asarray(scene / (abs(scene).max() + 1e-9) + 0.5 * rng.random(), np.float32), where


def waves(shape: Shape, rng: Random) -> Pixels:
    """One to three plane waves, bent, and through any response: a lattice, fringes or strata."""
    places, period = np.indices(shape, np.float32), log_uniform(3.5, 30, rng)
    count, turn, scene = rng.choice([1, 1, 2, 2, 3]), rng.uniform(0, np.pi), np.zeros(shape, "f")
    bend = log_uniform(0.1, 8, rng) * (rng.random() < (0.9 if count == 1 else 0.3))
    for _ in range(count):
        along = np.cos(turn) * places[0] + np.sin(turn) * places[1]
        phase = bend * undulation(shape, log_uniform(25, 150, rng), rng) + 7 * rng.random()
        scene += np.cos(2 * np.pi * along / (period * rng.uniform(0.9, 1.1)) + phase)
        turn += rng.uniform(0.8, 1.7)
    scene = np.tanh(log_uniform(0.2, 2, rng) * (scene - rng.normal(0, 0.6)))
    scene = (scene - scene.min()) / (np.ptp(scene) + 1e-9)
    if bend:
        scene = (scene - 0.5) * np.exp(rng.uniform(0, 0.5) * undulation(shape, 50, rng)) + 0.5
        scene += log_uniform(0.01, 0.3, rng) * texture(shape, rng, smooth=True)
    return np.asarray(scene - min(scene.min(), 0), np.float32)


def relief(shape: Shape, rng: Random) -> Pixels:
    """Heights as a probe reads them: rolling or rough, with terraces and particles."""
    if rng.random() < 0.5:
        scene = surface(shape, rng)
    else:
        white = rng.standard_normal(shape, np.float32)
        scene = ndimage.gaussian_filter(white, log_uniform(1.2, 14, rng))
    scene = scene / (scene.std() + 1e-9)
    if rng.random() < 0.5:
        level = log_uniform(0.4, 3, rng) * undulation(shape, log_uniform(30, 200, rng), rng)
        steps = ndimage.gaussian_filter(np.floor(level), rng.uniform(0.3, 1.5))
        scene += log_uniform(1, 20, rng) * steps
    if rng.random() < 0.3:
        count = rng.integers(1, 40)
        heights = log_uniform(3, 40, rng) * rng.random(count)
        scene += atoms(shape, rng.random((count, 2)) * shape, heights, log_uniform(1.5, 7, rng))
    return np.asarray((scene - scene.min()) / (np.ptp(scene) + 1e-9), np.float32)


def counts(shape: Shape, rng: Random) -> Pixels:
    """Expected counts over up to six decades: diffraction, stars, or a glow."""
    kind, brightest = rng.integers(3), log_uniform(1e3, 1e6, rng)
    if kind == 0:
        scene = _diffraction(shape, brightest, rng)
    elif kind == 1:
        count, width = rng.integers(3, 200), log_uniform(0.9, 4, rng)
        heights = brightest * 1e-4 ** (rng.random(count) ** 0.5)
        points = atoms(shape, rng.random((count, 2)) * shape, heights / width**2, 0.6)
        scene = signal.fftconvolve(points.astype(float), _profile(width, rng), "same")
    else:
        field = surface(shape, rng) if rng.random() < 0.5 else texture(shape, rng, smooth=True)
        scene = brightest ** ((field - field.min()) / (np.ptp(field) + 1e-9))
    return np.asarray(np.maximum(scene, 0) + log_uniform(0.3, 300, rng), np.float32)


def tilted(scene: Pixels, rng: Random) -> Pixels:
    """On a slope or a bow that may be far taller than what lies on it."""
    down, across = np.indices(scene.shape, np.float32) / max(scene.shape) - 0.5
    ground = rng.normal() * down + rng.normal() * across
    ground += rng.choice([0, 0.1, 1]) * (rng.normal() * down**2 + rng.normal() * across**2)
    return np.asarray(scene + log_uniform(1, 100, rng) * scene.std() * ground, np.float32)


def _profile(width: float, rng: Random) -> Pixels:
    """A spot about as wide as a Gaussian of this deviation: long-tailed, flat-topped or ringed."""
    reach = np.arange(-int(8 * width), int(8 * width) + 1) / width
    stretch = rng.lognormal(0, 0.15) if rng.random() < 0.3 else 1
    squared = np.add.outer((reach * stretch) ** 2, (reach / stretch) ** 2) / 2
    kind, tail = rng.integers(4), rng.uniform(1.5, 5)
    if kind < 2:
        return np.asarray((1 + squared / tail) ** -tail * np.maximum(1 - squared / 32, 0))
    if kind == 2:
        return np.asarray(np.exp(-((squared / 1.3) ** rng.uniform(1, 3))))
    return np.asarray(np.exp(-squared) * (1 + rng.uniform(-0.4, 1.5) * squared))


def _diffraction(shape: Shape, brightest: float, rng: Random) -> Pixels:
    """A direct beam, with a halo, and rings or a lattice of discs."""
    centre = np.multiply(shape, rng.normal(0.5, 0.1, 2))
    radius = np.hypot(*(np.indices(shape) - centre[:, None, None]))
    size, edge = log_uniform(2, 14, rng), rng.uniform(0.4, 2)

    def disc(distance: Pixels) -> Pixels:
        return np.asarray(0.5 - 0.5 * np.tanh((distance - size) / (2 * edge)))

    halo = (1 + (radius / (size * rng.uniform(1, 4))) ** 2) ** -rng.uniform(0.8, 2)
    scene = disc(radius) + log_uniform(1e-3, 0.5, rng) * halo
    level = log_uniform(1e-4, 0.05, rng)
    if rng.random() < 0.6:
        for at in rng.uniform(15, max(shape), 10):
            ring = np.exp(-(((radius - at) / log_uniform(1.5, 6, rng)) ** 2))
            scene += level * rng.random() * np.exp(-at / 60) * ring
    else:
        cell = unit_cell(rng.uniform(2.5, 8) * size + 10, rng)[0]
        sites = lattice_sites(shape, cell, np.zeros((1, 2)), rng)[0]
        heights = rng.lognormal(0, 1, len(sites)) * np.exp(-np.hypot(*(sites - centre).T) / 40)
        offsets = np.arange(-int(size + 8 * edge), int(size + 8 * edge) + 1)
        spot = disc(np.hypot(offsets[:, None], offsets))
        scene += level * signal.fftconvolve(atoms(shape, sites, heights, 0.6), spot, "same")
    return np.asarray(brightest * scene)
