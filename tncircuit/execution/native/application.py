"""A circuit, or its adjoint, on an array of states in any layout."""

import dataclasses
import enum
import functools
import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from autoray import do
from numpy.typing import DTypeLike, NDArray

from tncircuit.arrays import Array, backend_of, complex_dtype, convert, dtype_of, real_dtype
from tncircuit.description import structure as structures
from tncircuit.description.structure import Structure
from tncircuit.execution import products
from tncircuit.execution.fused import graph
from tncircuit.execution.native.lanes import MOST_LANE_WIRES, Lanes
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.primitives import LinearJob, Mask, Operands
from tncircuit.execution.native.requests import Errand, Pools, request
from tncircuit.planning.passes import program_for
from tncircuit.planning.plan import plan_for

# The two axes of the batch, beside the wires. They index a layout's sizes from the end.
OUTER, INNER = -2, -1


class Parts(enum.IntEnum):
    """Complex numbers; a plane of real parts, then one of imaginary parts; or only real parts."""

    COMPLEX = 0
    PLANES = 1
    REAL = 2


class Storage(NamedTuple):
    """How an array of `shape` holds the states. `axes` go from the slowest to the fastest."""

    format: Parts
    axes: tuple[int, ...]
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Application(LinearJob):
    """A job on (phases, rotations, states), in the precision of the phases."""

    kernel: Kernel
    structure: Structure
    adjoint: bool
    batch: tuple[int, int]
    source: Storage
    target: Storage

    def recorded(self, pools: Pools, states: Any) -> Any:
        """As a step of a fused function."""
        given = [x.parts if isinstance(x, graph.Pairs) else x for x in pools]
        operands = [graph.recorded(array).packed() for array in (*given, states)]
        words = _request(self, Errand.APPLY, np.dtype(np.float32))[2:].tolist()
        return graph.new(graph.NodeKind.CIRCUIT, self.target.shape, operands, words)

    def outputs(self, operands: Operands, records: bool) -> list[jax.ShapeDtypeStruct]:
        kind = complex_dtype if self.target.format == Parts.COMPLEX else real_dtype
        return [jax.ShapeDtypeStruct(self.target.shape, kind(operands[0].dtype))]

    def run(self, operands: Operands, records: bool) -> list[jax.Array]:
        words = _request(self, Errand.APPLY, operands[0].dtype)
        return self.kernel.run(words, operands, self.outputs(operands, records))

    def pull_back(
        self, operands: Operands, record: Operands, seed: jax.Array, moving: Mask
    ) -> list[jax.Array]:
        words = _request(self, Errand.PULL_BACK_APPLY, operands[0].dtype)
        types = [jax.ShapeDtypeStruct(operand.shape, operand.dtype) for operand in operands]
        return [*itertools.compress(self.kernel.run(words, [*operands, seed], types), moving)]

    def reversed(self) -> "Application":
        """The adjoint of this job."""
        return dataclasses.replace(
            self, adjoint=not self.adjoint, source=self.target, target=self.source
        )

    def transposed(self, others: Operands, seed: jax.Array) -> jax.Array:
        return self.reversed()(*others, seed.conj()).conj()

    def mapped(self, others: Operands, stack: jax.Array) -> jax.Array:
        count = len(stack)
        source, target = (int(side.format == Parts.PLANES) for side in (self.source, self.target))
        if not count:
            return jnp.zeros((0, *self.target.shape), self.outputs(others, False)[0].dtype)
        wider = dataclasses.replace(
            self,
            batch=(count * self.batch[0], self.batch[1]),
            source=_stacked(self.source, source, count),
            target=_stacked(self.target, target, count),
        )
        return jnp.moveaxis(wider(*others, jnp.moveaxis(stack, 0, source)), target, 0)

    def stacked(self, count: int) -> Lanes | None:
        (outer, inner), n_wires = self.batch, self.structure.n_wires
        is_plain = self.source.format != Parts.PLANES and self.target.format == Parts.COMPLEX
        if self.adjoint or not is_plain or inner > 1 or outer << n_wires > 1 << MOST_LANE_WIRES:
            return None
        order = tuple(axis for axis in self.target.axes if axis >= 0)
        return Lanes(self.kernel, self.structure, order, outer, self, (count,))

    def reference(self, *operands: jax.Array) -> jax.Array:
        *pools, states = operands
        structure, dtype = self.structure, complex_dtype(dtype_of(pools[0]))
        backend = backend_of(states)
        values = Pools(*pools).values(structure)
        ends = [(*range(structure.n_wires), OUTER, INNER), (*structure.output_order, OUTER, INNER)]
        if self.adjoint:
            structure, values = structures.adjoint(structure, values)
            ends.reverse()
        if self.source.format == Parts.PLANES:
            states = jax.lax.complex(*states)
        states = self._reordered(convert(states, backend, dtype), self.source.axes, ends[0])
        plan = plan_for(structure, self.batch[0] * self.batch[1])
        result = products.apply(
            plan, structure, values, {}, states.reshape(-1, plan.batch), 0, backend
        )
        result = self._reordered(result, ends[1], self.target.axes)
        if self.target.format == Parts.PLANES:
            result = jnp.stack([result.real, result.imag])
        return (result.real if self.target.format == Parts.REAL else result).reshape(
            self.target.shape
        )

    def _reordered(self, states: Array, old: tuple[int, ...], new: tuple[int, ...]) -> Any:
        sizes = (*(2,) * self.structure.n_wires, *self.batch)
        return do(
            "transpose", states.reshape([sizes[axis] for axis in old]), (*map(old.index, new),)
        )


def _stacked(layout: Storage, axis: int, count: int) -> Storage:
    """With a new axis, which extends OUTER. That is the slowest axis of every layout."""
    return layout._replace(shape=(*layout.shape[:axis], count, *layout.shape[axis:]))


@functools.lru_cache(maxsize=256)
def _request(job: Application, task: Errand, dtype: DTypeLike) -> NDArray[np.int64]:
    n_axes = job.structure.n_wires + 2
    layouts = (
        [side.format, *(axis % n_axes for axis in reversed(side.axes))]
        for side in (job.source, job.target)
    )
    program = program_for(job.structure, job.batch[0] * job.batch[1], job.adjoint)
    return request(task, dtype, program, job.batch, *layouts)
