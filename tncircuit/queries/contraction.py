"""Finds the cheapest way through a network that a budget allows, and runs it."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
import opt_einsum
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.network import Labels
from tncircuit.execution.backends import product
from tncircuit.memory import format_bytes
from tncircuit.planning.paths import Optimizer
from tncircuit.queries import routes
from tncircuit.queries.networks import Network
from tncircuit.queries.operations import LiveNumbers, is_live
from tncircuit.queries.routes import MOST_WORK, Route, Shape

# In multiplications: what quimb takes for a tensor, and to load; what JAX takes to compile a step.
_SIMPLIFY_COST, _LOAD_COST, _LIVE_STEP_COST = 2**19, 2**27, 2**20

# Below these, BLAS repays nothing, and nor does moving concrete tensors to another library.
_BLAS_WORK, _LIBRARY_WORK = 2**14, 2**30


class OverBudget(Exception):
    """The state vector is the cheaper way."""


class Job(NamedTuple):
    network: Network
    route: Route


@dataclass
class Search:
    """Plans networks with no tensor past `limit` numbers, until they have used up `budget`."""

    optimize: Optimizer
    limit: int
    itemsize: int
    budget: float = math.inf

    def spend(self, cost: float) -> None:
        self.budget -= cost
        if self.budget < 0:
            raise OverBudget

    def job(self, network: Network, batch: int = 1, may_simplify: bool = True) -> Job:
        """How to contract a network, whose tensors may hold a `batch` of values."""
        found = self._candidates(network, batch, may_simplify)
        best = None
        for candidate, route in sorted(found, key=lambda job: job.route.work):
            if route.work <= (best.route.work if best else min(MOST_WORK, self.budget)):
                fitted = routes.sliced_to(_shape(candidate), route, self.limit)
                if fitted and fitted.work <= (best.route.work if best else MOST_WORK):
                    best = Job(candidate, fitted)
        self.spend(best.route.work_on(batch) if best else MOST_WORK)
        if best is None:
            least = min((job.route.largest for job in found), default=None)
            size = format_bytes(least * self.itemsize) if least else "over 2^64 bytes"
            raise MemoryError(
                f"this contraction would need {size} for one tensor, or days in slices of "
                f"{format_bytes(self.limit * self.itemsize)}: raise memory_limit, pass a better "
                "optimiser from cotengra as optimize, or make the circuit shallower"
            )
        if any(is_live(term.tensor) for term in best.network.terms):
            self.spend(_LIVE_STEP_COST * len(best.route.steps))
        return best

    def _candidates(self, network: Network, batch: int, may_simplify: bool) -> list[Job]:
        """Each further means is tried only if it costs less than the best route so far."""
        found: list[Job] = []

        def work() -> float:
            fitting = (job.route for job in found if job.route.largest <= self.limit)
            return min((route.work_on(batch) for route in fitting), default=math.inf)

        def try_quickly(network: Network, most_search: float) -> None:
            shape = _shape(network)
            for route in routes.quick_routes(shape, min(most_search, self.budget)):
                found.append(Job(network, route))
                if work() <= routes.search_cost(shape[0]):
                    break

        simplify_cost = _LOAD_COST + _SIMPLIFY_COST * len(network.terms)
        if self.optimize is None or may_simplify:
            try_quickly(network, simplify_cost if may_simplify else math.inf)
        if may_simplify and work() > simplify_cost:
            self.spend(simplify_cost if work() > self.budget else 0)
            from tncircuit.queries.simplifying import simplified  # quimb takes seconds to load.

            network = simplified(network)
            if self.optimize is None:
                try_quickly(network, math.inf)
        if self.optimize is not None:
            route = routes.route_by(_shape(network), self.optimize)
            return [Job(network, route)] if route else []
        # No path saves Python's steps, and slices are taken to multiply the products by 16.
        costs = (r.products * (1 if r.largest <= self.limit else 16) for _, r in found)
        to_save = min(min(costs, default=math.inf) * batch, self.budget)
        if to_save > _LOAD_COST:
            found += (Job(network, r) for r in routes.searched_routes(_shape(network), to_save))
        return found


def contract(jobs: Sequence[Job], live: LiveNumbers, backend: str, dtype: Any, limit: int) -> Array:
    """The results, stacked. Live networks of one shape run as a batch, and so compile once."""
    groups = defaultdict(list)
    for index, (network, route) in enumerate(jobs):
        forms = tuple((is_live(term.tensor), term.tensor.shape) for term in network.terms)
        groups[route, forms].append(index)
    results, order, vector = [], [], None
    for (route, forms), members in groups.items():
        has_live = any(form[0] for form in forms)
        library = backend if has_live or route.work > _LIBRARY_WORK else "numpy"
        if vector is None and has_live:
            vector = live.vector(backend, dtype)
        size, inputs = max(limit // route.largest, 1), _shape(jobs[members[0]].network)[0]
        for start in range(0, len(members), size):
            batch = [jobs[index].network.terms for index in members[start : start + size]]
            stacks = [np.stack([term.tensor for term in same]) for same in zip(*batch, strict=True)]
            # Concrete numbers keep NumPy's range, in which a wide network's scale cannot overflow.
            kind = dtype if library != "numpy" else complex
            tensors = [s if is_live(s) else arrays.convert(s, library, kind) for s in stacks]
            tensors = (_gathered_by_jax if library == "jax" else _gathered)(
                tensors, vector if has_live else None
            )
            results.append(arrays.convert(run(route, inputs, tensors), backend, dtype))
        order += members
    return do("concatenate", results)[np.argsort(order)]


def run(route: Route, inputs: Sequence[Labels], tensors: Sequence[Array]) -> Array:
    """Contract tensors of one library. Axes before the labelled ones are a batch."""
    steps = _run_by_jax if isinstance(tensors[0], jax.Array) else _run_steps
    shared = steps(route, {i: t for i, t in enumerate(tensors) if i not in route.varying}, False)
    if not route.sliced:
        return shared.popitem()[1]
    total: Any = 0
    cut = [node for node in range(len(tensors)) if node in route.varying]
    for bits in itertools.product((0, 1), repeat=len(route.sliced)):
        fixed = dict(zip(route.sliced, bits, strict=True))
        parts = {n: tensors[n][(..., *(fixed.get(i, slice(None)) for i in inputs[n]))] for n in cut}
        total = total + steps(route, shared | parts, True).popitem()[1]
    return total


def pair(left: Array, right: Array, *labels: Labels) -> Array:
    """The product of two tensors, given the labels of each and of the result."""
    letters = {i: opt_einsum.get_symbol(n) for n, i in enumerate({*labels[0], *labels[1]})}
    a, b, result = ("..." + "".join(map(letters.__getitem__, term)) for term in labels)
    # BLAS pays only where sums are long. NumPy's own loop is faster on many small products.
    batch = max(math.prod(t.shape) >> len(i) for t, i in zip((left, right), labels, strict=False))
    is_large = len(letters) > max(len(labels[2]), 5) and batch << len(letters) > _BLAS_WORK
    options = {"optimize": True} if is_large and isinstance(left, np.ndarray) else {}
    return product("einsum", f"{a},{b}->{result}", left, right, **options)


def _run_steps(route: Route, given: dict[int, Array], in_slice: bool) -> dict[int, Array]:
    """The nodes left after the steps that vary with the slice, or after those that do not."""
    nodes, labels = dict(given), route.labels
    for node, (left, right, _) in enumerate(route.steps, len(route.steps) + 1):
        if (node in route.varying) == in_slice:
            operands = nodes.pop(left), nodes.pop(right)
            nodes[node] = pair(*operands, labels[left], labels[right], labels[node])
    return nodes


def _gathered(tensors: Sequence[Any], vector: Array | None) -> list[Array]:
    """Each live tensor with its numbers in place of their places."""
    return [
        do("prod", vector[t], 1) if vector is not None and arrays.dtype_of(t).kind == "i" else t
        for t in tensors
    ]


_run_by_jax = jax.jit(_run_steps, static_argnums=(0, 2))
_gathered_by_jax = jax.jit(_gathered)


def _shape(network: Network) -> Shape:
    return tuple(term.labels for term in network.terms), network.output
