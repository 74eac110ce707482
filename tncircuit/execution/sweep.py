"""Runs a plan's steps through autoray, on a state split into real and imaginary parts."""

import functools
import itertools
import math
import operator
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from autoray import do
from numpy.typing import DTypeLike

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.network import NodeTensors
from tncircuit.description.structure import Structure, Values
from tncircuit.execution.backends import product
from tncircuit.execution.einsums import run
from tncircuit.execution.scanned_stages import scanned_tensors
from tncircuit.planning.plan import StagePlan, stage_route
from tncircuit.planning.schedule import PART, Aside, Product, Reorder, Scaling, Step
from tncircuit.planning.stages import Stage

# Single-precision numbers in one cache line.
_LINE = 16

# Past this many, a loop over the gates compiles faster than the stages' own networks do.
_MOST_TRACED_NODES = 64


def stage_tensors(
    stages: Sequence[Stage], structure: Structure, values: Values, dtype: DTypeLike
) -> list[Array]:
    """Contract each stage's small network."""
    tensor_of = NodeTensors(structure, values, dtype)
    is_long = sum(len(stage.nodes) for stage in stages) > _MOST_TRACED_NODES
    # Unless a loop builds a diagonal table, XLA recomputes it for every entry of the state.
    if tensor_of.backend == "jax" and (is_long or not all(stage.active for stage in stages)):
        return scanned_tensors(stages, tensor_of)
    tensors = (
        run(stage_route(stage), [tensor_of(node) for node in stage.nodes]) for stage in stages
    )
    return [arrays.convert(tensor, tensor_of.backend, dtype) for tensor in tensors]


def step_operands(plan: StagePlan, tensors: Sequence[Array]) -> list[Array]:
    """Arrange the stage tensors as the plan's steps read them, in the order of those steps."""
    operands = []
    for step in plan.steps:
        if isinstance(step, Product):
            operands.append(_real_matrices(step, plan.stages[step.stage], tensors[step.stage]))
        elif isinstance(step, Scaling):
            operands += [_table(step, plan.stages[index], tensors[index]) for index in step.stages]
    return operands


def adjoint_operand(operand: Array) -> Array:
    """What undoes an operand: the conjugate of a table, the transpose of real matrices."""
    return operand.conj() if arrays.dtype_of(operand).kind == "c" else operand.swapaxes(1, 2)


def adjoint_steps(steps: Sequence[Step]) -> list[Step]:
    """The steps that undo `steps`, given the adjoint operands in reverse order."""
    return [
        step.inverse() if isinstance(step, Reorder | Aside) else step for step in reversed(steps)
    ]


def run_steps(
    steps: Sequence[Step],
    operands: Sequence[Array],
    state: Array,
    adjoints: Sequence[Array] | None = None,
) -> Array:
    """Apply the steps. The result comes in any shape, in the layout that they end with.

    `adjoints`, one for each operand, give JAX a faster reverse mode in place of forward mode.
    """
    indices, aside = itertools.count(), list[Array]()
    for step in steps:
        if isinstance(step, Reorder):
            state = state.reshape(step.shape)
            state = _reordered(step, state) if adjoints is None else _tuned_reorder(step, state)
        elif isinstance(step, Aside) and step.returns:
            state = do("concatenate", [aside.pop(), state.reshape(1, -1)])
        elif isinstance(step, Aside):
            rows = state.reshape(1 << step.count, -1)
            aside, state = [rows[:-1]], rows[-1]
        elif isinstance(step, Product):
            matrices = operands[index := next(indices)]
            state = state.reshape(len(matrices), matrices.shape[2], -1)
            if adjoints is None:
                state = product("matmul", matrices, state)
            else:
                state = _tuned_matmul(matrices, adjoints[index], state)
        else:
            tables = [operands[next(indices)] for _ in step.stages]
            state = _scaled(step, state, functools.reduce(operator.mul, tables))
    return state


