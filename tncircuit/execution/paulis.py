"""The means of Pauli strings in states whose last axis has all the amplitudes.

A string flips some bits of the index, and takes a sign from the parity of others.
"""

import itertools
import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array, like
from tncircuit.execution.jobs import run_job
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.primitives import Job, Mask, Operands
from tncircuit.execution.native.requests import Errand, request

# For each string, the bits that it flips, and those that give its sign.
Masks = tuple[tuple[int, int], ...]

# Entries of the states, times strings, up to which all strings are read together.
_MOST_AT_ONCE = 2**16


def pauli_means(states: Array, masks: Masks, kernel: Kernel | None) -> Array:
    """Real, with the strings along the last axis."""
    if kernel and math.prod(states.shape):
        return run_job(_Means(kernel, masks), states)
    return _by_library(states, masks)


@dataclass(frozen=True)
class _Means(Job):
    kernel: Kernel
    masks: Masks

    def stacked(self, count: int) -> Job:
        return self

    def outputs(self, operands: Operands, records: bool) -> list[jax.ShapeDtypeStruct]:
        (states,) = operands
        shape = (*states.shape[:-1], len(self.masks))
        return [jax.ShapeDtypeStruct(shape, arrays.real_dtype(states.dtype))]

    def run(self, operands: Operands, records: bool) -> list[jax.Array]:
        return self._call(Errand.MEANS, operands, self.outputs(operands, records))

    def pull_back(
        self, operands: Operands, record: Operands, seed: jax.Array, moving: Mask
    ) -> list[jax.Array]:
        like_states = jax.ShapeDtypeStruct(operands[0].shape, operands[0].dtype)
        return self._call(Errand.PULL_BACK_MEANS, [*operands, seed], [like_states])

    def reference(self, *operands: jax.Array) -> jax.Array:
        return _by_library(operands[0], self.masks)  # type: ignore[return-value]

    def _call(
        self, errand: Errand, inputs: Operands, outputs: list[jax.ShapeDtypeStruct]
    ) -> list[jax.Array]:
        *batch, length = inputs[0].shape
        sizes = length.bit_length() - 1, math.prod(batch), len(self.masks)
        words = request(errand, inputs[0].dtype, sizes, itertools.chain(*self.masks))
        return self.kernel.run(words, inputs, outputs)


def _by_library(states: Array, masks: Masks) -> Array:
    flips, signs = np.array(masks).T
    if isinstance(states, jax.Array):
        overlaps = _overlaps_by_jax(states, flips, signs)
    else:
        rows, bras, found = np.arange(states.shape[-1]), states.conj(), {}
        for flip in np.unique(flips):
            products = bras * states[..., rows ^ flip]
            for term in np.flatnonzero(flips == flip).tolist():
                parities = np.bitwise_count(rows & signs[term]) % 2
                found[term] = arrays.summed(products * like(1 - 2 * parities.astype(np.int8), bras))
        overlaps = do("stack", [found[term] for term in range(len(flips))], -1)
    turns = (-1j) ** (np.bitwise_count(flips & signs) % 4)
    return (overlaps * like(turns.reshape(*[1] * (states.ndim - 1), -1), states)).real


@jax.jit
def _overlaps_by_jax(states: jax.Array, flips: jax.Array, signs: jax.Array) -> jax.Array:
    """Compiled once for any number of strings. The gradient keeps no large state for each."""

    def overlap(masks: tuple[jax.Array, jax.Array]) -> Array:
        rows = jnp.arange(states.shape[-1], dtype=flips.dtype)
        products = states.conj() * states[..., rows ^ masks[0]]
        is_odd = jnp.broadcast_to(jax.lax.population_count(rows & masks[1]) & 1, states.shape)
        return arrays.summed(jnp.where(is_odd, -products, products))

    if len(flips) * states.size <= _MOST_AT_ONCE:
        return jax.vmap(overlap, out_axes=-1)((flips, signs))  # type: ignore[return-value]
    return jnp.moveaxis(jax.lax.map(jax.checkpoint(overlap), (flips, signs)), 0, -1)
