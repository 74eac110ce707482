"""The order in which a network is contracted, and the slices in which it then fits."""

import functools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from tncircuit.description.network import Labels
from tncircuit.planning.paths import STEP_COST, Optimizer, Route, Sweep, find_path, trace_path

# The most that is attempted: about a day.
MOST_WORK = 2**47

# The most that any one search takes unasked, so that a refusal comes within seconds.
MOST_SEARCH = 2**33

# What a greedy search costs for each pair of tensors that share a label.
_PAIR_COST = 2**14

# The most greedy searches that are made.
_MOST_TRIALS = 128

_GATE_ORDER = Sweep()

Shape = tuple[tuple[Labels, ...], Labels]


def search_cost(inputs: Sequence[Labels]) -> int:
    """About what one greedy search costs."""
    holders = Counter(label for labels in inputs for label in labels)
    return _PAIR_COST * sum(count**2 for count in holders.values())


@functools.lru_cache(maxsize=256)
def route_by(shape: Shape, optimize: Optimizer) -> Route | None:
    """The route that an optimiser finds, unless it is hopeless."""
    inputs, output = shape
    sizes = {label: 2 for labels in inputs for label in labels}
    return trace_path(inputs, output, find_path(inputs, output, sizes, optimize))


def quick_routes(shape: Shape, most_search: float) -> Iterator[Route]:
    """Gate order is best for a narrow, deep circuit, and a greedy path for a wide, shallow one."""
    if route := route_by(shape, _GATE_ORDER):
        yield route
    if search_cost(shape[0]) <= most_search and (route := route_by(shape, "greedy")):
        yield route


def searched_routes(shape: Shape, work: float) -> Iterator[Route]:
    """cotengra's random greedy search, for longer the more `work` there is to save."""
    trials = min(work / 4, 2 * MOST_SEARCH) / max(search_cost(shape[0]), 1)
    if trials < 1:
        return
    if route := _random_greedy(shape, 1 << int(math.log2(min(trials, _MOST_TRIALS)))):
        yield route


@functools.lru_cache(maxsize=64)
def sliced_to(shape: Shape, route: Route, limit: int) -> Route | None:
    """The route with no intermediate tensor past `limit` numbers, unless that takes too long."""
    sliced: list[int] = []
    involved = [set(step.involved) for step in route.steps]
    results = [set(labels) for labels in route.results]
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
    return trace_path(*shape, route.path, tuple(sliced)) if sliced else route


@functools.lru_cache(maxsize=64)
def _random_greedy(shape: Shape, trials: int) -> Route | None:
    import cotengra

    search = cotengra.RandomGreedyOptimizer(max_repeats=trials, seed=0, parallel=False)
    return route_by.__wrapped__(shape, search)
