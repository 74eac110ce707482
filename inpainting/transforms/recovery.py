"""The paper's solver: iterative thresholding with data consistency."""

import contextlib
import functools
import operator
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import tncircuit as tn
from inpainting.images.arrays import Array, numpy_arithmetic
from inpainting.images.masks import as_mask, require_observed
from inpainting.transforms.circuit import CircuitFrame
from inpainting.transforms.frames import Frame
from inpainting.transforms.interface import Transform, check_shape
from inpainting.transforms.thresholding import CUTOFF_NAME, TIE_TOLERANCE, threshold

_THRESHOLDINGS = ("hard", "soft")

# The sparsity levels k/m of the paper, m being the number of observed pixels.
BUDGETS = (0.015, 0.03, 0.0625, 0.125, 0.25, 0.5)


def recover(
    image: Array,
    observed: Array,
    transform: Transform,
    k: int,
    steps: int = 300,
    *,
    thresholding: str = "hard",
) -> Array:
    """Recover of Algorithm 1 in An and Slavakis (arXiv 2609.17298).

    Each step keeps the coefficients at or above the k-th largest magnitude, ties included,
    synthesizes, and puts the observed pixels back. "soft" thresholding shrinks them by that
    magnitude as well. Works under jit, vmap and grad, rematerialising each step.

    Args:
        image: real, of the transform's shape. Only observed pixels are read.
        observed: True where the pixel is known.

    Returns:
        float64 for 64-bit input and float32 otherwise; a NumPy array unless JAX arrays came in.
    """
    image = image if isinstance(image, jax.Array) else np.asarray(image)
    traced = _is_traced((image, observed, transform, k))
    _check(image, observed, transform, k, steps, thresholding)
    double = image.dtype.itemsize >= 8
    with jax.enable_x64(True) if double and not traced else contextlib.nullcontext():
        dtype = jax.dtypes.canonicalize_dtype(np.float64 if double else np.float32)
        pixels, known = jnp.asarray(image, dtype), jnp.asarray(observed, bool)
        result = unroll(
            transform.solver_frame(dtype), pixels, known, k, steps, thresholding == "soft"
        )
    # A transform that is no pytree may hold tracers too.
    stays_in_jax = isinstance(result, jax.core.Tracer) or isinstance(image, jax.Array)
    return result if stays_in_jax else np.array(result)


def budget_to_k(budget: float, observed: Array) -> int:
    """The number of coefficients that is a share `budget` of the observed pixels."""
    return max(1, int(budget * np.count_nonzero(observed)))


@functools.partial(jax.jit, static_argnames=("steps", "soft"))
@numpy_arithmetic
def unroll(
    frame: Frame, image: Array, observed: Array, k: Array | int, steps: int, soft: bool = False
) -> Array:
    """The iteration itself, unchecked."""
    if soft or not isinstance(frame, CircuitFrame):
        return _iterate(frame, image, observed, k, steps, soft)
    pixels, known = jnp.asarray(image), jnp.asarray(observed)
    tolerance = TIE_TOLERANCE[pixels.dtype.name]
    return tn.PreparedCircuit.hard_thresholding(
        frame, pixels, known, jnp.asarray(k), steps, tolerance, otherwise=_iterate_circuits
    )


def _iterate_circuits(
    circuits: Sequence[tn.PreparedCircuit], image: Array, observed: Array, k: Array, steps: int
) -> jax.Array:
    return jnp.asarray(_iterate(CircuitFrame(*circuits), image, observed, k, steps, False))


def _iterate(
    frame: Frame, image: Array, observed: Array, k: Array | int, steps: int, soft: bool
) -> Array:
    known = frame.enter(observed)
    data = frame.enter(jnp.where(observed, image, 0))

    # The backward pass keeps one image and one cutoff a step, so it never searches again.
    @functools.partial(
        jax.checkpoint,
        prevent_cse=False,
        policy=jax.checkpoint_policies.save_only_these_names(CUTOFF_NAME),
    )
    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        estimate, cutoff = carry
        parts, cutoff = threshold(frame.analyze(estimate), k, cutoff, soft)
        return (jnp.where(known, data, frame.synthesize(parts).astype(data.dtype)), cutoff), None

    first_guess = jax.lax.stop_gradient(jnp.mean(data * data))
    (estimate, _), _ = jax.lax.scan(step, (data, first_guess), length=steps)
    return frame.leave(estimate)


def _is_traced(tree: Any) -> bool:
    # Within jit even a constant comes out traced, although the arguments may all be concrete.
    leaves = [*jax.tree.leaves(tree), jax.device_put(np.float32(0))]
    return any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)


def _check(
    image: Array, observed: Array, transform: Transform, k: int, steps: int, thresholding: str
) -> None:
    if not isinstance(transform, Transform):
        raise TypeError(f"transform must be a Transform, got {transform!r}: use load_transform()")
    if thresholding not in _THRESHOLDINGS:
        raise ValueError(f"unknown thresholding {thresholding!r}: choose 'hard' or 'soft'")
    if image.ndim != 2 or image.dtype.kind == "c":
        raise ValueError(
            f"recover takes one real 2-D image, got {image.dtype} of shape {image.shape}: "
            "inpaint() takes colour"
        )
    check_shape(transform, image, "the image")
    if np.shape(observed) != image.shape:
        raise ValueError(
            f"observed has shape {np.shape(observed)} but the image has shape {image.shape}"
        )
    if operator.index(steps) < 0:
        raise ValueError(f"steps must be 0 or more, got {steps}")
    if not isinstance(k, jax.core.Tracer) and (k != int(k) or not 1 <= k <= image.size):
        raise ValueError(
            f"k must be a whole number from 1 to the {image.size} coefficients, got {k}: "
            "an eighth of the observed pixels is a good start"
        )
    if not isinstance(observed, jax.core.Tracer):
        known = as_mask(observed, "observed")
        require_observed(known)
        if (
            not isinstance(image, jax.core.Tracer)
            and not np.isfinite(np.asarray(image)[known]).all()
        ):
            raise ValueError("an observed pixel is NaN or infinite: mark it as not observed")
