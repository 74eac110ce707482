"""Iterative hard thresholding of a matrix, as one job for the kernel."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike, NDArray

from tncircuit.description.structure import Structure
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.primitives import Job, Mask, Operands
from tncircuit.execution.native.requests import Errand, request
from tncircuit.planning.passes import Program, programs_around_threshold

# Among the operands: the phases of each synthesis, and those of the analysis that it borrows.
_LENDERS = {0: 4, 2: 6}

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
        types = self._outputs(operands[-3], self.steps)
        return types if records else types[:1]

    def run(self, operands: Operands, records: bool) -> list[jax.Array]:
        matrix, known, _ = operands[-3:]
        guess = jnp.mean(jnp.where(known, matrix, 0) ** 2)
        numbers = jnp.stack([guess, jnp.asarray(self.tolerance, matrix.dtype)])
        words = self._request(Errand.THRESHOLD, matrix.dtype, records)
        types = self._outputs(matrix, self.steps * records)
        results = self.kernel.stage(words, [*_with_borrowed(operands), numbers], types)
        return results if records else results[:1]

    def pull_back(
        self, operands: Operands, record: Operands, seed: jax.Array, moving: Mask
    ) -> list[jax.Array]:
        *inputs, known, _ = _with_borrowed(operands)
        types = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in inputs]
        words = self._request(Errand.PULL_BACK_THRESHOLD, seed.dtype)
        cotangents = self.kernel.stage(words, [*inputs, known, *record, seed], types)
        for own, lender in _LENDERS.items():
            cotangents[own], borrowed = jnp.split(cotangents[own], [len(operands[own])])
            cotangents[lender] += borrowed
        return [*itertools.compress(cotangents, moving)]

    def reference(self, *operands: jax.Array) -> jax.Array:
        return self.loop(*operands)

    @property
    def _programs(self) -> list[Program]:
        pairs = map(programs_around_threshold, self.structures[2:], self.structures[:2])
        analyses, syntheses = zip(*pairs, strict=True)
        return [*syntheses, *analyses]

    def _outputs(self, matrix: jax.Array, recorded: int) -> list[jax.ShapeDtypeStruct]:
        """The result, and the estimate and the least energy kept at each recorded step."""
        shapes = [matrix.shape, (recorded, matrix.size), (recorded,)]
        return [jax.ShapeDtypeStruct(shape, matrix.dtype) for shape in shapes]

    def _request(self, task: Errand, dtype: DTypeLike, *flags: bool) -> NDArray[np.int64]:
        orders = ([s.n_wires, *s.output_order] for s in self.structures[:2])
        return request(task, dtype, *orders, [self.steps], *self._programs, flags)


def _with_borrowed(operands: Operands) -> list[jax.Array]:
    return [
        jnp.concatenate([operand, operands[_LENDERS[index]]]) if index in _LENDERS else operand
        for index, operand in enumerate(operands)
    ]