def _reordered(step: Reorder, state: Array) -> Array:
    last = len(step.axes) - 1
    position = step.axes.index(last)
    inner = math.prod(step.shape[axis] for axis in step.axes[position + 1 :])
    if arrays.backend_of(state) != "jax" or step.shape[last] % _LINE or inner < 64:
        return do("transpose", state, step.axes)
    # XLA transposes one number at a time, with strides that defeat the cache. Moving whole lines,
    # and turning them with a product by the identity, is several times faster.
    lines = do("transpose", state.reshape(*step.shape[:last], -1, _LINE), (*step.axes, last + 1))
    lines = lines.reshape(-1, inner, _LINE)
    identity = jnp.broadcast_to(jnp.eye(_LINE, dtype=state.dtype), (len(lines), _LINE, _LINE))
    turned = product("einsum", "bij,bkj->bik", identity, lines)
    return turned.reshape([step.shape[axis] for axis in step.axes])


# JAX's own backward passes contract transposed operands, which XLA's fast CPU kernel refuses.
# These two run the adjoint step instead, which is as well shaped as the forward one.
_tuned_reorder = jax.custom_vjp(_reordered, nondiff_argnums=(0,))
_tuned_reorder.defvjp(
    lambda step, state: (_reordered(step, state), None),
    lambda step, _, cotangent: (_reordered(step.inverse(), cotangent),),
)


@jax.custom_vjp
def _tuned_matmul(matrices: Array, transposed: Array, state: Array) -> Array:
    return product("matmul", matrices, state)


def _tuned_matmul_backward(
    saved: tuple[Array, Array], cotangent: Array
) -> tuple[Array, None, Array]:
    transposed, state = saved
    of_matrices = product("einsum", "bon,bin->boi", cotangent, state)
    return of_matrices, None, product("matmul", transposed, cotangent)


_tuned_matmul.defvjp(
    lambda matrices, transposed, state: (product("matmul", matrices, state), (transposed, state)),
    _tuned_matmul_backward,
)


def _real_matrices(step: Product, stage: Stage, tensor: Array) -> Array:
    real, imaginary = do("real", tensor), do("imag", tensor)
    blocks = do("stack", [do("stack", [real, -imaginary]), do("stack", [imaginary, real])])
    axes = [
        ("out", PART),
        ("in", PART),
        *(("control", wire) for wire in stage.controls),
        *((side, wire) for side in ("out", "in") for wire in stage.active),
    ]
    wanted = [
        *(("control", wire) for wire in step.leading if wire in stage.controls),
        *(("out", axis) for axis in step.outputs),
        *(("in", axis) for axis in step.inputs),
    ]
    side = 1 << len(step.inputs)
    matrices = do("transpose", blocks, tuple(axes.index(axis) for axis in wanted))
    present = tuple(2 if wire in stage.controls else 1 for wire in step.leading)
    everywhere = (2,) * len(step.leading) + (side, side)
    return do("broadcast_to", matrices.reshape(*present, side, side), everywhere).reshape(
        -1, side, side
    )


def _table(step: Scaling, stage: Stage, tensor: Array) -> Array:
    order = [axis for group in step.groups for axis in group if axis in stage.controls]
    shape = [1 << len(group) if group[0] in stage.controls else 1 for group in step.groups]
    return arrays.transposed(tensor, tuple(map(stage.controls.index, order))).reshape(shape)


def _scaled(step: Scaling, state: Array, factor: Array) -> Array:
    # The batch is the last axis, so it is the last group that may have any size.
    state = state.reshape(*(1 << len(group) for group in step.groups[:-1]), -1)
    axis = step.groups.index((PART,))
    before = (slice(None),) * axis
    real, imaginary = state[(*before, slice(0, 1))], state[(*before, slice(1, 2))]
    cosine, sine = do("real", factor), do("imag", factor)
    parts = [real * cosine - imaginary * sine, real * sine + imaginary * cosine]
    return do("concatenate", parts, axis=axis)
