import dataclasses

import dask.array as da
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.restoration import inpaint_biharmonic

from inpainting import inpaint, load_model
from inpainting.images.metrics import psnr
from inpainting.images.patterns import PATTERNS
from inpainting.models.compiling import on_xla
from inpainting.models.hybrid.solver import solve
from inpainting.paper.baselines.linear import linear_interpolation
from tests.circuits.reference import seeds
from tests.inpaint.stand_ins import Smooth, with_core
from tncircuit.execution.fused import running

CAMERA = data.camera()[64:320, 128:384] / 255


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.5, 0.9, 0.99])
def test_the_default_beats_linear_interpolation_at_every_rate(rate):
    observed = np.random.default_rng(0).random(CAMERA.shape) < rate
    ours = inpaint(CAMERA * observed, observed=observed)
    assert psnr(CAMERA, ours) > psnr(CAMERA, linear_interpolation(CAMERA, observed)) + 0.2


def test_structured_masks_are_filled_better_than_by_biharmonic():
    image, leads = CAMERA[64:192, 64:192], []
    for pattern in PATTERNS.values():
        observed = pattern(image.shape, np.random.default_rng(0))
        theirs = inpaint_biharmonic(image * observed, ~observed)
        leads.append(psnr(image, inpaint(image, observed=observed)) - psnr(image, theirs))
    assert np.mean(leads) > 0.3 and min(leads) > -1


@given(
    st.integers(1, 64),
    st.integers(1, 64),
    st.sampled_from(["?", "u1", "i1", ">u2", "i4", "u8", "i8", "f2", "f4", ">f8"]),
    seeds,
)
def test_any_size_and_dtype_keeps_what_is_observed(height, width, dtype, seed):
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    noise = np.frombuffer(rng.bytes(height * width * dtype.itemsize), dtype)
    noise = (
        noise
        if dtype.kind in "iu"
        else (rng.normal(size=noise.size) > 0) * rng.normal(size=noise.size) * 1e4
    )
    image = noise.astype(dtype).reshape(height, width)
    observed = rng.random(image.shape) < rng.random()
    observed[0, 0] = True
    result = inpaint(image, observed=observed)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert_array_equal(result[observed], image[observed])
    known, filled = image[observed].astype(float), result.astype(float)
    assert known.min() <= filled.min() and filled.max() <= known.max()
    assert_array_equal(inpaint(image * observed, missing=~observed), result)


@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (65535, -3e4), (1, 1e9), (-1e200, 0)])
def test_results_follow_a_shift_or_scale(photo, observed, scale, shift):
    moved = inpaint(photo * scale + shift, observed=observed)
    assert_allclose((moved - shift) / scale, inpaint(photo, observed=observed), atol=2e-4)


def test_a_constant_stays_constant(observed):
    assert (inpaint(np.where(observed, 0.1, np.nan)) == 0.1).all()


def test_a_hot_pixel_leaves_the_rest_alone():
    observed = np.random.default_rng(0).random(CAMERA.shape) < 0.3
    hot = CAMERA.copy()
    hot[5, 5], observed[5, 5] = 1e4, True
    far = np.s_[128:, 128:]
    before, after = (psnr(CAMERA[far], inpaint(x, observed=observed)[far]) for x in (CAMERA, hot))
    assert after > before - 0.1


def test_every_way_to_mark_gaps_agrees(photo, observed):
    expected = inpaint(photo, observed=observed)
    for result in (
        inpaint(photo, missing=255 * (~observed).astype(np.uint8)),
        inpaint(np.where(observed, photo, np.nan)),
        inpaint(np.where(observed, photo, np.inf), observed=observed.astype(float)),
        inpaint(np.ma.array(photo, mask=~observed)),
    ):
        assert type(result) is np.ndarray
        assert_array_equal(result, expected)


@pytest.mark.parametrize(
    ("model", "per_channel", "gain"),
    [
        ("qft-tiles", False, 0.02),
        ("qft-tiles", True, 1.0),
        ("qft-hybrid", False, -0.02),  # Under one mask it is level.
        ("qft-hybrid", True, 1.0),
    ],
)
def test_colour_against_channel_by_channel(colour_photo, model, per_channel, gain):
    image = colour_photo / 255
    observed = np.random.default_rng(0).random((64, 64, 3 if per_channel else 1)) < 0.3
    hidden = np.where(observed, image, np.nan)
    apart = np.stack([inpaint(hidden[..., channel], model=model) for channel in range(3)], -1)
    assert psnr(image, inpaint(hidden, model=model)) > psnr(image, apart) + gain


