"""The state of a small traced circuit, from one loop over its gates.

XLA takes seconds to compile the stages of a plan and their gradients. A state this small gains
nothing from stages, and one loop compiles in a fraction of that.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tncircuit.description.network import values_on
from tncircuit.description.structure import Structure, Values
from tncircuit.queries.operations import LiveNumbers, is_live, operations_of

# The loop reads a table with an entry for each gate and basis state.
_MOST_ENTRIES = 2**18

# A shorter circuit is left to its plan, whose compile time grows with the gates.
_FEWEST_GATES = 16


def suits(structure: Structure) -> bool:
    return _FEWEST_GATES <= len(structure.slots) <= _MOST_ENTRIES >> structure.n_wires


def looped_state(structure: Structure, values: Values, dtype: Any) -> jax.Array:
    """Each gate makes entry r into a * entry r + b * entry (r ^ flip)."""
    live, wires = LiveNumbers(), range(structure.n_wires)
    operations, _ = operations_of(structure, values, live, True)
    shape = (len(operations), 2, 1 << len(wires))
    constants, places = np.zeros(shape, complex), np.zeros(shape, np.int32)
    flips = np.zeros(len(operations), np.int32)
    for row, operation in enumerate(operations):
        local = values_on(operation.wires, wires)
        if operation.target is None:
            entries = operation.tensor.reshape(1, -1)[:, local]
        else:
            entries = operation.tensor.reshape(-1, 2)[local, np.stack([local, ~local]) & 1]
            flips[row] = 1 << wires[-1] - operation.target
        constants[row, : len(entries)] = 1 if is_live(entries) else entries
        places[row, : len(entries)] = entries if is_live(entries) else 0
    numbers = jnp.asarray(live.vector("jax", dtype))
    state = _loop(numbers, constants.astype(numbers.dtype), places, flips)
    return state.reshape((2,) * len(wires)).transpose(structure.output_order).reshape(-1)


@jax.jit
def _loop(
    numbers: jax.Array, constants: jax.Array, places: jax.Array, flips: jax.Array
) -> jax.Array:
    rows = jnp.arange(constants.shape[-1], dtype=flips.dtype)

    def act(state: jax.Array, gate: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
        (own, other), flip = gate
        return own * state + other * state[rows ^ flip], None

    start = (rows == 0).astype(numbers.dtype)
    return jax.lax.scan(act, start, (constants * numbers[places], flips))[0]
