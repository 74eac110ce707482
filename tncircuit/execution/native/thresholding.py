"""Iterative hard thresholding of a matrix, as one job for the kernel."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike, NDArray

from tncircuit.description.structure import Structure
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.primitives import Job, Operands
from tncircuit.execution.native.requests import Task, request
from tncircuit.planning.passes import Program, program_for

# Its tables are built once for all the steps, so it plans as if for a batch without end.
_LARGE_BATCH = 2**20

# The kernel takes k in 32 bits.
_MOST_WIRES = 30


@dataclass(frozen=True)
class Thresholding(Job):
    """A job on (phases, rotations) of each structure, then the matrix, which entries are known, k.

    The structures synthesise the rows and the columns, and the adjoints of the last two analyse.
    `loop` is the same function of those operands in plain JAX.
    """

    kernel: Kernel
    structures: tuple[Structure, ...]
    steps: int
    tolerance: float
    loop: Callable[..., jax.Array]

    @property
    def is_possible(self) -> bool:
        """Whether each circuit fills the lanes and runs in one pass, in its partner's order."""
        orders = [structure.output_order for structure in self.structures]
        return (
            orders[:2] == orders[2:]
            and 1 << min(map(len, orders)) >= self.kernel.lanes
            and len(orders[0] + orders[1]) <= _MOST_WIRES
            and all(len(program.passes) == 1 for program in self._programs)
        )

    def outputs(self, operands: Operands, records: bool) -> list[jax.ShapeDtypeStruct]:
        return self._outputs(operands[-3], self.steps * records)[: 3 if records else 1]

    def run(self, operands: Operands, records: bool) -> list[jax.Array]:
        matrix, known, _ = operands[-3:]
        guess = jnp.mean(jnp.where(known, matrix, 0) ** 2)
        numbers = jnp.stack([guess, jnp.asarray(self.tolerance, matrix.dtype)])
        words = self._request(Task.THRESHOLD, matrix.dtype, records)
        types = self._outputs(matrix, self.steps * records)
        return self.kernel.stage(words, [*operands, numbers], types)[: 3 if records else 1]

    def pull_back(self, operands: Operands, record: Operands, seed: jax.Array) -> list[jax.Array]:
        types = [jax.ShapeDtypeStruct(operand.shape, operand.dtype) for operand in operands[:-2]]
        words = self._request(Task.PULL_BACK_THRESHOLD, seed.dtype)
        return self.kernel.stage(words, [*operands[:-1], *record, seed], types)

    def reference(self, *operands: jax.Array) -> jax.Array:
        return self.loop(*operands)

    @property
    def _programs(self) -> list[Program]:
        return [program_for(s, _LARGE_BATCH, role >= 2) for role, s in enumerate(self.structures)]

    def _outputs(self, matrix: jax.Array, recorded: int) -> list[jax.ShapeDtypeStruct]:
        """The result, and the estimate and the least energy kept at each recorded step."""
        shapes = [matrix.shape, (recorded, matrix.size), (recorded,)]
        return [jax.ShapeDtypeStruct(shape, matrix.dtype) for shape in shapes]

    def _request(self, task: Task, dtype: DTypeLike, *flags: bool) -> NDArray[np.int64]:
        orders = ([s.n_wires, *s.output_order] for s in self.structures[:2])
        return request(task, dtype, *orders, [self.steps], *self._programs, flags)
