"""The plain interpolation, the check that lets it prevail, and the notes that tell of it."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from inpainting import inpaint, reconstruct
from inpainting.filling.check import checked
from inpainting.filling.notes import UntestedGapsWarning
from inpainting.filling.trials import Trials
from inpainting.images.holding_out import folds, held_out
from inpainting.images.masks import random_mask
from inpainting.images.plain import interpolated
from inpainting.images.stabilising import NEUTRAL, stabiliser_for
from inpainting.models.hybrid.aliases import own_shares
from tests.circuits.reference import seeds
from tests.inpaint.stand_ins import Smooth, SmoothVolumes

SHAPE = (128, 128)
ROWS, COLUMNS = np.indices(SHAPE)
HILLS = 50 * gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), 6)


class Knowing(Smooth):
    """Gives the truth, but for stripes on the canvas's first `wrong` columns."""

    is_checked, wrong, across = True, 0, COLUMNS

    def estimate(self, canvas):
        return canvas.overview.normalised(HILLS) + 0.2 * np.cos(self.across) * (
            self.wrong > COLUMNS
        )


@given(st.integers(2, 20), st.integers(2, 20), seeds)
def test_the_interpolation_is_a_weighted_least_squares_plane(height, width, seed):
    rng = np.random.default_rng(seed)
    values, seen = rng.normal(size=(height, width)), rng.random((height, width)) < 0.5
    seen[0, 0], seen[-1, -1] = True, False
    offsets = np.argwhere(seen) - [height - 1, width - 1]
    weights, design = np.hypot(*offsets.T) ** -5.5, np.c_[np.ones(len(offsets)), offsets]
    ridge = np.diag([0, 1, 1]) * 1e-3 * weights.sum() ** (1 - 2 / 5.5)
    plane = np.linalg.solve(design.T * weights @ design + ridge, design.T * weights @ values[seen])
    (found,) = interpolated(values[None], seen[None])
    assert_allclose(found[-1, -1], plane[0].clip(values[seen].min(), values[seen].max()), atol=1e-4)
    assert_allclose(found[seen], values[seen], atol=1e-6)


def test_a_lucky_block_does_not_overrule_a_better_model():
    seen, prevailed, errors = np.hypot(*np.indices((1, 256, 256))[1:] - 128) > 40, [], []
    for seed in range(12):
        fields = gaussian_filter(np.random.default_rng(seed).normal(size=(2, 256, 256)), (0, 6, 6))
        truth, guess = fields[:1], fields[:1] + 0.4 * fields[1:]
        trials = Trials(truth, seen, seen, lambda _, guess=guess: guess)
        prevailed.append(checked(trials).prevails(seen.shape).mean())
        held, _, *fills = trials.first
        errors.append([np.mean((fill - truth)[held] ** 2) for fill in fills])
    by_model, by_interpolation = np.mean(errors, 0)
    assert by_model < by_interpolation and np.mean(prevailed) < 0.05


FEW_LINES = pytest.mark.xfail(strict=True, reason="few held-out lines see stripes along them")


@pytest.mark.parametrize(
    ("seen", "across"),
    [
        (random_mask(SHAPE, 0.3, 0), COLUMNS),
        (random_mask(SHAPE, 0.3, 0), ROWS),
        (ROWS % 3 == 0, COLUMNS),
        pytest.param(ROWS % 3 == 0, ROWS, marks=FEW_LINES),
    ],
)
def test_the_interpolation_prevails_only_where_the_model_is_wrong(seen, across):
    model = Knowing()
    model.across = across
    right = reconstruct(HILLS, observed=seen, model=model)
    assert abs(right.image - HILLS).mean() < 1e-3 and "Plain" not in "".join(right.notes)
    model.wrong = 48
    result = reconstruct(HILLS, observed=seen, model=model)
    errors, stripes = abs(result.image - HILLS), 0.2 * np.ptp(HILLS) * abs(np.cos(across)).mean()
    assert errors[:, :40].mean() < 0.1 * stripes and errors[:, 80:].mean() < 0.01 * stripes
    assert any("Plain interpolation replaced" in note for note in result.notes)
    assert_array_equal(result.image, inpaint(HILLS, observed=seen, model=model))


@pytest.mark.parametrize("line", [ROWS, COLUMNS, ROWS + COLUMNS])
def test_where_lines_were_skipped_whole_lines_are_held_out(line):
    seen = line % 5 == 2
    held = held_out(seen, np.random.default_rng(0))
    assert 0.05 < held.sum() / seen.sum() < 0.2
    assert_array_equal(held, np.isin(line, line[held]))


@pytest.mark.parametrize("stride", [2, 3, 5, 8])
def test_only_the_lowest_alias_keeps_its_prior(stride):
    shares, down = own_shares((ROWS % stride == 1).astype("f")), abs(np.fft.fftfreq(len(ROWS)))
    assert shares[down < 0.35 / stride, 0].min() > 0.95
    assert shares[down > 0.65 / stride, 0].max(initial=0) < 0.05
    assert (own_shares(random_mask(SHAPE, 0.1, stride).astype("f")) == 1).all()


def test_only_a_wide_range_is_compressed_and_it_comes_back():
    noise = np.random.default_rng(0).normal(size=5000)
    assert stabiliser_for(noise) == NEUTRAL
    wide = np.sort(np.exp(4 * noise))
    stabiliser = stabiliser_for(wide)
    narrow = stabiliser.compressed(wide)
    assert np.ptp(narrow) < np.ptp(wide) / 100 and (np.diff(narrow) > 0).all()
    assert_allclose(stabiliser.expanded(narrow), wide, rtol=1e-9)