def test_many_unrelated_channels_in_either_order(photo, observed):
    stack = np.stack([np.rot90(photo, turns) * 10.0**turns for turns in range(3)] * 3 + [photo] * 3)
    first = inpaint(stack, observed=observed)
    assert_array_equal(
        inpaint(np.moveaxis(stack, 0, 2), observed=observed), np.moveaxis(first, 0, 2)
    )
    alone = inpaint(stack[2], observed=observed)
    assert psnr(stack[2] / 100, first[2] / 100) > psnr(stack[2] / 100, alone / 100) - 0.5


def test_tiling_leaves_no_seams():
    observed = np.random.default_rng(0).random((256, 256)) < 0.1
    observed[40:150, 50:140] = False
    whole, tiled = (inpaint(CAMERA, observed=observed, model=with_core(c)) for c in (256, 64))
    assert abs(psnr(CAMERA, whole) - psnr(CAMERA, tiled)) < 0.05
    assert psnr(whole, tiled) > 45


@pytest.mark.parametrize("core", [(16, 24), (8, 64), (50, 61)])
def test_a_new_kind_of_model_gets_canvases_channels_and_dask(colour_photo, observed, core):
    image, mask = colour_photo[:50, :61] * 1.0, observed[:50, :61]
    whole = inpaint(image, observed=mask, model=Smooth())
    assert psnr(image / 255, whole / 255) > 17
    model = Smooth(core, halo=8)
    assert_allclose(inpaint(image, observed=mask, model=model)[2:-2, 2:-2], whole[2:-2, 2:-2])
    lazy = inpaint(da.from_array(image, chunks=20), observed=mask, model=model)
    assert_array_equal(lazy.compute(), inpaint(image, observed=mask, model=model))


def test_parameters_changed_in_place_are_used(photo, observed):
    model = load_model()
    model = model.with_parameters(jax.tree.map(np.copy, model.parameters))
    before = inpaint(photo, observed=observed, model=model)
    model.parameters[0]["threshold"] += 1
    after = inpaint(photo, observed=observed, model=model)
    assert abs(after - before).max() > 1e-3
    assert_array_equal(after, inpaint(photo, observed=observed, model=dataclasses.replace(model)))


def test_mixed_sizes_share_compiled_code(photo, observed, without_kernel):
    inpaint(photo, observed=observed)
    compiled = on_xla(solve)._cache_size()
    for height, width in [(9, 60), (33, 17), (64, 1)]:
        inpaint(photo[:height, :width], observed=observed[:height, :width])
    assert on_xla(solve)._cache_size() == compiled


def test_mixed_sizes_share_a_recording(photo, observed, kernel, monkeypatch):
    inpaint(photo, observed=observed)
    recordings, encoded = [], running.encoded
    monkeypatch.setattr(running, "encoded", lambda graph: recordings.append(1) or encoded(graph))
    for height, width in [(9, 60), (33, 17), (64, 1)]:
        inpaint(photo[:height, :width], observed=observed[:height, :width])
    assert not recordings


@pytest.mark.parametrize("model", ["qft-tiles", "qft-hybrid"])
def test_the_kernel_and_xla_give_the_same_fill(kernel, monkeypatch, photo, observed, model):
    native = inpaint(photo, observed=observed, model=model)
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "off")
    assert_allclose(
        native,
        inpaint(photo, observed=observed, model=dataclasses.replace(load_model(model))),
        atol=1e-4,
    )


@pytest.mark.parametrize(("name", "most"), [("qft-tiles", 50_000), ("qft-hybrid", 250_000)])
def test_even_a_wrecked_model_stays_in_range(photo, observed, name, most):
    model = load_model(name)
    wrecked = dataclasses.replace(
        model, parameters=jax.tree.map(lambda p: 300 * p, model.parameters)
    )
    result = inpaint(photo, observed=observed, model=wrecked)
    assert photo.min() <= result.min() and result.max() <= photo.max()
    assert model.n_parameters < most


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": np.zeros((8, 8))}, "nothing is observed"),
        ({"observed": np.eye(8), "missing": np.eye(8)}, "not both"),
        ({"observed": np.eye(9)}, r"shape \(9, 9\)"),
        ({"observed": np.arange(64).reshape(8, 8)}, "threshold it"),
        ({}, "nothing says which pixels"),
        ({"image": np.ones(8)}, "height, width"),
        ({"image": np.ones((8, 8), str)}, "must hold numbers"),
        ({"image": np.ones((3, 20, 20))}, "ambiguous"),
        ({"image": np.ones((8, 8, 2)) * [1, np.nan]}, "one of the channels"),
        ({"model": "best"}, "qft-tiles"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        inpaint(**{"image": np.ones((8, 8), np.uint8), **arguments})
