"""Which canvases a fill visits: even ones over an image, and small ones around a few gaps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from skimage import data

from inpainting import inpaint, reconstruct
from inpainting.filling import one_canvas
from inpainting.filling.canvases import pieces
from inpainting.filling.surroundings import surroundings
from inpainting.models.hybrid.model import HybridModel
from inpainting.models.interface import Layout


@settings(max_examples=200)
@given(st.integers(1, 3000), st.sampled_from([(48, 8), (224, 16), (448, 32)]))
def test_canvases_cover_an_image_once_and_have_context(length, sizes):
    core, halo = sizes
    covered = np.zeros(length, int)
    for piece in pieces((length, 1), Layout((core, 1), halo, overhangs=False)):
        window, span = piece.window[0], piece.spans[0]
        covered[window] += 1
        assert 0 <= span.start <= max(window.start - halo, 0)
        assert min(window.stop + halo, length) <= span.stop <= length
    assert (covered == 1).all()


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.integers(1, 12), st.sampled_from([1, 3, 20]))
def test_each_gap_is_in_one_small_canvas(seed, count, size):
    rng = np.random.default_rng(seed)
    gaps = np.zeros(rng.choice([40, 301, 512], 2), bool)
    for row, column in rng.integers(gaps.shape, size=(count, 2)):
        gaps[row : row + size, column : column + size] = True
    window = np.s_[8 : len(gaps), 0 : gaps.shape[1] - 8]
    found, covered = surroundings(gaps, window, (64, 256)), np.zeros(gaps.shape, int)
    for piece in found or ():
        covered[piece.window] += 1
    assert covered.max() <= 1 and covered.sum() == covered[window].sum()
    assert found is None or covered[window][gaps[window]].all()


@pytest.fixture(scope="module")
def dead_pixels():
    image = np.tile(data.camera(), (2, 1))[:700].astype(np.float32)
    missing = np.zeros(image.shape, bool)
    missing[tuple(np.random.default_rng(0).integers(image.shape, size=(10, 2)).T)] = True
    missing[0, 0] = missing[-1, -1] = True
    return image, missing


def test_dead_pixels_are_filled_as_well_from_their_surroundings(dead_pixels, monkeypatch):
    image, missing = dead_pixels
    areas, estimate = [], HybridModel.estimate
    monkeypatch.setattr(
        HybridModel, "estimate", lambda m, c: areas.append(c.values.size) or estimate(m, c)
    )
    near = inpaint(image * ~missing, missing=missing)
    visited = sum(areas)
    monkeypatch.setattr(one_canvas, "surroundings", lambda *_: None)
    whole = inpaint(image * ~missing, missing=missing)
    assert 5 * visited < sum(areas) - visited
    assert_array_equal(near[~missing], image[~missing])
    assert np.linalg.norm(near - image) < 1.2 * np.linalg.norm(whole - image)


def test_dead_pixels_get_an_uncertainty_and_no_others_do(dead_pixels):
    image, missing = dead_pixels
    found = reconstruct(image * ~missing, missing=missing)
    assert_array_equal(found.uncertainty > 0, missing)
    assert_array_equal(found.image, inpaint(image * ~missing, missing=missing))


def noise(scale):
    return np.random.default_rng(0).normal(0, scale, (384, 384))


def test_a_dead_cluster_on_a_local_peak_is_not_taken_for_saturation():
    y, x = np.indices((384, 384))
    image = np.sin(y / 17) * np.sin(x / 17) * np.where(x > 200, 10, 3) + noise(0.02)
    found = reconstruct(image, missing=(y // 4 == 33) & (x // 4 == 33))
    assert 0.01 < found.expected_error < 0.04 and not found.notes


def test_saturated_stars_are_told_of_though_each_is_small():
    y, x = np.indices((384, 384))
    stars = [(60, 60), (60, 300), (300, 60), (300, 300)]
    image = sum(100 * np.exp(-((y - a) ** 2 + (x - b) ** 2) / 8) for a, b in stars) + noise(0.5)
    with pytest.warns(UserWarning, match="saturated"):
        reconstruct(image, missing=image > 85)


def test_the_share_explained_is_of_the_whole_images_variance():
    y, x = np.indices((384, 384))
    image = 100 * np.exp(-((y - 250) ** 2 + (x - 250) ** 2) / 5000) + noise(1)
    found = reconstruct(image, missing=(y == 40) & (x % 120 == 40))
    assert found.explained == pytest.approx(1 - 1 / image.var(), abs=0.002)


@pytest.mark.parametrize("around", [np.s_[:, :], np.s_[352:416, 448:]])
@pytest.mark.parametrize("width", [1, 3, 8])
def test_a_gap_in_a_black_region_stays_black(around, width):
    image, missing = data.astronaut()[..., 0], np.zeros((512, 512), bool)
    missing[385 : 385 + width, 485 : 485 + width] = True
    filled = inpaint(image[around], missing=missing[around])
    assert abs(filled - image[around].astype(int)).max() <= 5