@pytest.mark.parametrize("chunks", [None, 50])
def test_notes_say_what_was_set_aside_and_corrected(chunks):
    rng, seen = np.random.default_rng(0), random_mask(SHAPE, 0.3, 1)
    counts = rng.poisson(0.1, SHAPE).astype(float)
    counts[tuple(np.argwhere(seen)[[50, 2000]].T)] = 1e4
    given = da.from_array(counts, chunks) if chunks else counts
    notes = reconstruct(given, observed=seen).notes
    said = " ".join(notes.compute(scheduler="sync") if chunks else notes)
    assert "2 samples were set aside" in said and "scaled to the samples' total" in said
    assert reconstruct(HILLS, observed=seen, model=Knowing()).notes == ()


@pytest.mark.parametrize("value", [0, 7.0])
def test_a_single_sample_is_not_called_certain(value):
    with pytest.warns(UntestedGapsWarning, match="100% of the gaps"):
        result = reconstruct(np.full(SHAPE, value), observed=ROWS + COLUMNS == 0, model=Smooth())
    assert result.expected_error >= max(value, 1) and result.explained <= 0


def test_a_hot_voxel_does_not_spread_through_a_cube():
    rng, seen = np.random.default_rng(0), random_mask((64, 64), 0.3, 1)
    cube = 50 + HILLS[:64, :64, None] * np.linspace(1, 2, 24) + rng.normal(0, 1, (64, 64, 24))
    hot = cube.copy()
    hot[(*np.argwhere(seen)[600], 9)] = 1e5
    plain, spoilt = (inpaint(x, observed=seen, model=SmoothVolumes()) for x in (cube, hot))
    assert abs(plain - spoilt)[~seen].max() < 2


def test_regions_that_hold_no_count_are_no_evidence_against_the_model():
    class Mean(Knowing):
        def estimate(self, canvas):
            return np.full_like(canvas.values, canvas.values[canvas.observed].mean())

    counts, seen = np.random.default_rng(0).poisson(0.02, SHAPE) * 1.0, random_mask(SHAPE, 0.3, 1)
    assert inpaint(counts, observed=seen, model=Mean())[~seen].std() < 0.005


def test_channels_that_nearly_share_a_mask_do_not_give_each_other_away():
    rng, seen = np.random.default_rng(0), random_mask((64, 64, 1), 0.3, 1).repeat(16, 2)
    cube = rng.normal(size=(64, 64, 2)) @ rng.random((2, 16)) + rng.normal(0, 0.01, seen.shape)
    seen[(*np.argwhere(seen[..., 0])[:16].T, np.arange(16))] = False
    result = reconstruct(cube, observed=seen, model=SmoothVolumes())
    assert result.expected_error == pytest.approx((result.image - cube)[~seen].std(), rel=0.2)


@pytest.mark.parametrize("core", [None, (64, 64)])
def test_an_enormous_outlier_costs_no_precision(core):
    seen, hot = random_mask(SHAPE, 0.5, 1), HILLS.copy()
    hot[tuple(np.argwhere(seen)[700])] = 3e38
    clean, spoilt = (
        reconstruct(x, observed=seen, model=SmoothVolumes(core, 8)) for x in (HILLS, hot)
    )
    assert abs(clean.image - spoilt.image)[~seen].mean() < 0.002 * HILLS.std()
    assert spoilt.expected_error == pytest.approx(clean.expected_error, rel=0.1)
    assert spoilt.explained == pytest.approx(clean.explained, abs=0.002)


@pytest.mark.parametrize(("shape", "rate"), [((256, 256), 0.003), ((8, 512), 0.1), ((1, 200), 0.5)])
def test_lines_that_are_empty_by_chance_were_not_skipped(shape, rate):
    assert not folds(random_mask(shape, rate, 0), np.random.default_rng(0)).are_lines


def test_gaps_left_by_saturation_are_not_called_certain():
    seen = np.quantile(HILLS, 0.95) > HILLS
    with pytest.warns(UntestedGapsWarning, match="saturated"):
        result = reconstruct(HILLS, observed=seen, model=SmoothVolumes())
    assert result.expected_error > np.sqrt(np.mean((result.image - HILLS)[~seen] ** 2))


@pytest.fixture(scope="module")
def dense_patch():
    patch = (ROWS < 64) & (COLUMNS < 64)
    scan, seen = HILLS * ~patch, patch | random_mask(SHAPE, 0.05, 0)
    return scan, seen, reconstruct(scan, observed=seen, model=SmoothVolumes())


def test_a_dense_flat_patch_does_not_hide_what_is_explained(dense_patch):
    scan, seen, result = dense_patch
    assert 0.6 < result.explained < 1 - np.mean((result.image - scan)[~seen] ** 2) / scan.var()


@pytest.mark.xfail(strict=True, reason="it says 0.75, where 0.91 is explained")
def test_beside_a_dense_flat_patch_what_is_explained_is_near_the_truth(dense_patch):
    scan, seen, result = dense_patch
    true = 1 - np.mean((result.image - scan)[~seen] ** 2) / scan[~seen].var()
    assert result.explained == pytest.approx(true, abs=0.15)
