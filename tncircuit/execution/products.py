"""Runs a plan as products of an array library: JAX through XLA, NumPy or PyTorch."""

from collections.abc import Sequence

import jax
from autoray import do
from numpy.typing import DTypeLike

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.network import tabled
from tncircuit.description.structure import Structure, Values
from tncircuit.execution import sweep
from tncircuit.execution.einsums import run
from tncircuit.memory import require_memory
from tncircuit.planning.plan import StagePlan
from tncircuit.planning.schedule import BATCH, PART, reorder

# Stage operands of a circuit whose numbers are concrete, by plan and precision. The kernel's
# operands are the same for every plan, and have None in its place.
OperandCache = dict[tuple[StagePlan | None, DTypeLike], list[Array]]
_MOST_CACHED = 4


def apply(
    plan: StagePlan,
    structure: Structure,
    values: Values,
    cache: OperandCache,
    x: Array,
    axis: int,
    backend: str,
) -> Array:
    """`x` is complex, and already on `backend`."""
    dtype = arrays.dtype_of(x)
    require_memory(
        "this path", plan.peak_memory(dtype.itemsize), 1, "use the default, or fewer states"
    )
    operands = build_operands(plan, structure, values, dtype, cache)
    if backend == "jax":
        return _run_compiled(plan, axis, [_for_jit(operand) for operand in operands], x)
    operands = [arrays.convert(o, backend, arrays.dtype_of(o)) for o in operands]
    return _run(plan, axis, operands, x)


def build_operands(
    plan: StagePlan, structure: Structure, values: Values, dtype: DTypeLike, cache: OperandCache
) -> list[Array]:
    """What the plan multiplies by, built once per parameter value."""
    if live := arrays.live_backend(values):
        return (_traced_operands if live == "jax" else _operands)(plan, structure, dtype, values)
    if (operands := cache.get((plan, dtype))) is None:
        if len(cache) >= _MOST_CACHED:
            cache.clear()
        operands = cache[plan, dtype] = _operands(plan, structure, dtype, values)
    return operands


def _operands(
    plan: StagePlan, structure: Structure, dtype: DTypeLike, values: Values
) -> list[Array]:
    tensors = sweep.stage_tensors(plan.stages, structure, values, dtype)
    if plan.einsums is None:
        return sweep.step_operands(plan, tensors)
    stages = zip(tensors, plan.stages, strict=True)
    return [tabled(tensor, len(stage.conditions), len(stage.active)) for tensor, stage in stages]


# Outside jit, a gradient would otherwise compile each of the many small operations on its own.
_traced_operands = jax.jit(_operands, static_argnums=(0, 1, 2))


def _for_jit(operand: Array) -> Array:
    if arrays.backend_of(operand) == "torch":
        return arrays.convert(operand, "jax", arrays.dtype_of(operand))
    return operand


def _run(plan: StagePlan, axis: int, operands: Sequence[Array], x: Array) -> Array:
    x = arrays.moved(x, axis, 0)
    if plan.einsums is None:
        layout = (PART, *plan.output_order, BATCH)
        steps = plan.steps + reorder(plan.layout, layout, plan.batch)
        parts = sweep.run_steps(steps, operands, do("stack", [do("real", x), do("imag", x)]))
        result = _complex(parts.reshape(2, -1))
    else:
        result = run(plan.einsums, [x.reshape((2,) * plan.n_wires + (-1,)), *operands])
    return arrays.moved(result.reshape(x.shape), 0, axis)


_run_compiled = jax.jit(_run, static_argnums=(0, 1))


def _complex(parts: Array) -> Array:
    if isinstance(parts, jax.Array):
        return jax.lax.complex(*parts)
    return parts[0] + parts[1] * 1j
