import numpy as np
import pytest
from numpy.testing import assert_array_equal

from inpainting.images import simulation
from inpainting.images.masks import random_mask
from inpainting.images.spikes import spikes

SHAPE = (200, 200)


@pytest.mark.parametrize("rate", [0.05, 0.5, 1])
def test_hot_and_dead_pixels_are_found(rate):
    rng = np.random.default_rng(0)
    sky, observed, bad = (
        rng.normal(size=SHAPE),
        random_mask(SHAPE, rate, rng),
        rng.random(SHAPE) < 0.002,
    )
    sky[bad] = rng.choice([-100, 3000], bad.sum())
    assert_array_equal(spikes(sky, observed), bad & observed)


def test_stars_and_sparse_counts_are_not():
    rng = np.random.default_rng(0)
    stars = simulation.atoms(SHAPE, rng.random((15, 2)) * SHAPE, np.full(15, 500.0), 1.2)
    for image in (stars + rng.normal(size=SHAPE), rng.poisson(0.004, SHAPE)):
        assert not spikes(image, random_mask(SHAPE, 0.2, rng)).any()


CUT_OFF = pytest.mark.xfail(strict=True, reason="gaps cut one pixel off from its line")


@pytest.mark.parametrize("rate", [0.1, 0.3, pytest.param(0.9, marks=CUT_OFF)])
def test_thin_lines_are_not(rate):
    rng, (rows, columns) = np.random.default_rng(0), np.indices(SHAPE)
    lines = (rows % 90 == 20) | ((rows + columns) % 130 == 50)
    assert not spikes(1000 * lines + rng.normal(size=SHAPE), random_mask(SHAPE, rate, rng)).any()
