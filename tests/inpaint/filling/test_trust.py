"""The default under masks and on scenes of every kind. None comes from the training simulator."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from inpainting import inpaint
from inpainting.images.masks import random_mask
from tests.benchmarks import protocols
from tests.benchmarks.protocols import linear, local_score

SHAPE = (256, 256)
ROWS, COLUMNS = np.indices(SHAPE)


def spread(errors):
    return np.sqrt(np.mean(errors**2))


def bumps(rng, width):
    field = gaussian_filter(rng.normal(size=SHAPE), width)
    return field / field.std()


def crystal(period, turn=0.2):
    """Atoms of height 1 with long tails, and the number of each pixel's atom."""
    place = (ROWS + 1j * COLUMNS) * np.exp(1j * turn) / period + 60 + 60j
    squared = (place.real % 1 - 0.5) ** 2 + (place.imag % 1 - 0.5) ** 2
    return (1 + 6.4 * squared) ** -3, place.real.astype(int) * 120 + place.imag.astype(int)


def diffraction(rng, beam=1e6):
    radius = np.hypot(ROWS - rng.uniform(100, 156), COLUMNS - rng.uniform(100, 156))
    rings = sum(4e4 / at * np.exp(-(((radius - at) / 4) ** 2)) for at in rng.uniform(30, 110, 3))
    light = beam / 2 * (1 - np.tanh((radius - 5) / 1.6)) + rings + 3000 * np.exp(-radius / 25)
    return rng.poisson(light + 100).astype(float)


def surface(rng):
    slope = rng.normal(0, 0.3) * ROWS + rng.normal(0, 0.3) * COLUMNS
    offsets = rng.normal(0, rng.choice([0, 0.5]), (SHAPE[0], 1))
    steps = rng.choice([0, 5]) * np.floor(bumps(rng, 30))
    return slope + steps + offsets + bumps(rng, rng.uniform(2, 10)) + rng.normal(0, 0.1, SHAPE)


def stars(rng):
    points = (rng.random(SHAPE) < 0.001) * 10 ** rng.uniform(2.5, 6, SHAPE)
    return rng.poisson(30 + gaussian_filter(points, rng.uniform(1.5, 4))).astype(float)


SCENES = {
    "diffraction": lambda rng: diffraction(rng, 10 ** rng.uniform(4, 7)),
    "surface": surface,
    "stars": stars,
    "lattice": lambda rng: 1.0 * rng.poisson(20 + 100 * crystal(*rng.uniform((9, 0), (25, 2)))[0]),
    "glow": lambda rng: 1.0 * rng.poisson(np.exp(5 + 2 * bumps(rng, rng.uniform(5, 15)))),
    "domains": lambda rng: np.sign(bumps(rng, rng.uniform(5, 15))) + rng.normal(0, 0.05, SHAPE),
    "smooth": lambda rng: bumps(rng, rng.uniform(3, 20)),
}
MASKS = {
    "random": lambda rng: random_mask(SHAPE, 0.03 ** rng.uniform(0.1, 1), rng),
    "grid": lambda rng: (ROWS % rng.integers(2, 7) == 1) & (COLUMNS % rng.integers(2, 7) == 0),
    "rows": lambda rng: ROWS % rng.integers(2, 9) == 1,
    "columns": lambda rng: COLUMNS % rng.integers(2, 9) == 0,
    "diagonals": lambda rng: (ROWS + COLUMNS) % rng.integers(3, 10) == 0,
    "line-hop": lambda rng: protocols.line_hop(SHAPE, rng),
    "spiral": lambda rng: protocols.spiral(SHAPE, rng),
    "strips": lambda rng: protocols.strips(SHAPE, rng),
}


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("mask", MASKS)
def test_it_is_never_far_behind_linear_interpolation(scene, mask):
    rng = np.random.default_rng([list(SCENES).index(scene), list(MASKS).index(mask)])
    scan, seen = SCENES[scene](rng), MASKS[mask](rng)
    fills = inpaint(scan * seen, observed=seen), linear(scan, seen)
    ours, theirs = (local_score(fill, scan, seen) for fill in fills)
    assert ours > theirs - 1


@pytest.mark.parametrize("seen", [(ROWS % 3 == 0) & (COLUMNS % 3 == 0), COLUMNS % 4 == 3])
def test_a_regular_mask_is_not_printed_on_a_lattice(seen):
    scan = np.random.default_rng(0).poisson(20 + 100 * crystal(16.3)[0]).astype(float)
    ours, theirs = inpaint(scan * seen, observed=seen), linear(scan, seen)
    assert spread(ours - scan) < spread(theirs - scan)


def test_a_tilted_surface_on_every_sixth_line_has_no_stripes():
    rng, seen = np.random.default_rng(0), ROWS % 6 == 3
    scan = 0.5 * ROWS + 0.1 * COLUMNS + bumps(rng, 4) + rng.normal(0, 0.1, SHAPE)
    ours, theirs = inpaint(scan * seen, observed=seen), linear(scan, seen)
    assert spread((ours - scan)[3:-3]) < spread((theirs - scan)[3:-3])


def test_a_direct_beam_leaves_the_rings_alone():
    rng = np.random.default_rng(0)
    scan, seen = diffraction(rng), random_mask(SHAPE, 0.1, rng)
    beam = np.unravel_index(gaussian_filter(scan, 3).argmax(), SHAPE)
    away = np.hypot(ROWS - beam[0], COLUMNS - beam[1]) > 25
    ours, theirs = inpaint(scan * seen, observed=seen), linear(scan, seen)
    assert spread((ours - scan)[away]) < spread((theirs - scan)[away])
    assert ours[beam] > 0.5 * scan[beam]


@pytest.mark.parametrize("kind", ["cosmic ray", "5% lone", "dead"])
def test_outliers_of_any_number_and_shape_spoil_nothing(kind):
    rng = np.random.default_rng(0)
    sky, seen = 1000 + 30 * bumps(rng, 12) + rng.normal(0, 2, SHAPE), random_mask(SHAPE, 0.5, rng)
    bad = rng.random(SHAPE) < {"cosmic ray": 0, "5% lone": 0.05, "dead": 0.012}[kind]
    bad[[99, 99, 100, 101], [99, 100, 100, 101]] = seen[99:102, 99:102] = True
    scan = np.where(bad, 0 if kind == "dead" else 65535, sky)
    assert abs(inpaint(scan, observed=seen) - sky)[~seen].max() < 15


def test_dopants_keep_as_much_contrast_as_linear_interpolation_leaves():
    rng, (atoms, numbers) = np.random.default_rng(0), crystal(13.1)
    doped = (rng.random(numbers.max() + 1) < 0.06)[numbers]
    scan, seen = rng.poisson(20 + atoms * (100 + 40 * doped)) * 1.0, random_mask(SHAPE, 0.1, rng)
    ours, theirs = (
        (fill[(atoms > 0.55) & doped].mean() - 20) / (fill[(atoms > 0.55) & ~doped].mean() - 20) - 1
        for fill in (inpaint(scan * seen, observed=seen), linear(scan, seen))
    )
    assert ours > 0.85 * theirs
