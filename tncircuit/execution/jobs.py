"""Runs a kernel's job, or a function of NumPy's arrays, on the arrays of any library."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.execution.native.primitives import Job


def run_job(job: Job, *operands: Array) -> Array:
    """In the library of the last operand. The others may be NumPy's."""
    backend = arrays.backend_of(operands[-1])
    if backend == "jax":
        return _compiled(job, *operands)
    own: Any = [arrays.convert(each, backend, arrays.dtype_of(each)) for each in operands]
    if backend == "numpy":
        return job.run(own, False)[0]
    from tncircuit.execution.native.torch_jobs import Run

    return Run.apply(job, *own)


def on_host(function: Callable[..., Any], result: jax.ShapeDtypeStruct, *hidden: Array) -> Array:
    """`function` of the values of arrays that a transformation hides. It has no derivative."""
    operands = map(arrays.detached, hidden)
    if arrays.backend_of(hidden[0]) == "torch":
        from tncircuit.execution.native.torch_jobs import OnHost

        return OnHost.apply(function, *operands)
    return jax.pure_callback(
        lambda *some: function(*map(np.asarray, some)), result, *operands, vmap_method="sequential"
    )


@functools.partial(jax.jit, static_argnums=0)
def _compiled(job: Job, *operands: Array) -> Array:
    return job(*operands)
