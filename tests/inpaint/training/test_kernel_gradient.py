"""The default model's gradient on the kernel, against the one that JAX derives."""

import jax
import numpy as np
from skimage import data

from inpainting import load_model
from inpainting.images.arrays import numpy_arithmetic
from inpainting.models.compiling import quick_options
from inpainting.training.hybrid import tile_stage
from inpainting.training.hybrid.scenes import Sources


@numpy_arithmetic
def gradient(model, example):
    loss = tile_stage.loss_from(model)
    function = jax.grad(lambda free, crops: loss(model.with_parameters(free), crops)[0])
    found = jax.jit(function, compiler_options=quick_options())(model.parameters, example)
    return jax.tree.leaves(jax.device_get(found))


def test_the_kernel_and_xla_give_the_same_gradient(kernel, monkeypatch):
    model, sources = load_model(), Sources([data.astronaut() / np.float32(255)], [])
    batches = tile_stage.Batches(model, sources, {"photograph": 1}, 0.1, 1, 0)
    # This step is in colour, where the channels' own layers have a gradient too.
    example = jax.tree.map(lambda batch: batch[0], batches(11, np.random.default_rng(0)))
    native = gradient(model, example)
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "off")
    reference = gradient(model, example)
    assert sum(part.any() for part in reference) > len(reference) / 2
    for ours, theirs in zip(native, reference, strict=True):
        assert np.linalg.norm(ours - theirs) <= 0.01 * np.linalg.norm(theirs) + 1e-7
