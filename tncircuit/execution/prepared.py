"""A circuit with its stage matrices built, for the inside of a JAX loop."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from numpy.typing import DTypeLike

from tncircuit.arrays import Array, Result, complex_dtype
from tncircuit.description.structure import Structure, Values
from tncircuit.execution.apply import OperandCache, build_operands
from tncircuit.execution.sweep import adjoint_operand, adjoint_steps, run_steps
from tncircuit.planning.plan import Plan, plan_for
from tncircuit.planning.schedule import BATCH, PART, Product, Step, reorder

Planes = Float[Result, "2 entries batch"]
TurnedPlanes = Float[Result, "2 batch entries"]
RealPlane = Float[Result, "entries batch"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PreparedCircuit:
    """A pytree from `Circuit.prepare` that applies the plan and does nothing else.

    It takes *planes*: real arrays whose first axis holds the real and imaginary parts. Outputs
    are left in the plan's own order, so that a loop never reverses bits: position `i` holds
    entry `order[i]` of the true result.
    """

    _operands: Sequence[Array]
    _adjoints: Sequence[Array]
    _real_rows: Sequence[Array]
    _plan: Plan = field(metadata={"static": True})

    @property
    def order(self) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
        plan = self._plan
        entries = np.arange(1 << plan.n_wires).reshape((2,) * plan.n_wires)
        return entries.transpose([plan.output_order.index(w) for w in self._wires]).ravel()

    def forward(self, planes: Planes) -> TurnedPlanes:
        """(2, N, batch) to (2, batch, N): transposed, ready for a circuit on the other axis."""
        steps = self._steps_to(PART, BATCH, *self._wires)
        result = run_steps(steps, self._operands, planes, self._adjoints)
        return jnp.asarray(result).reshape(2, self._plan.batch, -1)

    def adjoint(self, planes: TurnedPlanes) -> Planes:
        """The inverse of `forward`."""
        steps = adjoint_steps(self._steps_to(PART, BATCH, *self._wires))
        result = run_steps(steps, self._adjoints[::-1], planes, self._operands[::-1])
        return jnp.asarray(result).reshape(2, -1, self._plan.batch)

    def forward_real(self, planes: Planes) -> RealPlane:
        """(2, N, batch) to the real part of the result, (N, batch)."""
        steps, operands, adjoints = self._real_route()
        result = run_steps(steps, operands, planes, adjoints)
        real = result if self._real_rows else result.reshape(2, -1)[0]
        return jnp.asarray(real).reshape(-1, self._plan.batch)

    def adjoint_real(self, x: RealPlane) -> Planes:
        """The adjoint circuit on a real (N, batch) array, giving (2, N, batch)."""
        steps, operands, adjoints = self._real_route()
        state = x if self._real_rows else jnp.stack([x, jnp.zeros_like(x)])
        result = run_steps(adjoint_steps(steps), adjoints[::-1], state, operands[::-1])
        return jnp.asarray(result).reshape(2, -1, self._plan.batch)

    @property
    def _wires(self) -> tuple[int, ...]:
        return tuple(axis for axis in self._plan.layout if axis >= 0)

    def _steps_to(self, *layout: int) -> tuple[Step, ...]:
        return self._plan.steps + reorder(self._plan.layout, layout, self._plan.batch)

    def _real_route(self) -> tuple[Sequence[Step], Sequence[Array], Sequence[Array]]:
        if not self._real_rows:
            return self._steps_to(PART, *self._wires, BATCH), self._operands, self._adjoints
        last, last_adjoint = self._real_rows
        return self._plan.steps, [*self._operands[:-1], last], [*self._adjoints[:-1], last_adjoint]


def prepare(
    structure: Structure, values: Values, cache: OperandCache, batch: int, dtype: DTypeLike
) -> PreparedCircuit:
    plan = plan_for(structure, batch)
    operands = build_operands(plan, structure, values, complex_dtype(dtype), cache)
    real_rows: tuple[Array, ...] = ()
    if plan.steps and isinstance(plan.steps[-1], Product):
        # The last product writes the part as its last axis, so its even rows give real parts.
        real_rows = (operands[-1][:, ::2], adjoint_operand(operands[-1][:, ::2]))
    return PreparedCircuit(tuple(operands), tuple(map(adjoint_operand, operands)), real_rows, plan)
