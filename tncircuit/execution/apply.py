"""Applies a circuit to an array: checks it, then hands it to the kernel or to an array library."""

import functools
import math

import jax
import numpy as np

from tncircuit import arrays
from tncircuit.arrays import Array, ArrayLike
from tncircuit.description.structure import Structure, Values
from tncircuit.execution import backends, products
from tncircuit.execution.jobs import run_job
from tncircuit.execution.native.application import INNER, OUTER, Application, Parts, Storage
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.requests import Pools
from tncircuit.memory import require_memory
from tncircuit.planning.passes import program_for
from tncircuit.planning.paths import Optimizer
from tncircuit.planning.plan import plan_for

OperandCache = products.OperandCache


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
    library = backends.choose_backend(backend, [x], values)
    dtype = arrays.complex_dtype(arrays.dtype_of(x))
    batch = math.prod(x.shape) >> structure.n_wires
    with backends.precision_scope(library, dtype, [x, *values]):
        if batch == 0:
            return arrays.convert(x, library, dtype)
        is_sweep = optimize is None or plan_for(structure, batch, optimize).einsums is None
        if kernel := backends.kernel_for(backend, library, [x], values, is_sweep).kernel:
            return _apply_natively(kernel, structure, values, cache, x, axis, library)
        plan, x = plan_for(structure, batch, optimize), arrays.convert(x, library, dtype)
        return products.apply(plan, structure, values, cache, x, axis, library)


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


def _apply_natively(
    kernel: Kernel,
    structure: Structure,
    values: Values,
    cache: OperandCache,
    x: Array,
    axis: int,
    library: str,
) -> Array:
    shape, is_complex = tuple(x.shape), arrays.dtype_of(x).kind == "c"
    outer, inner = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    dtype = arrays.complex_dtype(arrays.dtype_of(x))
    if library == "jax":
        dtype = jax.dtypes.canonicalize_dtype(dtype)
    memory = program_for(structure, outer * inner).peak_memory(outer * inner, dtype.itemsize)
    require_memory("this path", memory, 1, "use fewer states")
    x = arrays.convert(x, library, dtype if is_complex else arrays.real_dtype(dtype))
    held = Parts.COMPLEX if is_complex else Parts.REAL
    source = Storage(held, (OUTER, *range(structure.n_wires), INNER), shape)
    target = Storage(Parts.COMPLEX, (OUTER, *structure.output_order, INNER), shape)
    job = Application(kernel, structure, False, (outer, inner), source, target)
    if live := arrays.live_backend(values):
        return (
            _run_traced(job, values, x)
            if live == "jax"
            else run_job(job, *Pools.of(values, dtype), x)
        )
    if (kept := cache.get((None, dtype))) is None:
        kept = cache[None, dtype] = [*Pools.of(values, dtype)]
    return run_job(job, *kept, x)


@functools.partial(jax.jit, static_argnums=0)
def _run_traced(job: Application, values: Values, x: Array) -> Array:
    return job(*Pools.of(values, x.dtype), x)


def _checked_axis(x: Array, axis: int, n_wires: int) -> int:
    shape = tuple(x.shape)
    if arrays.dtype_of(x).kind not in "biufcV":
        raise TypeError(f"a circuit applies to numbers, got an array of {x.dtype}")
    if any(map(jax.export.is_symbolic_dim, shape)):
        raise TypeError(
            f"a plan needs fixed sizes, got shape {shape}: to leave the batch's size open in an "
            "export, apply the circuit to one state under jax.vmap"
        )
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"axis {axis} is out of range for an array of shape {shape}")
    if shape[axis] != 1 << n_wires:
        raise ValueError(
            f"a circuit of {n_wires} wires needs length {1 << n_wires} along axis {axis}, got "
            f"length {shape[axis]} (shape {shape}): pad the array, or pass another axis"
        )
    return axis % len(shape)
