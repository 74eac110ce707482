"""A prepared circuit on XLA: stage matrices that are built ahead of a loop."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp

from tncircuit.arrays import Array
from tncircuit.execution.sweep import adjoint_operand, adjoint_steps, run_steps
from tncircuit.planning.plan import StagePlan
from tncircuit.planning.schedule import BATCH, PART, Product, Step, reorder


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PreparedProducts:
    """The methods of `PreparedCircuit`, as real matrix products."""

    _operands: Sequence[Array]
    _adjoints: Sequence[Array]
    _real_rows: Sequence[Array]
    _plan: StagePlan = field(metadata={"static": True})

    def forward(self, planes: Array) -> jax.Array:
        steps = self._steps_to(PART, BATCH, *self._plan.final_wires)
        result = run_steps(steps, self._operands, planes, self._adjoints)
        return jnp.asarray(result).reshape(2, self._plan.batch, -1)

    def adjoint(self, planes: Array) -> jax.Array:
        steps = adjoint_steps(self._steps_to(PART, BATCH, *self._plan.final_wires))
        result = run_steps(steps, self._adjoints[::-1], planes, self._operands[::-1])
        return jnp.asarray(result).reshape(2, -1, self._plan.batch)

    def forward_real(self, planes: Array) -> jax.Array:
        steps, operands, adjoints = self._real_route()
        result = run_steps(steps, operands, planes, adjoints)
        real = result if self._real_rows else result.reshape(2, -1)[0]
        return jnp.asarray(real).reshape(-1, self._plan.batch)

    def adjoint_real(self, x: Array) -> jax.Array:
        steps, operands, adjoints = self._real_route()
        state = x if self._real_rows else jnp.stack([jnp.asarray(x), jnp.zeros_like(x)])
        result = run_steps(adjoint_steps(steps), adjoints[::-1], state, operands[::-1])
        return jnp.asarray(result).reshape(2, -1, self._plan.batch)

    def _steps_to(self, *layout: int) -> tuple[Step, ...]:
        return self._plan.steps + reorder(self._plan.layout, layout, self._plan.batch)

    def _real_route(self) -> tuple[Sequence[Step], Sequence[Array], Sequence[Array]]:
        if not self._real_rows:
            return (
                self._steps_to(PART, *self._plan.final_wires, BATCH),
                self._operands,
                self._adjoints,
            )
        last, last_adjoint = self._real_rows
        return self._plan.steps, [*self._operands[:-1], last], [*self._adjoints[:-1], last_adjoint]


def prepare_products(plan: StagePlan, operands: Sequence[Array]) -> PreparedProducts:
    real_rows: tuple[Array, ...] = ()
    if plan.steps and isinstance(plan.steps[-1], Product):
        # The last product writes the part as its last axis, so its even rows give real parts.
        real_rows = (operands[-1][:, ::2], adjoint_operand(operands[-1][:, ::2]))
    return PreparedProducts(tuple(operands), tuple(map(adjoint_operand, operands)), real_rows, plan)
