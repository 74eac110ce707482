"""Pairwise contraction paths: finding one, and tracing the labels through it.

Costs are counted in multiplications, of which NumPy does about 2**30 in a second.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import opt_einsum

from tncircuit.description.network import Labels

Path: TypeAlias = tuple[tuple[int, ...], ...]
Optimizer: TypeAlias = str | Sequence[Sequence[int]] | Callable[..., Sequence[Sequence[int]]] | None

# What a step costs in Python.
STEP_COST = 2**14

# A step on more labels than this is out of reach, even in slices.
_HOPELESS = 96


class Contraction(NamedTuple):
    """The product of two nodes, which is the next node. The inputs are the first nodes."""

    left: int
    right: int
    involved: frozenset[int]


@dataclass(frozen=True, eq=False)
class Route:
    """`labels` are those of each node, without the `sliced` ones, which are summed in a loop.

    Its costs take every label for one of size 2.
    """

    path: Path
    steps: tuple[Contraction, ...]
    labels: tuple[Labels, ...]
    output: Labels
    sliced: Labels
    # The nodes that differ from slice to slice. The others are contracted once.
    varying: frozenset[int]

    def _summed(self, cost: Callable[[Contraction], int]) -> int:
        nodes = enumerate(self.steps, len(self.steps) + 1)
        return sum(cost(step) << len(self.sliced) * (node in self.varying) for node, step in nodes)

    @functools.cached_property
    def products(self) -> int:
        return self._summed(lambda step: 1 << len(step.involved))

    @functools.cached_property
    def work(self) -> int:
        return self.products + self._summed(lambda _: STEP_COST)

    def work_on(self, batch: int) -> int:
        return self.work + self.products * (batch - 1)

    @property
    def results(self) -> tuple[Labels, ...]:
        return self.labels[len(self.steps) + 1 :]

    @functools.cached_property
    def largest(self) -> int:
        return 1 << max(map(len, self.results), default=0)


class Sweep(opt_einsum.paths.PathOptimizer):
    """The path on which the first tensor, the state, absorbs the others in turn."""

    def __call__(self, inputs: Sequence[Any], *_: Any, **__: Any) -> list[tuple[int, ...]]:
        return [(0, 1), *((0, last) for last in range(len(inputs) - 2, 0, -1))]


def pairs_of(path: Path, n_inputs: int) -> Iterator[tuple[int, int]]:
    """The two nodes of each product. Nodes count the inputs, and then the products."""
    waiting, count = list(range(n_inputs)), n_inputs
    for positions in path:
        node, *others = (waiting.pop(position) for position in sorted(positions, reverse=True))
        for other in others:
            yield node, other
            node, count = count, count + 1
        waiting.append(node)


def trace_path(
    inputs: Sequence[Labels], output: Labels, path: Path, sliced: Labels = ()
) -> Route | None:
    """The labels of each step, unless one has hopelessly many."""
    labels = [tuple(label for label in term if label not in sliced) for term in inputs]
    uses = Counter(label for term in (*labels, output) for label in term)
    varying = {node for node, term in enumerate(inputs) if term != labels[node]}
    steps = []
    for left, right in pairs_of(path, len(inputs)):
        both = labels[left] + labels[right]
        uses.subtract(both)
        steps.append(Contraction(left, right, frozenset(both)))
        if len(steps[-1].involved) > _HOPELESS:
            return None
        is_last = len(steps) == len(inputs) - 1
        labels.append(output if is_last else tuple(i for i in dict.fromkeys(both) if uses[i]))
        uses.update(labels[-1])
        varying.update([len(labels) - 1] * (left in varying or right in varying))
    return Route(path, tuple(steps), tuple(labels), output, sliced, frozenset(varying))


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
    symbol = {label: opt_einsum.get_symbol(n) for n, label in enumerate(sizes)}.__getitem__
    # opt_einsum's optimisers take sets of letters. cotengra's take tuples, for a repeatable order.
    term: Any = tuple if type(optimize).__module__.startswith("cotengra") else frozenset
    path = optimize(
        [term(map(symbol, labels)) for labels in inputs],
        term(map(symbol, output)),
        {symbol(label): size for label, size in sizes.items()},
    )
    return tuple(tuple(step) for step in path)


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
            f"the path leaves {left} of the network's {n_tensors} tensors: it must end with one. "
            "If another version planned it, plan it anew, or leave optimize= out"
        )
    return tuple(tuple(step) for step in path)
