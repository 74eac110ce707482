"""Stage tensors of a long, traced circuit, built in a loop that JAX compiles only once.

A stage's network gives XLA a few operations for each gate, and its compile time grows faster than
their number. Here every gate takes one form, row r becoming own[r] * row r + other[r] * row
(r ^ flip), so that all stages of one shape share a single scan.
"""

from collections import defaultdict
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Int
from numpy.typing import NDArray

from tncircuit.arrays import Array
from tncircuit.description.network import Node, NodeTensors, values_on
from tncircuit.planning.stages import Stage

_Matrices = Complex[jax.Array, "rows columns"]
_Coefficients = Complex[jax.Array, "gates rows"]
_Flips = Int[jax.Array, "gates"]


def scanned_tensors(stages: Sequence[Stage], source: NodeTensors) -> list[Array]:
    phases = jnp.exp(1j * jnp.asarray(source.phases, source.dtype))
    zero = jnp.zeros(1, source.dtype)
    matrices = [jnp.asarray(stack).ravel() for stack in (source.rotations, source.hadamard)]
    entries = jnp.concatenate([phases, *matrices, zero])
    by_shape = defaultdict(list)
    for index, stage in enumerate(stages):
        by_shape[len(stage.controls), len(stage.active)].append(index)
    tensors: dict[int, Array] = {}
    for (controls, active), members in by_shape.items():
        length = max(len(stages[index].gates) for index in members)
        tables = [_tables(stages[index], length, source, len(entries)) for index in members]
        own, other, flips = (np.stack(part) for part in zip(*tables, strict=True))
        identity = jnp.asarray(np.tile(np.eye(1 << active), (1 << controls, 1)), source.dtype)
        products = jax.vmap(_product, (None, 0, 0, 0))(
            identity, entries[own], entries[other], jnp.asarray(flips)
        )
        shaped = products.reshape(-1, *(2,) * (controls + 2 * active))
        tensors.update(zip(members, shaped, strict=True))
    return [tensors[index] for index in range(len(stages))]


def _product(
    identity: _Matrices, own: _Coefficients, other: _Coefficients, flips: _Flips
) -> _Matrices:
    rows = jnp.arange(len(identity), dtype=flips.dtype)

    def absorb(matrix: _Matrices, gate: tuple[jax.Array, ...]) -> tuple[_Matrices, None]:
        own, other, flip = gate
        return own[:, None] * matrix + other[:, None] * matrix[rows ^ flip], None

    return jax.lax.scan(absorb, identity, (own, other, flips))[0]


def _tables(
    stage: Stage, length: int, source: NodeTensors, n_entries: int
) -> tuple[NDArray[np.int32], ...]:
    """Where in the entries each gate's coefficients are, padded with identities to `length`."""
    wires = (*stage.controls, *stage.active)
    one, zero, hadamard = len(source.phases) - 1, n_entries - 1, n_entries - 5
    own, other = (np.full((length, 1 << len(wires)), entry, np.int32) for entry in (one, zero))
    flips = np.zeros(length, np.int32)
    for row, gate in enumerate(gate for node in stage.nodes for gate in node.gates):
        slot = source.structure.slots[gate]
        if slot.target is None:
            own[row] = source.phase_indices(Node((gate,), wires, None))[0]
            continue
        start = hadamard if slot.kind == "H" else one + 1 + 4 * source.structure.pooled_start(gate)
        block, bit = np.divmod(values_on(slot.wires, wires), 2)
        own[row], other[row] = start + 4 * block + 3 * bit, start + 4 * block + 1 + bit
        flips[row] = 1 << (len(wires) - 1 - wires.index(slot.target))
    return own, other, flips
