"""The coarse-to-fine quantised tensor train (Loeschcke et al., 2024), fitted to one image.

A train has one core (left rank, 4, right rank) for each level, coarsest first. Its mode is a row
bit and a column bit.
"""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array, numpy_arithmetic
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.pyramid import halve
from inpainting.transforms.interface import wire_counts

RANKS = (16, 32, 64, 96, 160, 256)

_FIRST_LEVELS = 3
_WARM_UP_SHARE = 0.25

Train = Sequence[Array]


def complete(
    image: Pixels, observed: Mask, rank: float, steps: int = 20, learning_rate: float = 0.02
) -> tuple[Pixels, int]:
    """The estimate, and how many reals its cores hold. `steps` of Adam are taken at each level."""
    levels, column_levels = wire_counts(image.shape)
    if levels != column_levels:
        raise ValueError(f"the tensor train needs a square image, got {image.shape}: crop it")
    mean = image[observed].mean()
    pyramid = [(np.where(observed, image - mean, 0), observed.astype(np.float32))]
    for _ in range(levels - _FIRST_LEVELS):
        pyramid.append((halve(pyramid[-1][0]), halve(pyramid[-1][1])))
    train: Train = []
    for sums, counts in reversed(pyramid):
        # A coarse pixel is the mean of the observed pixels under it, not of all of them.
        target = interleaved(sums / np.maximum(counts, 1)).astype(np.float32)
        train = truncated(prolonged(train) if train else decomposed(target), int(rank))
        train = fit(train, target, interleaved(counts), steps, learning_rate)
    estimate = to_image(np.asarray(contracted(train))) + mean
    return np.where(observed, image, estimate), sum(core.size for core in train)


@functools.partial(jax.jit, static_argnums=3)
@numpy_arithmetic
def fit(train: Train, target: Array, weights: Array, steps: int, learning_rate: float) -> Train:
    """A fresh Adam with a warm-up. Each core moves in proportion to the size of its entries."""
    import optax

    sizes = [jnp.sqrt(jnp.mean(core**2)) for core in train]
    adam = optax.scale_by_adam(eps=1e-12)

    def loss(cores: Train) -> Array:
        return jnp.sum(weights * (contracted(cores) - target) ** 2) / jnp.sum(weights)

    def step(index: Array, carry: tuple[Train, Array]) -> tuple[Train, Array]:
        cores, state = carry
        directions, state = adam.update(jax.grad(loss)(cores), state)
        done = (index + 1).astype(target.dtype) / (steps + 1)
        rate = learning_rate * jnp.minimum(done / _WARM_UP_SHARE, (1 - done) / (1 - _WARM_UP_SHARE))
        return [c - rate * s * d for c, s, d in zip(cores, sizes, directions, strict=True)], state

    fitted: Train = jax.lax.fori_loop(0, steps, step, (list(train), adam.init(list(train))))[0]
    return fitted


@numpy_arithmetic
def contracted(train: Train) -> Array:
    """All entries, in interleaved order. Meeting in the middle keeps the products small."""
    if len(train) == 1:
        return train[0].reshape(-1)
    middle = len(train) // 2
    left, right = train[0], train[-1]
    for core in train[1:middle]:
        left = left.reshape(-1, len(core)) @ core.reshape(len(core), -1)
    for core in train[-2 : middle - 1 : -1]:
        right = core.reshape(-1, core.shape[2]) @ right.reshape(core.shape[2], -1)
    bond = len(train[middle])
    return (left.reshape(-1, bond) @ right.reshape(bond, -1)).reshape(-1)


def decomposed(values: Array) -> Train:
    """An exact train of interleaved values."""
    train, rest = [], values.reshape(1, -1)
    while rest.shape[1] > 4:
        basis, rest = np.linalg.qr(rest.reshape(4 * len(rest), -1))
        train.append(basis.reshape(-1, 4, basis.shape[1]))
    return [*train, rest.reshape(-1, 4, 1)]


def prolonged(train: Train) -> Train:
    """One level finer: fine[2i] = x[i] and fine[2i + 1] = (x[i] + x[i + 1]) / 2 on both axes.

    On each axis this is an operator of bond 2, the bond being the carry of the sum i + 1.
    """
    adder = np.zeros((2, 2, 2, 2))  # Carry out, bit of i, bit that is read, carry in.
    for bit, carry in np.ndindex(2, 2):
        adder[(bit + carry) // 2, bit, (bit + carry) % 2, carry] = 1
    both = np.einsum("aijb,cklD->acikjlbD", adder, adder).reshape(4, 4, 4, 4)
    new_bit = np.array([[1, 0.5], [0, 0.5]])  # Carry, new bit.
    cores = []
    for index, core in enumerate(train):
        # A carry out of the coarsest bit reads past the edge, where there is only the mean.
        product = np.einsum(
            "aijb,ljr->alibr", both[:1] if index == 0 else both, core, optimize=True
        )
        cores.append(product.reshape(-1, 4, 4 * core.shape[2]))
    return [*cores, np.kron(new_bit, new_bit).reshape(4, 4, 1)]


def truncated(train: Train, rank: int) -> Train:
    """The train rounded by SVDs to at most `rank`."""
    cores = [np.asarray(core, np.float32) for core in train]
    for index in range(len(cores) - 1, 0, -1):
        basis, factor = np.linalg.qr(cores[index].reshape(len(cores[index]), -1).T)
        cores[index] = basis.T.reshape(basis.shape[1], 4, -1)
        cores[index - 1] = cores[index - 1] @ factor.T
    for index, _ in enumerate(cores[:-1]):
        core = cores[index]
        left, values, right = np.linalg.svd(core.reshape(-1, core.shape[2]), full_matrices=False)
        cores[index] = left[:, :rank].reshape(len(core), 4, -1)
        cores[index + 1] = np.tensordot(values[:rank, None] * right[:rank], cores[index + 1], 1)
    return cores


def interleaved(image: Array) -> Array:
    """Pixels in the order (row bit 0, column bit 0, row bit 1, ...)."""
    levels = len(image).bit_length() - 1
    return image.reshape((2,) * 2 * levels).transpose(_bit_order(levels)).ravel()


def to_image(values: Array) -> Array:
    levels = len(values).bit_length() // 2
    bits = values.reshape((2,) * 2 * levels).transpose(np.argsort(_bit_order(levels)))
    return bits.reshape(1 << levels, -1)


def _bit_order(levels: int) -> Array:
    return np.arange(2 * levels).reshape(2, levels).T.ravel()
