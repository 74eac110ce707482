"""Stacks and cubes, filled as wholes."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from inpainting import inpaint, reconstruct
from inpainting.filling import blocks
from inpainting.filling.volumes import model as volume_model
from inpainting.images.masks import BlankPageWarning, random_mask
from inpainting.images.simulation import surface
from inpainting.paper.baselines.linear import linear_interpolation
from tests.inpaint.stand_ins import SmoothVolumes

SIDE, CHANNELS = 64, 96
ENERGY = np.linspace(0, 1, CHANNELS)


def peak(centre, width):
    return np.exp(-(((ENERGY - centre) / width) ** 2))


def error(estimate, truth, where):
    return np.sqrt(np.mean((estimate - truth)[np.broadcast_to(where, truth.shape)] ** 2))


@pytest.fixture(scope="module")
def video():
    """A photograph that pans by a quarter of a pixel a page."""
    crops = [data.camera()[64:320, 128 + t : 384 + t] for t in range(8)]
    return np.stack(crops).reshape(8, SIDE, 4, SIDE, 4).mean((2, 4)) / 255


@pytest.fixture(scope="module")
def cube():
    """Three materials, as (y, x, channel), free of noise."""
    rng = np.random.default_rng(0)
    maps = np.stack([surface((SIDE, SIDE), rng) for _ in range(3)], -1)
    maps = (maps - maps.min((0, 1))) / np.ptp(maps, (0, 1))
    return 0.2 + maps @ np.stack([peak(centre, 0.15) for centre in (0.15, 0.4, 0.65)])


def noisy(array, spread=0.05):
    return array + np.random.default_rng(1).normal(0, spread, array.shape)


def mask_for(cube, is_shared):
    return random_mask((SIDE, SIDE, 1), 0.2, 2) if is_shared else random_mask(cube.shape, 0.1, 2)


@pytest.mark.parametrize(("shape", "gain"), [((8, SIDE, SIDE), 0.7), ((SIDE, SIDE), 1.03)])
def test_pages_inform_each_other(video, shape, gain):
    seen = random_mask(shape, 0.1, 0)
    joint, apart = (
        inpaint(video, observed=seen, axes="tyx", separate_pages=flag) for flag in (False, True)
    )
    assert error(joint, video, ~seen) < gain * error(apart, video, ~seen)
    assert error(joint, video, seen) == 0
    alone = inpaint(video[3], observed=np.broadcast_to(seen, video.shape)[3])
    assert_allclose(apart[3], alone, atol=1e-4)


def test_pages_of_any_exposure_inform_each_other(video):
    seen, exposures = random_mask(video.shape, 0.1, 0), 10.0 ** (np.arange(8) % 3)[:, None, None]
    steady = inpaint(video, observed=seen, axes="tyx")
    flickering = inpaint((video + 2) * exposures, observed=seen, axes="tyx") / exposures - 2
    assert error(flickering, video, ~seen) < 1.1 * error(steady, video, ~seen)


def test_unrelated_pages_come_out_as_one_by_one():
    images = [data.camera(), data.moon(), data.brick(), data.gravel(), data.grass()]
    pages = np.stack([image[::8, ::8] * 10.0**n for n, image in enumerate(images)])
    seen = random_mask(pages.shape, 0.2, 0)
    alone = [inpaint(page, observed=mask) for page, mask in zip(pages, seen, strict=True)]
    assert_allclose(inpaint(pages, observed=seen, axes="pyx"), alone, rtol=1e-3)


@given(st.permutations("tzcyx"), st.sampled_from(["", "c", "tz", "tzc"]))
def test_axes_come_in_any_order_and_may_share_a_mask(order, shared):
    rng, sizes = np.random.default_rng(0), dict(zip("tzcyx", (2, 3, 4, 9, 11), strict=True))
    image = rng.random(tuple(sizes.values()))
    seen = rng.random([1 if letter in shared else side for letter, side in sizes.items()]) < 0.5
    expected = inpaint(image, observed=seen, axes="tzcyx", model=SmoothVolumes())
    turn, axes = ["tzcyx".index(letter) for letter in order], "".join(order)
    found = inpaint(
        image.transpose(turn), observed=seen.transpose(turn), axes=axes, model=SmoothVolumes()
    )
    assert_allclose(found, expected.transpose(turn), atol=1e-6)


@pytest.mark.parametrize("chunks", [None, (3, 20, 64)])
def test_a_page_with_no_samples_is_left_and_named(video, chunks):
    seen = random_mask(video.shape, 0.3, 0)
    seen[2] = False
    scan = np.where(seen, video, np.nan)
    with pytest.warns(BlankPageWarning, match="page 2"):
        given = da.from_array(scan, chunks) if chunks else scan
        result = reconstruct(given, axes="tyx", model=SmoothVolumes())
        image, errors = np.asarray(result.image), np.asarray(result.uncertainty)
        assert 0 < float(result.expected_error) < 0.2
    assert np.isnan([image[2], errors[2]]).all() and np.isfinite(np.delete(image, 2, 0)).all()


FROM_PARTICLE = np.hypot(*(np.indices((SIDE, SIDE)) - np.array([40, 20])[:, None, None]))


def with_particle(cube):
    return cube + (FROM_PARTICLE <= 4)[..., None] * peak(0.9, 0.02)


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_cube_beats_its_channels_alone_and_keeps_a_rare_feature_in_place(cube, is_shared):
    truth = with_particle(cube)
    scan, seen = noisy(truth), mask_for(cube, is_shared)
    result = inpaint(scan, observed=seen)
    assert error(result, scan, seen) == 0
    chosen = np.s_[..., 10::40]
    some = np.broadcast_to(seen, cube.shape)[chosen]
    alone = inpaint(scan[chosen], observed=some, axes="yxp", separate_pages=True)
    assert error(result[chosen], truth[chosen], ~some) < error(alone, truth[chosen], ~some)
    heights = (result - cube)[..., peak(0.9, 0.02).argmax()]
    assert abs(heights[FROM_PARTICLE > 10]).mean() < 0.03


SHRUNK = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="six samples give it 0.598 of its height"
)


@pytest.mark.parametrize("is_shared", [pytest.param(True, marks=SHRUNK), False])
def test_a_rare_feature_keeps_its_height(cube, is_shared):
    result = inpaint(noisy(with_particle(cube)), observed=mask_for(cube, is_shared))
    heights = (result - cube)[..., peak(0.9, 0.02).argmax()]
    assert heights[FROM_PARTICLE <= 4].mean() > 0.6


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_cube_is_denoised_and_states_its_error(cube, is_shared):
    scan, seen = noisy(cube), mask_for(cube, is_shared)
    result = reconstruct(scan, observed=seen, denoise=True, model=SmoothVolumes())
    assert error(result.image, cube, seen) < 0.03
    assert result.expected_error == pytest.approx(error(result.image, scan, ~seen), rel=0.2)


def test_denoising_keeps_a_peak_that_one_sample_shows(cube):
    scan, seen = noisy(cube), mask_for(cube, True)
    scan[30, 30] += peak(0.9, 0.02)
    seen[30, 30] = True
    result = inpaint(scan, observed=seen, denoise=True, model=SmoothVolumes())
    assert (result - cube)[30, 30, peak(0.9, 0.02).argmax()] > 0.7


@pytest.mark.parametrize("is_shared", [True, False])
def test_sparse_counts_keep_their_total(cube, is_shared):
    counts = np.random.default_rng(0).poisson(0.3 * (cube - 0.19)).astype(np.uint8)
    seen = np.broadcast_to(mask_for(cube, is_shared), cube.shape)
    result = inpaint(counts, observed=seen)
    assert result.dtype == np.uint8
    assert result[~seen].mean() == pytest.approx(counts[~seen].mean(), rel=0.03)


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_cube_follows_each_channels_shift_and_scale(cube, is_shared):
    scan, seen, gains = noisy(cube), mask_for(cube, is_shared), np.logspace(-3, 3, CHANNELS)
    plain, moved = (
        inpaint(array, observed=seen, model=SmoothVolumes()) for array in (scan, scan * gains + 7)
    )
    assert_allclose((moved - 7) / gains, plain, atol=5e-3)


@pytest.mark.parametrize("chunks", [(1, -1, -1, -1), (-1, 17, 30, -1), (2, -1, -1, 5)])
def test_dask_gives_the_same_in_small_blocks(cube, chunks, monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_PAGES", 2)
    monkeypatch.setattr(volume_model, "MOST_VOXELS", 2 * 24 * 48**2)
    series = noisy(np.stack([cube[..., ::4]] * 3))
    options = {"observed": mask_for(cube, True)[..., 0], "axes": "tyxc", "model": SmoothVolumes()}
    lazy = inpaint(da.from_array(series, chunks), **options)
    assert_array_equal(lazy.compute(), eager := inpaint(series, **options))
    assert error(eager, series, ~options["observed"][..., None]) < 0.5 * series.std((1, 2)).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "yx"}, "a letter for each axis"),
        ({"axes": "cyc"}, "one y"),
        ({"axes": "tyx", "channel_axis": 0}, "not both"),
        ({"axes": "tyx", "observed": np.ones((4, 8))}, r"mask of shape \(8, 9\)"),
        ({"axes": "tyx", "observed": np.zeros((8, 9))}, "nothing is observed"),
        ({"image": np.ones((2, 4, 8, 9))}, "axes='tyxc'"),
    ],
)
def test_bad_axes_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        inpaint(**{"image": np.ones((4, 8, 9)), **options})


def test_a_faint_local_peak_keeps_as_much_height_as_linear_interpolation_leaves(cube):
    rows, columns = np.indices((SIDE, SIDE))
    inclusion, own = np.hypot(rows - 20, columns - 44) < 6, 0.1 * peak(0.9, 0.04)
    scan, seen = noisy(cube + inclusion[..., None] * own), mask_for(cube, True)[..., 0]
    ours = (inpaint(scan, observed=seen) - cube) @ own
    theirs = linear_interpolation((scan - cube) @ own, seen)
    assert ours[inclusion & ~seen].mean() > 0.85 * theirs[inclusion & ~seen].mean()


def test_a_flash_on_one_page_keeps_its_height(video):
    rows, columns = np.indices((SIDE, SIDE))
    flash, seen = 0.5 * np.exp(-((rows - 44) ** 2 + (columns - 16) ** 2) / 50), mask_for(video, 0)
    movie = noisy(video + flash * (np.arange(8) == 4)[:, None, None], 0.02)
    found = (inpaint(movie, observed=seen, axes="tyx") - video)[4]
    core = (flash > 0.3) & ~seen[4]
    assert found[core].mean() > 0.8 * flash[core].mean()
