import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from inpainting import inpaint
from inpainting.filling.rounding import rounded
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.images.patterns import line_hop
from inpainting.images.simulation import vacancies
from tests.circuits.reference import seeds
from tests.inpaint.stand_ins import Smooth

SHAPE = (256, 256)


def spread(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("rate", [0.02, 0.1, 0.5])
def test_pure_noise_gives_a_flat_fill(rate):
    observed = random_mask(SHAPE, rate, 1)
    noise = np.random.default_rng(0).normal(size=SHAPE)
    assert spread(inpaint(noise, observed=observed)[~observed]) < 0.1


@pytest.mark.parametrize("mask", ["2%", "line-hop"])
def test_a_lattice_is_found_from_few_samples(mask):
    rng = np.random.default_rng(0)
    lattice, _ = vacancies(SHAPE, rng, 9, share=0)
    observed = random_mask(SHAPE, 0.02, rng) if mask == "2%" else line_hop(SHAPE, rng)
    result = inpaint(lattice + rng.normal(0, 0.1, SHAPE), observed=observed)
    assert spread((result - lattice)[~observed]) < 0.35 * lattice.std()


def test_atoms_keep_their_shape():
    rows, columns = np.indices(SHAPE)
    flat_topped = np.tanh(np.cos(0.5 * rows + 0.1 * columns) + np.cos(0.55 * columns) - 0.7)
    scan = flat_topped + np.random.default_rng(0).normal(0, 0.15, SHAPE)
    result = inpaint(scan, observed=random_mask(SHAPE, 0.1, 1), denoise=True)
    for low in (-1, -0.5, 0, 0.5):
        assert (
            abs((result - flat_topped)[(low < flat_topped) & (flat_topped < low + 0.5)].mean())
            < 0.02
        )


def test_vacancies_stay_empty():
    rng = np.random.default_rng(0)
    lattice, places = vacancies(SHAPE, rng, 16, share=0.04)
    result = inpaint(lattice + rng.normal(0, 0.05, SHAPE), observed=random_mask(SHAPE, 0.1, rng))
    assert result[tuple(places.round().astype(int).T)].mean() < 0.3


def test_denoising_needs_no_noise_level_and_changes_only_observed_pixels(photo, observed):
    noisy = photo + np.random.default_rng(1).normal(0, 0.1, photo.shape)
    plain, denoised = (inpaint(noisy, observed=observed, denoise=d) for d in (False, True))
    assert_array_equal(plain[observed], noisy[observed])
    assert_array_equal(plain[~observed], denoised[~observed])
    assert spread((denoised - photo)[observed]) < 0.075


def test_a_complete_image_is_denoised_and_a_clean_one_hardly_changes(photo):
    noisy = np.clip(255 * photo + np.random.default_rng(1).normal(0, 20, photo.shape), 0, 255)
    denoised = inpaint(noisy.astype(np.uint8), denoise=True)
    assert psnr(photo, denoised / 255) > psnr(photo, noisy / 255) + 3
    assert psnr(photo, inpaint(photo, denoise=True)) > 36


@pytest.mark.parametrize(("rate", "height"), [(0.5, 65535), (0.1, 400), (0.3, -1e6)])
def test_an_outlier_spoils_nothing(rate, height):
    sky, observed = (
        100 + np.random.default_rng(0).normal(0, 2, (64, 64)),
        random_mask((64, 64), rate, 1),
    )
    sky[32, 32], observed[32, 32] = height, True
    result = inpaint(sky, observed=observed)
    assert result[32, 32] == height and abs(result - 100)[~observed].max() < 2
    assert abs(inpaint(sky, observed=observed, denoise=True) - 100).max() < 3


@pytest.mark.parametrize("mean", [0.01, 0.1, 0.6, 3])
def test_low_counts_keep_their_flux(mean):
    counts = np.random.default_rng(0).poisson(mean, SHAPE).astype(np.uint16)
    observed = random_mask(SHAPE, 0.2, 1)
    whole, floats = (inpaint(counts, observed=observed, dtype=d) for d in (None, np.float32))
    assert (whole.dtype, floats.dtype) == (np.uint16, np.float32)
    assert_array_equal(floats[observed], counts[observed])
    assert_allclose(whole[~observed].mean(), floats[~observed].mean(), rtol=0.04)
    assert_allclose(whole[~observed].mean(), counts[observed].mean(), rtol=0.04)


@given(st.integers(8, 50), st.integers(8, 50), seeds)
def test_rounding_keeps_each_blocks_total(height, width, seed):
    rng = np.random.default_rng(seed)
    estimate, chosen = (
        5 + 0.4 * rng.random((1, height, width)),
        rng.random((1, height, width)) < 0.8,
    )
    change = (rounded(estimate, chosen, np.array([5.0]), np.dtype("u1")) - estimate) * chosen
    assert abs(change).max() < 1 and abs(change.sum()) <= 0.5 + 1e-9
    assert abs(change[0, :8, :8].sum()) < 1


def test_ordinary_images_are_rounded_to_the_nearest(photo, observed):
    image = np.rint(255 * photo).astype(np.uint8)
    whole, floats = (
        inpaint(image, observed=observed, model=Smooth(), dtype=d) for d in (None, "f8")
    )
    assert_array_equal(whole, np.rint(floats))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"denoise": True, "model": "qft-tiles"}, "cannot denoise"), ({"dtype": "i4"}, "float32")],
)
def test_what_cannot_be_done_is_refused(photo, observed, options, message):
    with pytest.raises(ValueError, match=message):
        inpaint(photo, observed=observed, **options)
