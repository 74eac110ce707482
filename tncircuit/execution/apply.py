"""Applies a circuit to complex arrays: choose a backend, plan, build the stages, run."""

import math
from collections.abc import Sequence

import jax
import numpy as np
from autoray import do
from numpy.typing import DTypeLike

from tncircuit import arrays
from tncircuit.arrays import Array, ArrayLike
from tncircuit.description.structure import Structure, Values
from tncircuit.execution import backends, sweep
from tncircuit.execution.einsums import run_path
from tncircuit.memory import require_memory
from tncircuit.planning.paths import Optimizer
from tncircuit.planning.plan import Plan, plan_for
from tncircuit.planning.schedule import BATCH, PART, reorder

# Stage operands of a circuit whose numbers are concrete, by plan and precision.
OperandCache = dict[tuple[Plan, DTypeLike], list[Array]]
_MOST_CACHED = 4


def apply(
    structure: Structure,
    values: Values,
    cache: OperandCache,
    states: ArrayLike,
    axis: int,
    backend: str | None,
    optimize: Optimizer,
) -> Array:
    x = arrays.as_array(states)
    axis = _checked_axis(x, axis, structure.n_wires)
    backend = backends.choose_backend(backend, [x], values)
    dtype = arrays.complex_dtype(arrays.dtype_of(x))
    batch = math.prod(x.shape) >> structure.n_wires
    with backends.precision_scope(backend, dtype, [x, *values]):
        x = arrays.convert(x, backend, dtype)
        if batch == 0:
            return x
        plan = plan_for(structure, batch, optimize)
        require_memory(
            "this path", plan.peak_memory(dtype.itemsize), 1, "use the default, or fewer states"
        )
        operands = build_operands(plan, structure, values, dtype, cache)
        if backend == "jax":
            return _run_compiled(plan, axis, [_for_jit(operand) for operand in operands], x)
        operands = [arrays.convert(o, backend, arrays.dtype_of(o)) for o in operands]
        return _run(plan, axis, operands, x)


def matrix(structure: Structure, values: Values, cache: OperandCache, backend: str | None) -> Array:
    n_wires, dtype = structure.n_wires, values.dtype
    require_memory(
        f"the dense matrix of {n_wires} wires",
        dtype.itemsize << 2 * n_wires,
        4,
        "use apply() or amplitude(), which do not form it",
    )
    backend = backends.choose_backend(backend, [], values)
    return apply(structure, values, cache, np.eye(1 << n_wires, dtype=dtype), 0, backend, None)


def build_operands(
    plan: Plan, structure: Structure, values: Values, dtype: DTypeLike, cache: OperandCache
) -> list[Array]:
    """What the plan multiplies by, built once per parameter value."""
    if live := arrays.live_backend(values):
        return (_traced_operands if live == "jax" else _operands)(plan, structure, dtype, values)
    if (operands := cache.get((plan, dtype))) is None:
        if len(cache) >= _MOST_CACHED:
            cache.clear()
        operands = cache[plan, dtype] = _operands(plan, structure, dtype, values)
    return operands


def _operands(plan: Plan, structure: Structure, dtype: DTypeLike, values: Values) -> list[Array]:
    tensors = sweep.stage_tensors(plan, structure, values, dtype)
    return sweep.step_operands(plan, tensors) if plan.einsums is None else tensors


# Outside jit, a gradient would otherwise compile each of the many small operations on its own.
_traced_operands = jax.jit(_operands, static_argnums=(0, 1, 2))


def _for_jit(operand: Array) -> Array:
    if arrays.backend_of(operand) == "torch":
        return arrays.convert(operand, "jax", arrays.dtype_of(operand))
    return operand


def _run(plan: Plan, axis: int, operands: Sequence[Array], x: Array) -> Array:
    x = do("moveaxis", x, axis, 0)
    if plan.einsums is None:
        layout = (PART, *plan.output_order, BATCH)
        steps = plan.steps + reorder(plan.layout, layout, plan.batch)
        parts = sweep.run_steps(steps, operands, do("stack", [do("real", x), do("imag", x)]))
        result = _complex(parts.reshape(2, -1))
    else:
        result = run_path(plan.einsums, [x.reshape((2,) * plan.n_wires + (-1,)), *operands])
    return do("moveaxis", result.reshape(x.shape), 0, axis)


_run_compiled = jax.jit(_run, static_argnums=(0, 1))


def _complex(parts: Array) -> Array:
    if isinstance(parts, jax.Array):
        return jax.lax.complex(*parts)
    return parts[0] + parts[1] * 1j


def _checked_axis(x: Array, axis: int, n_wires: int) -> int:
    shape = tuple(x.shape)
    if arrays.dtype_of(x).kind not in "biufcV":
        raise TypeError(f"a circuit applies to numbers, got an array of {x.dtype}")
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"axis {axis} is out of range for an array of shape {shape}")
    if shape[axis] != 1 << n_wires:
        raise ValueError(
            f"a circuit of {n_wires} wires needs length {1 << n_wires} along axis {axis}, got "
            f"length {shape[axis]} (shape {shape}): pad the array, or pass another axis"
        )
    return axis % len(shape)
