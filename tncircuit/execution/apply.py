"""Applies a circuit to complex arrays: choose a backend, plan, build the stages, run."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.structure import Structure, Values
from tncircuit.execution import sweep
from tncircuit.memory import require_memory
from tncircuit.planning import plan as planning
from tncircuit.planning.paths import Optimizer, run_path
from tncircuit.planning.plan import Plan
from tncircuit.planning.schedule import BATCH, PART, reorder

# Stage operands of a circuit whose numbers are concrete, by plan and precision.
OperandCache = dict[tuple[Plan, Any], list[Array]]
_MOST_CACHED = 4


def apply(
    structure: Structure,
    values: Values,
    cache: OperandCache,
    x: Array,
    axis: int,
    backend: str | None,
    optimize: Optimizer,
) -> Array:
    x = x if hasattr(x, "shape") else np.asarray(x)
    axis = _checked_axis(x, axis, structure.n_wires)
    backend = arrays.choose_backend(backend, [x], values)
    dtype = arrays.complex_dtype(arrays.dtype_of(x))
    batch = math.prod(x.shape) >> structure.n_wires
    with arrays.precision_scope(backend, dtype, [x, *values]):
        x = arrays.convert(x, backend, dtype)
        if batch == 0:
            return x
        plan = planning.plan(structure, batch, optimize)
        require_memory(
            "this path", plan.peak_memory(dtype.itemsize), 1, "use the default, or fewer states"
        )
        operands = build_operands(plan, structure, values, dtype, cache)
        if backend == "jax":
            return _run_compiled(plan, axis, [_for_jit(operand) for operand in operands], x)
        operands = [arrays.convert(o, backend, arrays.dtype_of(o)) for o in operands]
        return _run(plan, axis, operands, x)


def build_operands(
    plan: Plan, structure: Structure, values: Values, dtype: Any, cache: OperandCache
) -> list[Array]:
    """What the plan multiplies by, built once per parameter value."""
    if live := arrays.live_backend(values):
        return (_traced_operands if live == "jax" else _operands)(plan, structure, dtype, values)
    if (operands := cache.get((plan, dtype))) is None:
        if len(cache) >= _MOST_CACHED:
            cache.clear()
        operands = cache[plan, dtype] = _operands(plan, structure, dtype, values)
    return operands


def _operands(plan: Plan, structure: Structure, dtype: Any, values: Values) -> list[Array]:
    tensors = sweep.stage_tensors(plan, structure, values, dtype)
    return sweep.step_operands(plan, tensors) if plan._einsums is None else tensors


# Outside jit, a gradient would otherwise compile each of the many small operations on its own.
_traced_operands = jax.jit(_operands, static_argnums=(0, 1, 2))


def _for_jit(operand: Array) -> Array:
    if arrays.backend_of(operand) == "torch":
        return arrays.convert(operand, "jax", arrays.dtype_of(operand))
    return operand


def _run(plan: Plan, axis: int, operands: Sequence[Array], x: Array) -> Array:
    x = do("moveaxis", x, axis, 0)
    if plan._einsums is None:
        layout = (PART, *plan._output_order, BATCH)
        steps = plan._steps + reorder(plan._layout, layout, plan.batch)
        parts = sweep.run_steps(steps, operands, do("stack", [do("real", x), do("imag", x)]))
        result = _complex(*parts.reshape(2, -1))
    else:
        result = run_path(plan._einsums, [x.reshape((2,) * plan.n_wires + (-1,)), *operands])
    return do("moveaxis", result.reshape(x.shape), 0, axis)


_run_compiled = jax.jit(_run, static_argnums=(0, 1))


def _complex(real: Array, imaginary: Array) -> Array:
    if arrays.backend_of(real) == "jax":
        return jax.lax.complex(real, imaginary)
    return real + 1j * imaginary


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
