"""The loop on simulated specimens: what it gains, what it shows, and what it keeps."""

import functools
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import tncircuit as tn
from inpainting import Acquisition, inpaint
from inpainting.images.simulation import texture
from tests.inpaint.probes import acquired, fixed, mask_of, particles, told

SHAPE = (128, 128)


@pytest.fixture(scope="module")
def scene():
    rng = np.random.default_rng(0)
    return particles(SHAPE, rng, 6) + rng.normal(0, 0.003, SHAPE)


def decibels(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2))


@pytest.fixture(scope="module")
def outcomes(scene):
    """For each path: the result, its mask, and the expected error over the true one."""

    @functools.cache
    def outcome(path):
        scan = acquired(scene, 0.15, 8, path=path)
        result, seen = scan.reconstruct(), mask_of(scan.positions, SHAPE)
        return (
            result,
            seen,
            result.expected_error / np.sqrt(np.mean((result.image - scene)[~seen] ** 2)),
        )

    return outcome


@pytest.mark.parametrize(("path", "gain"), [("points", 3), ("line-hop", 1), ("lines", 0.5)])
def test_adapting_beats_the_fixed_pattern_and_does_not_flatter_itself(scene, outcomes, path, gain):
    result, seen, ratio = outcomes(path)
    even = inpaint(scene, observed=mask_of(fixed(SHAPE, 0.15, 8, path=path), SHAPE))
    assert decibels(result.image, scene) > decibels(even, scene) + gain
    assert_array_equal(result.image[seen], scene[seen])
    assert ratio > 2 / 3


TOO_HIGH = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="lines bunched on clean features give twice the error",
)


@pytest.mark.parametrize(
    "path", ["points", *(pytest.param(path, marks=TOO_HIGH) for path in ("line-hop", "lines"))]
)
def test_the_expected_error_is_not_much_too_high(outcomes, path):
    assert outcomes(path)[2] < 1.5


def test_a_busy_corner_does_not_stop_the_search_elsewhere():
    busy = np.zeros(SHAPE)
    busy[:40, :40] = texture((40, 40), np.random.default_rng(0))
    ours, even = (
        ndimage.distance_transform_edt(~mask_of(positions, SHAPE)).max()
        for positions in (acquired(busy, batches=8).positions, fixed(SHAPE))
    )
    assert ours < 1.5 * even


def test_a_lone_particle_is_found_and_then_measured():
    apart = np.hypot(*(np.indices(SHAPE) - np.array([83, 37])[:, None, None]))
    lone = (apart < 3.5) + np.random.default_rng(0).normal(0, 0.02, SHAPE)
    seen = mask_of(acquired(lone, batches=10).positions, SHAPE)
    assert seen[apart < 5].mean() > 0.5


def test_a_preview_is_nearly_the_fill_and_changes_nothing(scene):
    watched, unwatched = (acquired(scene, 0.08, 2) for _ in range(2))
    for _ in range(2):
        before, positions = watched.preview(), watched.ask(100)
        assert_array_equal(positions, unwatched.ask(100))
        for scan in (watched, unwatched):
            scan.tell(positions, scene[*positions.T])
    after, seen = watched.preview(), mask_of(watched.positions, SHAPE)
    assert_array_equal(after[seen], scene[seen])
    assert decibels(after, scene) > decibels(before, scene)
    assert decibels(after, scene) > decibels(inpaint(scene, observed=seen), scene) - 0.7


@pytest.mark.parametrize("channels", [1, 3, 40])
def test_spectra_steer_where_only_their_shape_changes(channels):
    share = particles((64, 64), np.random.default_rng(1), 4)[..., None]
    first, second = (np.exp(-((np.linspace(0, 1, channels) - at) ** 2) * 9) for at in (0.2, 0.8))
    cube = np.float32(share * first + (1 - share) * second)
    scan = acquired(cube, 0.15, 5)
    even = inpaint(cube, observed=mask_of(fixed((64, 64), 0.15), (64, 64)), axes="yxc")
    for image in (scan.preview(), scan.reconstruct().image):
        assert (image.shape, image.dtype) == (cube.shape, np.float32)
        assert decibels(image, cube) > decibels(even, cube) + 2


