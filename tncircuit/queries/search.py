"""Finds the cheapest way through a network that a budget allows."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from tncircuit.execution.native.library import Kernel
from tncircuit.memory import format_bytes
from tncircuit.planning.paths import Optimizer, Route
from tncircuit.queries import routes
from tncircuit.queries.likeness import Likeness, likeness
from tncircuit.queries.networks import Network
from tncircuit.queries.operations import is_live
from tncircuit.queries.routes import MOST_SEARCH, MOST_WORK

# In multiplications: what quimb takes for a tensor, and to load; what JAX takes to compile a step.
_SIMPLIFY_COST, _LOAD_COST, _LIVE_STEP_COST = 2**19, 2**27, 2**20

# The most that a longer search is hoped to gain on the first.
_MOST_GAIN = 2**20

# Up to this many products a step, on average, the kernel's plain loop beats an array library.
_SMALL_STEP = 2**15

# Multiplications in a second, and the seconds of work that are worth a warning.
_PACE, _LONG_WAIT = 2**30, 120


class OverBudget(Exception):
    """The state vector is the cheaper way."""


class Routed(NamedTuple):
    network: Network
    route: Route

    @property
    def is_live(self) -> bool:
        return any(is_live(term.tensor) for term in self.network.terms)


@dataclass
class Search:
    """Plans networks with no tensor past `limit` numbers, until they have used up `budget`."""

    optimize: Optimizer
    limit: int
    itemsize: int
    may_raise_limit: bool
    kernel: Kernel | None
    budget: float = math.inf
    # The work of the routes found so far.
    planned: int = 0
    # Whether the last network was too large for a full search.
    was_hurried: bool = False
    _known: dict[Hashable, tuple[Likeness, Routed]] = field(default_factory=dict)

    def spend(self, cost: float) -> None:
        self.budget -= cost
        if self.budget < 0:
            raise OverBudget

    def reserve(self, numbers: int, what: str) -> None:
        """Account for tensors that must be built before any search."""
        self.spend(numbers)
        if numbers > self.limit:
            self.refuse(f"{what} would need {format_bytes(numbers * self.itemsize)} as a network")

    def refuse(self, problem: str) -> NoReturn:
        """Fall back on the state vector if that fits, and otherwise say what could help."""
        if self.budget < math.inf:
            raise OverBudget
        remedies = ["raise memory_limit"] * self.may_raise_limit
        remedies += ["leave optimize= out"] * (self.optimize is not None)
        remedies += ["pass optimize='cotengra' to search without a limit"] * self.was_hurried
        remedies += ["ask circuit.mps(max_bond), which approximates the state and says how well"]
        raise MemoryError(f"{problem}: {', or '.join(remedies)}")

    def announce(self) -> None:
        """Before the routes found so far are run."""
        if self.planned > MOST_WORK:
            self.refuse("these contractions would together take days")
        if (seconds := self.planned / _PACE) > _LONG_WAIT:
            warnings.warn(
                f"this exact answer may take some {seconds / 60:.0f} minutes: Ctrl-C stops it, and "
                "circuit.mps(max_bond) approximates it",
                stacklevel=1,
            )

    def suits_kernel(self, routed: Routed) -> bool:
        """The kernel holds all the steps' results at once, and does not slice."""
        route = routed.route
        is_small = route.products <= min(_SMALL_STEP * len(route.steps), self.limit)
        return bool(self.kernel) and is_small and not route.sliced and routed.is_live

    def routed_alike(self, network: Network) -> Routed:
        """As `routed`, but written as an earlier network of its shape if there is one."""
        own = likeness(network)
        if own.key in self._known:
            other, (theirs, route) = self._known[own.key]
            self.planned += route.products
            self.spend(route.products)
            return Routed(own.written_as(network, other, theirs), route)
        # What quimb makes of a network depends on its numbers, and so serves no other.
        if (found := self.routed(network)).network is network:
            self._known[own.key] = own, found
        return found

    def routed(self, network: Network, batch: int = 1, may_simplify: bool = True) -> Routed:
        """How to contract a network, whose tensors may hold a `batch` of values."""
        found = self._candidates(network, batch, may_simplify)
        best = None
        for candidate, route in sorted(found, key=lambda each: each.route.work):
            if route.work <= (best.route.work if best else min(MOST_WORK, self.budget)):
                fitted = routes.sliced_to(candidate.shape, route, self.limit)
                if fitted and fitted.work <= (best.route.work if best else MOST_WORK):
                    best = Routed(candidate, fitted)
        if best is None:
            least = min((each.route.largest for each in found), default=None)
            size = format_bytes(least * self.itemsize) if least else "over 2^64 bytes"
            self.refuse(
                f"this contraction would need {size} for one tensor, or days in slices of "
                f"{format_bytes(self.limit * self.itemsize)}"
            )
        self.planned += best.route.work_on(batch)
        self.spend(best.route.work_on(batch))
        if best.is_live and not self.suits_kernel(best):
            self.spend(_LIVE_STEP_COST * len(best.route.steps))
        return best

    def _candidates(self, network: Network, batch: int, may_simplify: bool) -> list[Routed]:
        """Each further means is tried only if it costs less than the best route so far."""
        found: list[Routed] = []

        def work() -> float:
            fitting = (each.route for each in found if each.route.largest <= self.limit)
            return min((route.work_on(batch) for route in fitting), default=math.inf)

        def try_quickly(network: Network, most_search: float) -> None:
            shape = network.shape
            for route in routes.quick_routes(shape, min(most_search, self.budget, MOST_SEARCH)):
                found.append(Routed(network, route))
                if work() <= routes.search_cost(shape[0]):
                    break

        def simplify(network: Network, is_thorough: bool) -> Network:
            if not may_simplify or work() <= _simplify_cost(network):
                return network
            self.spend(_simplify_cost(network) if work() > self.budget else 0)
            from tncircuit.queries.simplifying import simplified  # quimb takes seconds to load.

            network = simplified(network, is_thorough)
            if self.optimize is None:
                try_quickly(network, math.inf)
            return network

        def is_too_large(network: Network) -> bool:
            return self.optimize is None and _simplify_cost(network) > MOST_SEARCH

        if self.optimize is None or may_simplify:
            try_quickly(network, _simplify_cost(network) if may_simplify else math.inf)
        if is_too_large(network):
            network = simplify(network, is_thorough=False)
        if not is_too_large(network):
            network = simplify(network, is_thorough=True)
        self.was_hurried = self.optimize is None and (
            is_too_large(network) or routes.search_cost(network.shape[0]) > MOST_SEARCH
        )
        if self.optimize is not None:
            route = routes.route_by(network.shape, self.optimize)
            return [Routed(network, route)] if route else []
        # No path saves Python's steps, and slices are taken to multiply the products by 16.
        costs = (r.products * (1 if r.largest <= self.limit else 16) for _, r in found)
        to_save = min(least := min(costs, default=math.inf) * batch, self.budget)
        if to_save > _LOAD_COST and least <= min(self.budget, MOST_WORK) * _MOST_GAIN:
            found += (Routed(network, r) for r in routes.searched_routes(network.shape, to_save))
        return found


def _simplify_cost(network: Network) -> int:
    return _LOAD_COST + _SIMPLIFY_COST * len(network.terms)
