"""Array code that runs as one call of the kernel, with nothing to compile. See docs/kernel.md."""

from collections.abc import Mapping
from typing import Any

import jax

from tncircuit.circuit import Circuit
from tncircuit.description.structure import Values
from tncircuit.execution.fused.functions import (
    arcsinh,
    broadcast_to,
    concatenate,
    correlate,
    exp,
    fold,
    log,
    materialize,
    maximum,
    minimum,
    relu,
    roll,
    rsqrt,
    sqrt,
    stack,
    stop_gradient,
    tanh,
    zeros,
)
from tncircuit.execution.fused.running import n_threads, on_kernel
from tncircuit.execution.fused.windows import Windows, windows_of

__all__ = [
    "Windows",
    "arcsinh",
    "broadcast_to",
    "concatenate",
    "correlate",
    "exp",
    "fold",
    "log",
    "materialize",
    "maximum",
    "minimum",
    "n_threads",
    "on_kernel",
    "relu",
    "roll",
    "rsqrt",
    "sqrt",
    "stack",
    "stop_gradient",
    "tanh",
    "windows",
    "zeros",
]


def windows(circuit: Circuit, parameters: Mapping[str, Any], taper: Any) -> Windows:
    """The circuit's adjoint along both axes of tapered, half-overlapping windows.

    Each of the `parameters` has two of the circuit's own, for rows and for columns, after any axes
    that stack such pairs.
    """
    values, structure = circuit.tree_flatten()
    if not isinstance(values, Values) or not parameters:
        raise ValueError("windows take a circuit of the four basic gates, and its free parameters")
    if taper.shape != (1 << circuit.n_wires,):
        raise ValueError(f"the taper must have {1 << circuit.n_wires} entries, got {taper.shape}")
    with jax.numpy_rank_promotion("allow"):
        return windows_of(structure, values, parameters, taper)