@pytest.mark.parametrize("path", ["points", "line-hop", "spiral"])
def test_a_resumed_scan_goes_on_as_it_would_have(tmp_path, path):
    scene = np.uint16(900 * particles((48, 48), np.random.default_rng(0)))
    scan = acquired(scene, 0.2, 7, path=path, seed=5, lag="auto")
    scan.ask(30)
    scan.save(tmp_path / "scan.npz")
    resumed = Acquisition.load(tmp_path / "scan.npz")
    assert_array_equal(resumed.values, scan.values, strict=True)
    assert_array_equal(resumed.preview(), scan.preview())
    assert_array_equal(resumed.ask(100), scan.ask(100))


def test_a_visit_with_no_value_and_a_batch_never_told_are_kept(tmp_path):
    scan = Acquisition((8, 8))
    first, second = scan.ask(3), scan.ask(5)
    for _ in range(2):
        scan.tell(first, np.ma.masked_invalid([2.0, np.nan, 2.0]))
    scan.save(tmp_path / "scan.npz")
    scan = Acquisition.load(tmp_path / "scan.npz")
    assert_array_equal(scan.awaited, second)
    assert scan.values.tolist() == [2.0, None, 2.0] * 2 and (scan.preview() == 2).all()


def test_a_table_s_columns_are_known_by_name():
    import pandas

    assert told((8, 8), pandas.DataFrame({"x": [1], "y": [5]}), [0]).positions.tolist() == [[5, 1]]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_does_not_matter(scene, unit):
    positions = fixed(SHAPE, 0.05)
    plain, scaled = (told(SHAPE, positions, k * scene[*positions.T]) for k in (1, unit))
    np.testing.assert_allclose(scaled.preview() / unit, plain.preview(), atol=1e-3)


def test_the_notes_say_what_could_hide():
    scan = told((9, 9), [[0, 4], [8, 4], [4, 0], [4, 8]], np.ones(4))
    with pytest.warns(UserWarning, match="too few"):
        assert "up to 8 pixels wide" in scan.reconstruct().notes[-1]


def test_an_empty_scan_is_saved_too(tmp_path):
    Acquisition((9, 7), "lines").save(tmp_path / "scan.npz")
    assert_array_equal(Acquisition.load(tmp_path / "scan.npz").ask(7), [[4, x] for x in range(7)])


def test_a_failed_save_keeps_the_last_one_and_bad_files_are_named(tmp_path, monkeypatch):
    scan, path = told((8, 8), [[1, 2]], [3.0]), tmp_path / "scan.npz"
    scan.save(path)
    scan.tell([[4, 4]], [5.0])
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(zipfile.ZipFile, "writestr", lambda *_: 1 / 0)
        scan.save(path)
    assert Acquisition.load(path).values.tolist() == [3.0] and list(tmp_path.iterdir()) == [path]
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged"):
        Acquisition.load(path)
    tn.archive.write(path, "tncircuit acquisition", 2, {}, {})
    with pytest.raises(ValueError, match="upgrade"):
        Acquisition.load(path)


@pytest.mark.parametrize(
    ("positions", "values", "message"),
    [
        ([[0, 0], [3, 8]], [1, 2], r"position 1, \[3, 8\], is outside"),
        ([[np.nan, 0]], [1], "position 0"),
        ([0, 1], [1], r"\(n, 2\)"),
        (np.ones((8, 2), bool), np.ones(8), "argwhere"),
        ([[0, 0], [1, 1]], [1], "for 2 positions"),
        ([[0, 0], [1, 1]], [1, np.inf], "value 1 is NaN"),
        ([[0, 0]], [[1, 2]], "as many as before"),
        ([[0, 0]], [1j], "real numbers"),
        ([[0, 0], [1, 1]], [[1], [1, 2]], "no array"),
    ],
)
def test_bad_samples_are_refused_and_change_nothing(tmp_path, positions, values, message):
    scan = told((8, 8), [[1, 2]], [3.0])
    scan.save(tmp_path / "before")
    with pytest.raises(ValueError, match=message):
        scan.tell(positions, values)
    scan.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Acquisition((8, 8, 3)), "height, width"),
        (lambda: Acquisition((8, 8), "raster"), "choose among points"),
        (lambda: Acquisition((8, 8), lag=20), "from 0 to under 1"),
        (lambda: Acquisition((8, 8)).ask(6.4), "whole number"),
        (lambda: Acquisition((8, 8)).preview(), "tell"),
        (lambda: Acquisition((8, 8)).reconstruct(), "tell"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
