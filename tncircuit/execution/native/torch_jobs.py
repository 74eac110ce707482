"""Makes a kernel's job an operation that PyTorch can map and differentiate in reverse mode.

As for JAX, the kernel gives values and first derivatives, and the job's `reference` the rest.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from tncircuit.arrays import to_numpy
from tncircuit.execution.native.primitives import Job
from tncircuit.torch_modes import shielded


@shielded
class Run(torch.autograd.Function):
    @staticmethod
    def forward(job: Job, *operands: Any) -> Any:
        return torch.from_numpy(job.run(_on_host(operands), False)[0])

    @staticmethod
    def setup_context(ctx: Any, inputs: Sequence[Any], output: Any) -> None:
        ctx.job = inputs[0]
        ctx.save_for_backward(*inputs[1:])

    @staticmethod
    def backward(ctx: Any, *seeds: Any) -> tuple[Any, ...]:
        return None, *_PullBack.apply(ctx.job, *ctx.saved_tensors, *seeds)

    @staticmethod
    def vmap(info: Any, in_dims: Sequence[Any], job: Job, *operands: Any) -> tuple[Any, Any]:
        stacks = _stacks(info.batch_size, in_dims[1:], operands)
        if wider := job.stacked(info.batch_size):
            return Run.apply(wider, *stacks), 0
        return torch.stack([Run.apply(job, *each) for each in zip(*stacks, strict=True)]), 0


@shielded
class _PullBack(torch.autograd.Function):
    """From the operands and the result's gradient, to the gradient of each operand."""

    @staticmethod
    def forward(job: Job, *arguments: Any) -> tuple[Any, ...]:
        *operands, seed = _on_host(arguments)
        # The kernel's cotangents are JAX's, which are the conjugates of PyTorch's gradients.
        found: Any = job.pull_back(operands, [], seed.conj(), (True,) * len(operands))
        return tuple(torch.from_numpy(np.asarray(each).conj()) for each in found)

    setup_context = staticmethod(Run.setup_context)

    @staticmethod
    def backward(ctx: Any, *seeds: Any) -> tuple[Any, ...]:
        def gradients(*arguments: Any) -> Any:
            return torch.func.vjp(ctx.job.reference, *arguments[:-1])[1](arguments[-1])

        return None, *torch.func.vjp(gradients, *ctx.saved_tensors)[1](seeds)

    @staticmethod
    def vmap(info: Any, in_dims: Sequence[Any], job: Job, *arguments: Any) -> tuple[Any, Any]:
        stacks = _stacks(info.batch_size, in_dims[1:], arguments)
        if wider := job.stacked(info.batch_size):
            return _PullBack.apply(wider, *stacks), 0
        each = [_PullBack.apply(job, *some) for some in zip(*stacks, strict=True)]
        return tuple(map(torch.stack, zip(*each, strict=True))), 0


@shielded
class OnHost(torch.autograd.Function):
    """A function of NumPy's arrays that has no derivative, under any of `torch.func`."""

    @staticmethod
    def forward(function: Callable[..., Any], *operands: Any) -> Any:
        return torch.from_numpy(function(*_on_host(operands)))

    @staticmethod
    def setup_context(ctx: Any, inputs: Sequence[Any], output: Any) -> None:
        ctx.mark_non_differentiable(output)

    @staticmethod
    def vmap(info: Any, in_dims: Sequence[Any], function: Any, *operands: Any) -> tuple[Any, Any]:
        samples = zip(*_stacks(info.batch_size, in_dims[1:], operands), strict=True)
        return torch.stack([*itertools.starmap(lambda *s: OnHost.apply(function, *s), samples)]), 0


def _on_host(tensors: Sequence[Any]) -> list[Any]:
    return [to_numpy(tensor) for tensor in tensors]


def _stacks(count: int, axes: Sequence[int | None], tensors: Sequence[Any]) -> list[Any]:
    """Each tensor with the mapped axis first, whether or not it had one."""
    return [
        tensor.expand(count, *tensor.shape) if axis is None else tensor.movedim(axis, 0)
        for tensor, axis in zip(tensors, axes, strict=True)
    ]
