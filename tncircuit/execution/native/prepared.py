"""A prepared circuit on the kernel, which needs only the circuit's numbers."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax.dtypes import canonicalize_dtype

from tncircuit.arrays import Array, complex_dtype, real_dtype
from tncircuit.execution.fused.graph import Recorded
from tncircuit.execution.native.application import INNER, OUTER, Application, Parts, Storage
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.requests import Pools
from tncircuit.planning.plan import StagePlan


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PreparedKernel:
    """The methods of `PreparedCircuit`, as one call of the kernel each."""

    pools: Pools
    kernel: Kernel = field(metadata={"static": True})
    plan: StagePlan = field(metadata={"static": True})

    def forward(self, planes: Array) -> jax.Array:
        return self._run(self._turning(), planes)

    def adjoint(self, planes: Array) -> jax.Array:
        return self._run(self._turning().reversed(), planes)

    def forward_real(self, planes: Array) -> jax.Array:
        return self._run(self._taking_real_parts(), planes)

    def adjoint_real(self, x: Array) -> jax.Array:
        return self._run(self._taking_real_parts().reversed(), x)

    def operands(self, dtype: jnp.dtype) -> list[jax.Array]:
        phases, rotations = self.pools
        return [
            jnp.asarray(phases, real_dtype(dtype)),
            jnp.asarray(rotations, complex_dtype(dtype)),
        ]

    def _turning(self) -> Application:
        shape = (2, self.plan.batch, 1 << self.plan.n_wires)
        return self._to(Storage(Parts.PLANES, (OUTER, INNER, *self.plan.final_wires), shape))

    def _taking_real_parts(self) -> Application:
        shape = (1 << self.plan.n_wires, self.plan.batch)
        return self._to(Storage(Parts.REAL, (OUTER, *self.plan.final_wires, INNER), shape))

    def _to(self, target: Storage) -> Application:
        n_wires, batch = self.plan.n_wires, self.plan.batch
        source = Storage(Parts.PLANES, (OUTER, *range(n_wires), INNER), (2, 1 << n_wires, batch))
        return Application(self.kernel, self.plan.structure, False, (1, batch), source, target)

    def _run(self, job: Application, x: Any) -> Any:
        if isinstance(x, Recorded):
            return job.recorded(self.pools, x)
        dtype = jnp.result_type(*map(canonicalize_dtype, (x.dtype, self.pools.phases.dtype)))
        return job(*self.operands(dtype), jnp.asarray(x, dtype).reshape(job.source.shape))
