"""The order in which a network is contracted, and the slices in which it then fits.

Costs are counted in multiplications, of which NumPy does about 2**30 in a second.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tncircuit.description.network import Labels
from tncircuit.planning.paths import Optimizer, Path, Sweep, find_path

# What a step costs in Python, and the most that is attempted: about a day.
STEP_COST, MOST_WORK = 2**14, 2**47

# What a greedy search costs for each pair of tensors that share a label.
_PAIR_COST = 2**14

# The most greedy searches that are made, and the most that they are hoped to gain on the first.
_MOST_TRIALS, _MOST_GAIN = 128, 2**20

# A step on more labels than this is out of reach, even in slices.
_HOPELESS = 96

_GATE_ORDER = Sweep()

Shape = tuple[tuple[Labels, ...], Labels]


class Step(NamedTuple):
    """The product of two nodes, which is the next node. The inputs are the first nodes."""

    left: int
    right: int
    involved: frozenset[int]


@dataclass(frozen=True, eq=False)
class Route:
    """`labels` are those of each node, without the `sliced` ones, which are summed in a loop."""

    path: Path
    steps: tuple[Step, ...]
    labels: tuple[Labels, ...]
    sliced: Labels
    # The nodes that differ from slice to slice. The others are contracted once.
    varying: frozenset[int]

    def _summed(self, cost: Callable[[Step], int]) -> int:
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

    @functools.cached_property
    def largest(self) -> int:
        return 1 << max(map(len, self.labels[len(self.steps) + 1 :]), default=0)


def search_cost(inputs: Sequence[Labels]) -> int:
    """About what one greedy search costs."""
    holders = Counter(label for labels in inputs for label in labels)
    return _PAIR_COST * sum(count**2 for count in holders.values())


@functools.lru_cache(maxsize=256)
def route_by(shape: Shape, optimize: Optimizer) -> Route | None:
    """The route that an optimiser finds, unless it is hopeless."""
    inputs, output = shape
    sizes = {label: 2 for labels in inputs for label in labels}
    return _traced(shape, find_path(inputs, output, sizes, optimize), ())


def quick_routes(shape: Shape, most_search: float) -> Iterator[Route]:
    """Gate order is best for a narrow, deep circuit, and a greedy path for a wide, shallow one."""
    if route := route_by(shape, _GATE_ORDER):
        yield route
    if search_cost(shape[0]) <= most_search and (route := route_by(shape, "greedy")):
        yield route


def searched_routes(shape: Shape, work: float) -> Iterator[Route]:
    """cotengra's random greedy search, for longer the more `work` there is to save."""
    trials = min(work, MOST_WORK) / 4 / max(search_cost(shape[0]), 1)
    if trials < 1 or work > MOST_WORK * _MOST_GAIN:
        return
    if route := _random_greedy(shape, 1 << int(math.log2(min(trials, _MOST_TRIALS)))):
        yield route


@functools.lru_cache(maxsize=64)
def sliced_to(shape: Shape, route: Route, limit: int) -> Route | None:
    """The route with no intermediate tensor past `limit` numbers, unless that takes too long."""
    sliced: list[int] = []
    involved = [set(step.involved) for step in route.steps]
    results = [set(labels) for labels in route.labels[len(route.steps) + 1 :]]
    while large := [labels for labels in results if 1 << len(labels) > limit]:
        # cotengra's slicer recurses once for each step, which a deep circuit's path forbids.
        excess, saved = Counter[int](), Counter[int]()
        for counts, sets in ((excess, large), (saved, involved)):
            for labels in sets:
                counts.update(dict.fromkeys(labels, 1 << len(labels)))
        choices = sorted(excess.keys() - set(shape[1]))
        if not choices or limit + STEP_COST << len(sliced) > MOST_WORK:
            return None
        sliced.append(max(choices, key=lambda label: excess[label] * saved[label]))
        for labels in (*involved, *results):
            labels.discard(sliced[-1])
    return _traced(shape, route.path, tuple(sliced)) if sliced else route


@functools.lru_cache(maxsize=64)
def _random_greedy(shape: Shape, trials: int) -> Route | None:
    import cotengra

    search = cotengra.RandomGreedyOptimizer(max_repeats=trials, seed=0, parallel=False)
    return route_by.__wrapped__(shape, search)


def _traced(shape: Shape, path: Path, sliced: Labels) -> Route | None:
    inputs, output = shape
    labels = [tuple(label for label in term if label not in sliced) for term in inputs]
    uses = Counter(label for term in (*labels, output) for label in term)
    varying = {node for node, term in enumerate(inputs) if term != labels[node]}
    waiting, steps = list(range(len(inputs))), list[Step]()
    for positions in path:
        node, *others = (waiting.pop(position) for position in sorted(positions, reverse=True))
        for other in others:
            both = labels[node] + labels[other]
            uses.subtract(both)
            steps.append(Step(node, other, frozenset(both)))
            if len(steps[-1].involved) > _HOPELESS:
                return None
            is_last = len(steps) == len(inputs) - 1
            labels.append(output if is_last else tuple(i for i in dict.fromkeys(both) if uses[i]))
            uses.update(labels[-1])
            varying.update([len(labels) - 1] * (node in varying or other in varying))
            node = len(labels) - 1
        waiting.append(node)
    return Route(path, tuple(steps), tuple(labels), sliced, frozenset(varying))
