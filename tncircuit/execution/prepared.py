"""A circuit made ready for the inside of a JAX loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import DTypeLike

from tncircuit.arrays import Array, Result, as_array, complex_dtype, dtype_of
from tncircuit.description.structure import Structure, Values
from tncircuit.execution.backends import kernel_for
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.prepared import PreparedKernel
from tncircuit.execution.native.requests import Pools
from tncircuit.execution.native.thresholding import Thresholding
from tncircuit.execution.prepared_products import PreparedProducts, prepare_products
from tncircuit.execution.products import OperandCache, build_operands
from tncircuit.planning.plan import StagePlan, plan_for

Planes = Float[Result, "2 entries batch"]
TurnedPlanes = Float[Result, "2 batch entries"]
RealPlane = Float[Result, "entries batch"]

# (four circuits, matrix, known, k, steps) to the last estimate.
Loop = Callable[[Sequence["PreparedCircuit"], jax.Array, jax.Array, jax.Array, int], jax.Array]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PreparedCircuit:
    """A pytree from `Circuit.prepare` that applies the plan and does nothing else.

    It takes *planes*: real arrays whose first axis holds the real and imaginary parts. Outputs
    are left in the plan's own order, so that a loop never reverses bits: position `i` holds
    entry `order[i]` of the true result.
    """

    _runner: PreparedKernel | PreparedProducts
    _plan: StagePlan = field(metadata={"static": True})

    @property
    def order(self) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
        plan = self._plan
        entries = np.arange(1 << plan.n_wires).reshape((2,) * plan.n_wires)
        return entries.transpose([plan.output_order.index(w) for w in plan.final_wires]).ravel()

    def forward(self, planes: Planes) -> TurnedPlanes:
        """(2, N, batch) to (2, batch, N): transposed, ready for a circuit on the other axis."""
        return self._runner.forward(self._checked(planes, 2))

    def adjoint(self, planes: TurnedPlanes) -> Planes:
        """The inverse of `forward`."""
        return self._runner.adjoint(self._checked(planes, 2))

    def forward_real(self, planes: Planes) -> RealPlane:
        """(2, N, batch) to the real part of the result, (N, batch)."""
        return self._runner.forward_real(self._checked(planes, 2))

    def adjoint_real(self, x: RealPlane) -> Planes:
        """The adjoint circuit on a real (N, batch) array, giving (2, N, batch)."""
        return self._runner.adjoint_real(self._checked(x, 1))

    @staticmethod
    def fuse_thresholding(
        loop: Loop,
        circuits: Sequence["PreparedCircuit"],
        matrix: Float[jax.Array, "rows columns"],
        known: Bool[jax.Array, "rows columns"],
        k: jax.Array,
        steps: int,
        tolerance: float,
    ) -> Float[jax.Array, "rows columns"]:
        """`loop(circuits, matrix, known, k, steps)`, whatever it computes. `tolerance` is unused.

        For hard thresholding, `hard_thresholding` is several times faster.
        """
        PreparedCircuit._check_fit(circuits, matrix, known)
        return loop(circuits, matrix, known, k, steps)

    @staticmethod
    def hard_thresholding(
        circuits: Sequence["PreparedCircuit"],
        matrix: Float[jax.Array, "rows columns"],
        known: Bool[jax.Array, "rows columns"],
        k: jax.Array,
        steps: int,
        tolerance: float,
        *,
        otherwise: Loop,
    ) -> Float[jax.Array, "rows columns"]:
        """Iterative hard thresholding, as one call of the kernel.

        With `circuits` R, K, R' and K', it starts from X = the known entries of `matrix`, and
        zeros. Each step takes C = R'^H X conj(K'), drops the entries whose energy is under
        1 - `tolerance` times the k-th largest, and sets the unknown entries of X to the real part
        of R C K^T. `otherwise(circuits, matrix, known, k, steps)` must do the same. It runs only
        where the kernel cannot, and gives the derivatives that the kernel lacks.
        """
        PreparedCircuit._check_fit(circuits, matrix, known)
        runners = [c._runner for c in circuits if isinstance(c._runner, PreparedKernel)]
        if len(runners) == len(circuits):
            kernel, plans = runners[0].kernel, tuple(runner.plan for runner in runners)
            plain = _LoopOnOperands(otherwise, kernel, plans, steps)
            job = Thresholding(kernel, tuple(p.structure for p in plans), steps, tolerance, plain)
            if job.is_possible:
                pools = [pool for runner in runners for pool in runner.operands(matrix.dtype)]
                return job(*pools, matrix, known.astype(bool), jnp.asarray(k).astype(np.int32))
        return otherwise(circuits, matrix, known, k, steps)

    @staticmethod
    def _check_fit(circuits: Sequence["PreparedCircuit"], matrix: Array, known: Array) -> None:
        sides = [1 << circuit._plan.n_wires for circuit in circuits]
        if sides != [*matrix.shape] * 2 or known.shape != matrix.shape:
            raise ValueError(
                f"circuits of lengths {sides} do not fit a matrix of shape {matrix.shape} and a "
                f"mask of shape {known.shape}: pass those of the rows and the columns, twice over"
            )

    def _checked(self, planes: Array, parts: int) -> Array:
        planes, length, batch = as_array(planes), 1 << self._plan.n_wires, self._plan.batch
        if dtype_of(planes).kind == "c":
            raise TypeError("planes are real: stack the real and imaginary parts on a first axis")
        if math.prod(planes.shape) != parts * length * batch:
            raise ValueError(
                f"this circuit is prepared for {parts} plane(s) of {batch} vectors of length "
                f"{length}, got shape {tuple(planes.shape)}: prepare it for that batch"
            )
        return planes


@dataclass(frozen=True)
class _LoopOnOperands:
    loop: Loop
    kernel: Kernel
    plans: tuple[StagePlan, ...]
    steps: int

    def __call__(self, *operands: jax.Array) -> jax.Array:
        circuits = [
            PreparedCircuit(PreparedKernel(Pools(phases, rotations), self.kernel, plan), plan)
            for plan, phases, rotations in zip(
                self.plans, operands[::2], operands[1::2], strict=False
            )
        ]
        matrix, known, k = operands[-3:]
        return self.loop(circuits, matrix, known, k, self.steps)


def prepare(
    structure: Structure, values: Values, cache: OperandCache, batch: int, dtype: DTypeLike
) -> PreparedCircuit:
    plan = plan_for(structure, batch)
    if kernel := kernel_for(None, "jax", [], values).kernel:
        return PreparedCircuit(PreparedKernel(Pools.of(values, dtype), kernel, plan), plan)
    operands = build_operands(plan, structure, values, complex_dtype(dtype), cache)
    return PreparedCircuit(prepare_products(plan, operands), plan)
