"""One circuit at many values of its parameters, each in a vector lane of its own."""

import dataclasses
import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from autoray import do
from numpy.typing import DTypeLike, NDArray

from tncircuit import arrays
from tncircuit.description.structure import Structure
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.primitives import Job, Mask, Operands
from tncircuit.execution.native.requests import Errand, request
from tncircuit.planning.passes import program_for

# Past this, a state fills the lanes by itself, and repays the tables that fuse its gates.
MOST_LANE_WIRES = 11


@dataclass(frozen=True)
class Lanes(Job):
    """The job `single`, on operands that all have further first axes of sizes `counts`.

    That job takes `repeats` states, one after another, and gives their wires in `order`.
    """

    kernel: Kernel
    structure: Structure
    order: tuple[int, ...]
    repeats: int
    single: Job
    counts: tuple[int, ...]

    def stacked(self, count: int) -> "Lanes":
        return dataclasses.replace(self, counts=(count, *self.counts))

    def outputs(self, operands: Operands, records: bool) -> list[jax.ShapeDtypeStruct]:
        (one,) = self.single.outputs(operands, False)
        return [jax.ShapeDtypeStruct((*self.counts, *one.shape), one.dtype)]

    def run(self, operands: Operands, records: bool) -> list[jax.Array]:
        words = _request(self, Errand.APPLY_EACH, operands[0].dtype)
        return self.kernel.run(words, self._inputs(operands), self.outputs(operands, records))

    def pull_back(
        self, operands: Operands, record: Operands, seed: jax.Array, moving: Mask
    ) -> list[jax.Array]:
        words = _request(self, Errand.PULL_BACK_EACH, operands[0].dtype)
        inputs = self._inputs(operands)
        types = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in inputs]
        *pools, states = self.kernel.run(words, [*inputs, seed], types)
        states = states if operands[-1].dtype.kind == "c" else states.real
        cotangents = [*(pool.sum(len(self.counts)) for pool in pools), states]
        return [*itertools.compress(cotangents, moving)]

    def reference(self, *operands: jax.Array) -> jax.Array:
        function = self.single.reference
        for _ in self.counts:
            function = arrays.mapped(function, arrays.backend_of(operands[0]))
        return function(*operands)

    def _inputs(self, operands: Operands) -> list[Any]:
        """With the parameters once for each state."""
        *pools, states = operands
        axis = len(self.counts)
        repeated = (
            do("repeat", do("expand_dims", pool, axis), self.repeats, axis) for pool in pools
        )
        return [*repeated, states.astype(pools[1].dtype)]


@functools.lru_cache(maxsize=256)
def _request(job: Lanes, errand: Errand, dtype: DTypeLike) -> NDArray[np.int64]:
    count = math.prod(job.counts) * job.repeats
    return request(errand, dtype, program_for(job.structure, 1), [count], job.order)
