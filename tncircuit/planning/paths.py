"""Pairwise contraction paths: finding one, and the einsum of each of its steps."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import opt_einsum

from tncircuit.description.network import Labels

Path: TypeAlias = tuple[tuple[int, ...], ...]
Optimizer: TypeAlias = str | Sequence[Sequence[int]] | Callable[..., Sequence[Sequence[int]]] | None


class Contraction(NamedTuple):
    """One step of a path: pop the tensors at `positions`, and append their product."""

    positions: tuple[int, ...]
    equation: str
    work: int
    size: int


class Sweep(opt_einsum.paths.PathOptimizer):
    """The path on which the first tensor, the state, absorbs the others in turn."""

    def __call__(self, inputs: Sequence[Any], *_: Any, **__: Any) -> list[tuple[int, ...]]:
        return [(0, 1), *((0, last) for last in range(len(inputs) - 2, 0, -1))]


def find_path(
    inputs: Sequence[Labels], output: Labels, sizes: Mapping[int, int], optimize: Optimizer
) -> Path:
    """Ask an optimiser for the order. An explicit path is checked and returned."""
    if isinstance(optimize, list | tuple):
        return _checked_path(optimize, len(inputs))
    if isinstance(optimize, str):
        optimize = _named_optimizer(optimize)
    if not callable(optimize):
        raise TypeError(
            f"optimize must be a name, a list of pairs or a path optimiser, got {optimize!r}"
        )
    if len(inputs) <= 2:
        return (tuple(range(len(inputs))),)
    symbol = opt_einsum.get_symbol
    # opt_einsum's optimisers take sets of letters. cotengra's take tuples, for a repeatable order.
    term: Any = tuple if type(optimize).__module__.startswith("cotengra") else frozenset
    path = optimize(
        [term(map(symbol, labels)) for labels in inputs],
        term(map(symbol, output)),
        {symbol(label): size for label, size in sizes.items()},
    )
    return tuple(tuple(step) for step in path)


def trace_path(
    inputs: Sequence[Labels], output: Labels, sizes: Mapping[int, int], path: Path
) -> tuple[Contraction, ...]:
    """Work out each step's equation. Letters are dealt anew at each, so none runs out."""
    remaining = list(inputs)
    uses = Counter(label for labels in (*inputs, output) for label in labels)
    steps = []
    for step in path or ((0,),):
        positions = tuple(sorted(step, reverse=True))
        operands = [remaining.pop(position) for position in positions]
        involved = [label for labels in operands for label in labels]
        uses.subtract(involved)
        letters = {
            label: opt_einsum.get_symbol(i) for i, label in enumerate(dict.fromkeys(involved))
        }
        result = tuple(label for label in letters if uses[label]) if remaining else output
        uses.update(result)
        remaining.append(result)
        *terms, last = ("".join(letters[label] for label in term) for term in (*operands, result))
        work, size = (math.prod(sizes[label] for label in term) for term in (letters, result))
        steps.append(Contraction(positions, f"{','.join(terms)}->{last}", work, size))
    return tuple(steps)


def _named_optimizer(name: str) -> Optimizer:
    if name == "cotengra":
        import cotengra

        return cotengra.RandomGreedyOptimizer(max_repeats=16, seed=0, parallel=False)
    try:
        return opt_einsum.paths.get_path_fn(name)
    except KeyError:
        raise ValueError(
            f"unknown path optimiser {name!r}: use 'cotengra' or one of opt_einsum's, such as "
            "'auto', 'greedy', 'random-greedy', 'branch-2', 'dp' or 'optimal'"
        ) from None


def _checked_path(path: Sequence[Sequence[int]], n_tensors: int) -> Path:
    left = n_tensors
    for step in path:
        if not step or len(set(step)) != len(step) or not all(0 <= i < left for i in step):
            raise ValueError(
                f"step {tuple(step)} of the path must name different positions among the "
                f"{left} tensors left (the network starts with {n_tensors})"
            )
        left -= len(step) - 1
    if left != 1:
        raise ValueError(
            f"the path leaves {left} of the network's {n_tensors} tensors: it must end with one"
        )
    return tuple(tuple(step) for step in path)
