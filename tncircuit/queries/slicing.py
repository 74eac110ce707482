"""Contracts a closed network to a number, in slices if it would not fit."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import opt_einsum

from tncircuit.arrays import Array
from tncircuit.description.network import Labels
from tncircuit.execution.einsums import run_path
from tncircuit.memory import format_bytes, machine_memory
from tncircuit.planning.paths import Contraction, Optimizer, Path, Sweep, find_path, trace_path

# A limit below this many numbers saves nothing, and slicing down to it would take for ever.
_SMALLEST_LIMIT = 64

# Past this many multiplications, a better path repays cotengra's search for it.
_WORTH_SEARCHING = 2**27

# What a step costs in Python, in multiplications, and the most that is attempted: about a day.
_STEP_COST, _MOST_WORK = 2**13, 2**47


@dataclass(frozen=True)
class _Route:
    sliced: Labels
    steps: tuple[Contraction, ...]

    @property
    def work(self) -> int:
        return sum(step.work + _STEP_COST for step in self.steps) << len(self.sliced)

    @property
    def largest(self) -> int:
        return max(step.size for step in self.steps)


def contract_to_number(
    inputs: Sequence[Labels],
    tensors: Sequence[Array],
    itemsize: int,
    optimize: Optimizer,
    memory_limit: float | None,
) -> Array:
    """`memory_limit` is in bytes, for any one intermediate tensor. Every index has size 2."""
    if memory_limit is not None and not memory_limit > 0:
        raise ValueError(f"memory_limit is a number of bytes above 0, got {memory_limit}")
    limit = int(min(memory_limit or machine_memory(), machine_memory() // 8))
    if isinstance(optimize, list | tuple):
        optimize = tuple(map(tuple, optimize))
    route = _route(tuple(inputs), optimize, max(limit // itemsize, _SMALLEST_LIMIT), itemsize)
    total: Any = 0
    for bits in itertools.product((0, 1), repeat=len(route.sliced)):
        fixed = dict(zip(route.sliced, bits, strict=True))
        parts = [
            tensor
            if fixed.keys().isdisjoint(labels)
            else tensor[tuple(fixed.get(label, slice(None)) for label in labels)]
            for labels, tensor in zip(inputs, tensors, strict=True)
        ]
        total = total + run_path(route.steps, parts)
    return total


@functools.lru_cache(maxsize=64)
def _route(inputs: tuple[Labels, ...], optimize: Optimizer, limit: int, itemsize: int) -> _Route:
    sizes = {label: 2 for labels in inputs for label in labels}
    routes: dict[Path, _Route] = {}
    # Gate order is best for a narrow, deep circuit, and the greedy path for a wide, shallow one.
    tried: list[Optimizer] = [Sweep(), "greedy", "cotengra"] if optimize is None else [optimize]
    for optimizer in tried:
        path = find_path(inputs, (), sizes, optimizer)
        route = routes[path] = _Route((), trace_path(inputs, (), sizes, path))
        if route.largest <= limit and sum(step.work for step in route.steps) < _WORTH_SEARCHING:
            return route
    least = min(route.largest for route in routes.values())
    feasible = [
        route if route.largest <= limit else _sliced(inputs, path, limit)
        for path, route in routes.items()
        if route.work <= _MOST_WORK
    ]
    best = min(feasible, key=lambda route: route.work, default=None)
    if best is None or best.work > _MOST_WORK:
        raise MemoryError(
            f"this contraction would need {format_bytes(least * itemsize)} for one tensor, or days "
            f"in slices of {format_bytes(limit * itemsize)}: raise memory_limit, pass a better "
            "optimiser from cotengra as optimize, or make the circuit shallower"
        )
    return best


def _sliced(inputs: tuple[Labels, ...], path: Path, limit: int) -> _Route:
    import cotengra

    labels_of = {opt_einsum.get_symbol(label): label for labels in inputs for label in labels}
    terms = [tuple(map(opt_einsum.get_symbol, labels)) for labels in inputs]
    tree = cotengra.ContractionTree.from_path(terms, (), dict.fromkeys(labels_of, 2), path=path)
    tree = tree.slice(target_size=limit, seed=0)
    sliced = tuple(labels_of[symbol] for symbol in tree.sliced_inds)
    rest = [tuple(label for label in labels if label not in sliced) for labels in inputs]
    sizes = dict.fromkeys(labels_of.values(), 2)
    return _Route(sliced, trace_path(rest, (), sizes, tuple(map(tuple, tree.get_path()))))
