import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from inpainting import inpaint, reconstruct
from inpainting.filling.notes import UntestedGapsWarning
from inpainting.images import patterns
from inpainting.images.holding_out import held_out
from inpainting.images.masks import random_mask
from inpainting.images.plain import distances
from tests.inpaint.filling.test_trust import ROWS, bumps, crystal
from tests.inpaint.stand_ins import Smooth

SHAPE = (256, 256)
SCAN = data.camera()[64:320, 128:384] + np.random.default_rng(0).normal(0, 4, SHAPE)
MASKS = {
    "10%": lambda rng: random_mask(SHAPE, 0.1, rng),
    "60%": lambda rng: random_mask(SHAPE, 0.6, rng),
    "line-hop": lambda rng: patterns.line_hop(SHAPE, rng),
}


@pytest.mark.parametrize("mask", MASKS)
def test_the_expected_error_and_its_map_are_near_the_truth(mask):
    observed = MASKS[mask](np.random.default_rng(1))
    result = reconstruct(SCAN * observed, observed=observed)
    errors, expected = abs(result.image - SCAN)[~observed], result.uncertainty[~observed]
    tolerance = 0.25 if mask == "line-hop" else 0.2  # Held-out stretches only resemble its gaps.
    assert result.expected_error == pytest.approx(np.sqrt(np.mean(errors**2)), rel=tolerance)
    assert result.expected_error == pytest.approx(np.sqrt(np.mean(expected**2)), rel=1e-4)
    assert 0.9 < np.mean(errors < 2 * expected) < 0.99
    calm = expected < np.median(expected)
    assert errors[~calm].mean() > 1.5 * errors[calm].mean()
    assert not result.uncertainty[observed].any() and result.explained > 0.8


@pytest.mark.parametrize("mask", [*MASKS.values(), lambda rng: patterns.holes(SHAPE, rng)])
def test_held_out_samples_are_as_far_from_the_rest_as_gaps_are(mask):
    observed = mask(np.random.default_rng(1))
    held = held_out(observed, np.random.default_rng(2))
    ours, real = distances(observed & ~held)[held], distances(observed)[~observed]
    assert 0.7 < ours.mean() / real.mean() < 1.5 and not (held & ~observed).any()


def test_noise_explains_nothing_and_an_outlier_is_no_error(observed):
    noise = np.random.default_rng(1).normal(0, 3, observed.shape)
    noise[tuple(np.argwhere(observed)[99])] = 1e5
    result = reconstruct(noise, observed=observed)
    assert result.expected_error == pytest.approx(3, rel=0.1) and abs(result.explained) < 0.05


def test_a_large_hole_is_less_certain_inside():
    observed = random_mask(SHAPE, 0.5, 0)
    observed[100:150, 20:70] = False
    uncertainty = reconstruct(SCAN, observed=observed).uncertainty
    assert uncertainty[120:130, 40:50].mean() > 2 * uncertainty[100:102, 20:70].mean()


@pytest.mark.parametrize("scale", [1, 1e200, 6e305])
def test_channels_canvases_and_dask_agree(colour_photo, observed, scale):
    image, model = colour_photo * float(scale), Smooth((32, 32), 8)
    result = reconstruct(image, observed=observed, model=model)
    assert_array_equal(result.image, inpaint(image, observed=observed, model=model))
    true = np.sqrt(np.mean(((result.image - image) / scale)[~observed] ** 2))
    assert result.expected_error / scale == pytest.approx(true, rel=0.3)
    lazy = reconstruct(da.from_array(image, chunks=(20, 50, 1)), observed=observed, model=model)
    assert_array_equal(lazy.image.compute(scheduler="sync"), result.image)
    assert_allclose(lazy.uncertainty.compute(scheduler="sync"), result.uncertainty)
    assert float(lazy.expected_error) == pytest.approx(result.expected_error)


def test_a_range_past_the_largest_float_is_refused():
    with pytest.raises(ValueError, match=r"no float holds the range.*mark them as gaps"):
        reconstruct([[-1.7e308, np.nan], [0, 1.7e308]])


@pytest.mark.filterwarnings("ignore:The samples are too few")
@pytest.mark.parametrize(
    "image", [[[1.0, np.nan]], [[1.0, 2], [np.nan, 4]], np.ones((3, 3)), [[5, np.nan, 5]]]
)
def test_tiny_images_get_finite_figures(image):
    result = reconstruct(image)
    assert np.isfinite([result.expected_error, result.explained, *result.uncertainty.ravel()]).all()


def true_error(result, scan, seen):
    return np.sqrt(np.mean((result.image - scan)[~seen] ** 2))


@pytest.mark.parametrize("case", ["grid", "offset lines", "offset columns"])
def test_the_error_is_not_too_low_under_a_regular_mask(case):
    rng, seen = np.random.default_rng(0), ROWS % 4 == 0
    scan = 5 * bumps(rng, 12) + ROWS / 20 + rng.normal(0, 1, (256, 1)) + rng.normal(0, 0.1, SHAPE)
    if case == "grid":
        scan, seen = rng.poisson(20 + 100 * crystal(16.3)[0]) * 1.0, seen & seen.T
    elif case == "offset columns":
        scan, seen = scan.T, seen.T
    result = reconstruct(scan * seen, observed=seen)
    assert 0.7 < result.expected_error / true_error(result, scan, seen) < 2
    assert any("lines were skipped" in note for note in result.notes)


def test_beyond_an_aborted_scan_the_error_is_high_and_a_warning_says_so():
    scan, seen = np.random.default_rng(0).poisson(20 + 100 * crystal(16.3)[0]) * 1.0, ROWS < 128
    with pytest.warns(UntestedGapsWarning, match="too far away"):
        result = reconstruct(scan * seen, observed=seen)
    assert result.expected_error > 0.8 * true_error(result, scan, seen)


def test_a_hot_cluster_is_no_error():
    frame, seen = np.random.default_rng(0).normal(100, 2, (64, 64)), random_mask((64, 64), 0.3, 1)
    frame[5:7, 8:10], seen[:, :24] = 60000, True
    result = reconstruct(frame, observed=seen)
    assert result.expected_error == pytest.approx(2, rel=0.15)
    assert any(note.startswith("4 samples were set aside") for note in result.notes)
