"""Angles, complex values and labels, and gaps that are to stay empty."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from scipy.interpolate import griddata
from skimage import data

from inpainting import inpaint, reconstruct
from tests.inpaint.stand_ins import Smooth

ROWS, COLUMNS = np.indices((64, 64))
PHASE = np.angle(np.exp(1j * (ROWS / 4 + np.sin(COLUMNS / 9) * 3)))
SEEN = np.random.default_rng(0).random((64, 64)) < 0.15
GRAINS = griddata(
    np.random.default_rng(1).random((12, 2)) * 64, np.arange(12), (ROWS, COLUMNS), "nearest"
).astype("u1")


def rms(errors):
    return np.sqrt(np.mean(abs(errors[~SEEN]) ** 2))


def turn(angles):
    return np.angle(np.exp(1j * angles))


@pytest.mark.parametrize(("period", "start"), [(2 * np.pi, -np.pi), (360, 0), (180, 1000)])
def test_angles_are_filled_across_their_jump(period, start):
    unit = period / (2 * np.pi)
    angles = (PHASE + np.pi) * unit + start
    result = reconstruct(angles, observed=SEEN, period=period)
    assert_array_equal(result.image[SEEN], angles[SEEN])
    assert angles.min() - 0.01 * period <= result.image.min() and np.ptp(result.image) <= period
    error, plain = (
        rms(turn((own - angles) / unit)) for own in (result.image, inpaint(angles, observed=SEEN))
    )
    assert error < plain / 3 and 2 / 3 < result.expected_error / unit / error < 2


def test_only_some_channels_may_be_angles():
    image = np.dstack([PHASE, 50 + ROWS])
    result = inpaint(image, observed=SEEN, period=[2 * np.pi, 0])
    assert rms(turn(result - image)[..., 0]) < 0.2 and rms((result - image)[..., 1]) < 1
    with pytest.raises(ValueError, match="3 periods for 2 channels"):
        inpaint(image, observed=SEEN, period=[1, 2, 3])


def test_a_complex_wave():
    wave = np.complex64((1 + ROWS / 64) * np.exp(1j * PHASE))
    result = reconstruct(np.where(SEEN, wave, np.nan))
    assert_array_equal(result.image[SEEN], wave[SEEN], strict=True)
    assert (error := rms(result.image - wave)) < 0.2 and 2 / 3 < result.expected_error / error < 2
    assert_allclose(rms(result.uncertainty), result.expected_error, rtol=1e-3)


def test_labels_are_copied_and_their_error_is_the_share_that_is_wrong():
    result = reconstruct(GRAINS * SEEN, observed=SEEN, labels=True)
    nearest = griddata(np.argwhere(SEEN), GRAINS[SEEN], (ROWS, COLUMNS), "nearest")
    wrong = result.image != GRAINS
    assert not wrong[SEEN].any() and wrong.sum() <= (nearest != GRAINS).sum()
    assert 2 / 3 < result.expected_error / wrong[~SEEN].mean() < 1.5
    assert result.uncertainty[wrong].mean() > 5 * result.uncertainty[~wrong].mean()
    colours = np.random.default_rng(2).random((12, 3))
    assert_array_equal(inpaint(colours[GRAINS], observed=SEEN, labels=True), colours[result.image])


def test_only_what_looks_like_labels_is_warned_of(recwarn):
    counts = np.random.default_rng(3).poisson(0.3, (64, 64))
    for image in (data.camera()[::8, ::8], ROWS // 9, counts, 255 * (GRAINS > 5)):
        inpaint(image, observed=SEEN, model=Smooth())
    assert not recwarn
    with pytest.warns(UserWarning, match="labels=True"):
        inpaint(GRAINS, observed=SEEN, model=Smooth())


def test_a_limited_fill_leaves_the_rest_empty_and_out_of_its_error(photo):
    seen, region = SEEN & (ROWS < 30), COLUMNS < 40
    result = reconstruct(photo, observed=seen, within=region, max_distance=3)
    wanted = ~seen & region & (ndimage.distance_transform_edt(~seen) <= 3)
    for plane in (result.image, result.uncertainty):
        assert_array_equal(np.isfinite(plane), seen | wanted)
    assert_array_equal(result.image[wanted], inpaint(photo, observed=seen)[wanted])
    assert result.expected_error == pytest.approx(
        np.sqrt(np.mean(result.uncertainty[wanted] ** 2)), rel=1e-3
    )


def test_a_file_s_outside_can_be_left_as_no_data(fill):
    outside, hole = np.hypot(ROWS - 32, COLUMNS - 32) > 25, np.hypot(ROWS - 20, COLUMNS - 25) < 2
    heights = np.where(outside | hole, -9999, 100 + ROWS).astype("i2")
    tifffile.imwrite("map.tif", heights, metadata=None, extratags=[(42113, "s", 0, "-9999", True)])
    np.save("hole.npy", hole)
    assert "--within" in fill("map.tif --missing hole.npy -o all.tif")
    assert "warning" not in fill("map.tif --within hole.npy -o hole.tif --report report.png")
    assert_array_equal(tifffile.imread("hole.tif") == -9999, outside)
    fill("map.tif --max-distance 2 -o near.tif")
    far = ndimage.distance_transform_edt(outside | hole) > 2
    assert_array_equal(tifffile.imread("near.tif") == -9999, far)


def test_an_image_that_the_region_is_not_for_keeps_its_gaps(fill):
    ramp = np.where(SEEN, ROWS, np.nan).astype("f4")
    for pixels in (ramp, ramp[:20, :30]):
        tifffile.imwrite("in.tif", pixels, append=True)
    np.save("left.npy", COLUMNS < 32)
    assert "is not for image 1" in fill("in.tif --within left.npy -o out.tif --report report.png")
    assert_array_equal(np.isfinite(tifffile.imread("out.tif", key=0)), SEEN | (COLUMNS < 32))
    assert_array_equal(tifffile.imread("out.tif", key=1), ramp[:20, :30])


def test_only_a_declared_line_scan_is_filled_across_its_channels():
    bands = np.sin(COLUMNS[:1, :, None] / 5) * 10.0 ** np.arange(8)
    seen, model = COLUMNS[:1] % 3 != 1, "qft-diagonals"
    as_image = inpaint(bands, observed=seen, model=model)
    for band in (0, 7):
        alone = inpaint(bands[..., band], observed=seen, model=model)
        assert_allclose(as_image[..., band], alone, atol=1e-4 * 10**band)
    as_line = inpaint(bands[0], observed=seen[0], axes="xc", model=model)
    as_plane = inpaint(bands[0].T, observed=seen.repeat(8, 0), model=model)
    assert_array_equal(as_line, as_plane.T)
    lazy = inpaint(da.from_array(bands[0]), observed=seen[0], axes="xc", model=model)
    assert_array_equal(lazy.compute(scheduler="sync"), as_line)


def test_the_command_takes_each_kind(fill):
    np.save("mask.npy", SEEN)
    cases = [(PHASE, "--period 2pi", {"period": 2 * np.pi}), (GRAINS, "--labels", {"labels": True})]
    for image, flag, options in [*cases, (np.exp(1j * PHASE), "", {})]:
        np.save("in.npy", image)
        fill(f"in.npy --observed mask.npy {flag} -o out.tif --report report.png")
        assert_array_equal(
            tifffile.imread("out.tif"), inpaint(image, observed=SEEN, model=Smooth(), **options)
        )
    assert "cannot hold complex" in fill("in.npy --observed mask.npy -o out.fits", status=1)
    np.save("in.npy", GRAINS)
    assert "--labels" in fill("in.npy --observed mask.npy -o out.npy")


def test_a_value_that_covers_much_is_suggested_as_no_data(fill, photo):
    image = np.where(SEEN, photo, 0.011915687471628189)
    np.save("in.npy", image)
    assert "--no-data 0.011915687471628189" in fill("in.npy -o out.npy")
    with pytest.warns(UserWarning, match="covers 85%"):
        inpaint(image, model=Smooth())


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (PHASE, {"period": -1}, "positive"),
        (GRAINS, {"labels": True, "denoise": True}, "only copied"),
        (PHASE, {"max_distance": np.nan}, "in pixels"),
        (PHASE * 1j, {"period": 1}, "no period"),
        (da.from_array(PHASE), {"period": 7}, "compute it first"),
    ],
)
def test_refusals(image, options, message):
    with pytest.raises(ValueError, match=message):
        inpaint(image, observed=SEEN, **options)


def test_maps_of_labels_with_masks_of_their_own_are_filled_apart():
    seen = np.dstack([SEEN, np.roll(SEEN, 1, 0) & ~SEEN])
    result = inpaint(np.dstack([GRAINS] * 2) * seen, observed=seen, labels=True)
    assert_array_equal(result[..., 1], inpaint(GRAINS, observed=seen[..., 1], labels=True))


def test_degrees_under_a_period_of_radians_are_warned_of():
    with pytest.warns(UserWarning, match="their unit"):
        inpaint(np.degrees(PHASE), observed=SEEN, period=2 * np.pi, model=Smooth())


def test_what_is_left_takes_a_marker_that_its_type_holds(fill):
    np.save("in.npy", (GRAINS + 1) * SEEN)
    line = "in.npy --labels --no-data -9999 --no-data 0 --max-distance 0 -o out.npy"
    fill(line)
    assert_array_equal(np.load("out.npy") == 0, ~SEEN)
    fill(f"{line} --float")
    assert_array_equal(np.isnan(np.load("out.npy")), ~SEEN)
