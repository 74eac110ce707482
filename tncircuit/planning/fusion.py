"""Groups gates into the bundles that each act on the state at once, and orders those.

Gates that mix one wire merge for as long as no other gate reads that wire. A diagonal gate waits
until one of its wires is mixed, and then joins that bundle for nothing. Bundles then widen to
several wires where that costs less. The targets differ only in their `Costs`.
"""

import enum
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# How far ahead a bundle looks for others, which keeps planning linear in the number of gates.
_NEAR, _FAR = 96, 600

# Where a global phase waits.
_NO_WIRE = -1


class Role(enum.Enum):
    """What a gate's indices do not tell."""

    PLAIN = enum.auto()
    HADAMARD = enum.auto()
    ALONE = enum.auto()  # It has too many controls for a table, so nothing can join it.


class Footprint(NamedTuple):
    """The wire that a gate mixes, if any, and those on which it is diagonal."""

    target: int | None
    reads: tuple[int, ...]
    role: Role = Role.PLAIN


class Room(NamedTuple):
    """The most wires that may be mixed together, and the most bundles and Hadamards."""

    wires: int
    bundles: int
    hadamards: int

    def holds(self, wires: int, bundles: int, hadamards: int) -> bool:
        return wires <= self.wires and bundles <= self.bundles and hadamards <= self.hadamards


@dataclass(frozen=True)
class Costs:
    """What a target spends on each amplitude, and how large its tables may be."""

    # For a bundle that mixes 0, 1, 2, ... wires, and for one Hadamard with the phases before it.
    by_width: tuple[float, ...]
    hadamard: float
    # The most other wires that a bundle may read, by the same count, unless one gate reads more.
    most_controls: tuple[int, ...]
    # Whether the cost is that of passes over memory, one of which serves all diagonals in a row.
    counts_passes: bool = False
    # For each cache from the largest, what can run on the part of a state that it holds.
    caches: tuple[Room, ...] = ()


@dataclass(eq=False)
class Bundle:
    """`gates` are in an order in which they may apply."""

    targets: tuple[int, ...]
    gates: list[int] = field(default_factory=list)
    controls: set[int] = field(default_factory=set)
    role: Role = Role.PLAIN

    def cost(self, costs: Costs) -> float:
        return costs.hadamard if self.role == Role.HADAMARD else costs.by_width[len(self.targets)]


def fuse(gates: Sequence[Footprint], costs: Costs) -> list[Bundle]:
    """The bundles, in the order in which they apply."""
    bundles = list(_widened(_Merger(gates, costs).bundles(), costs))
    return _ordered(bundles, costs.caches)


def _diagonals_first(gates: Sequence[Footprint]) -> list[int]:
    """The gates, each diagonal one as early as it can go, so that a table can take many."""
    mixed_at: dict[int, int] = defaultdict(lambda: -1)
    places = []
    for gate, (target, reads, role) in enumerate(gates):
        if target is not None:
            mixed_at[target] = gate
        stays = target is not None or role == Role.ALONE
        places.append(gate if stays else max(map(mixed_at.__getitem__, reads), default=-1))
    return sorted(range(len(gates)), key=places.__getitem__)


class _Merger:
    """Makes the bundles that mix one wire or none."""

    def __init__(self, gates: Sequence[Footprint], costs: Costs) -> None:
        self.gates, self.costs, self.clock = gates, costs, itertools.count()
        self.table_wires, self.most_controls = costs.most_controls[:2]
        # When each bundle runs, and when each wire was last mixed.
        self.times: dict[Bundle, int] = {}
        self.mixed_at: dict[int, int] = defaultdict(lambda: -1)
        # The last bundle on a wire, for as long as no other has read that wire.
        self.open: dict[int, Bundle] = {}
        # Ordered sets of the diagonal gates that wait, and of those on each wire.
        self.held: dict[int, None] = {}
        self.held_on: dict[int, dict[int, None]] = defaultdict(dict)

    def bundles(self) -> list[Bundle]:
        for gate in _diagonals_first(self.gates):
            target, reads, role = self.gates[gate]
            if role == Role.ALONE:
                targets = () if target is None else (target,)
                self._table([held for wire in targets for held in self.held_on[wire]])
                self._add(Bundle(targets, role=role), [gate])
                self._close(targets)
            elif target is None:
                self.held[gate] = None
                for wire in reads or [_NO_WIRE]:
                    self.held_on[wire][gate] = None
            else:
                self._mix(gate, target)
        matrices = {b: None for b in self.times if b.targets and b.role == Role.PLAIN}
        for gate in list(self.held):
            hosts = [
                wire for wire in self.gates[gate].reads[::-1] if self.open.get(wire) in matrices
            ]
            if matrices and not self.gates[gate].reads:
                next(iter(matrices)).gates += self._release([gate])
            elif any(self._join(wire, [gate]) for wire in hosts):
                self._release([gate])
        self._add_tables(list(self.held), self.table_wires)
        return sorted(self.times, key=self.times.__getitem__)

    def _mix(self, gate: int, target: int) -> None:
        wires = {target, *self.gates[gate].reads}
        room = max(self.most_controls + 1, len(wires))
        fitting, excess = self._fit(list(self.held_on[target])[::-1], wires, room)
        self._table(excess)
        phases = self._release([held for held in fitting[::-1] if held in self.held])
        if not self._join(target, [*phases, gate]):
            self._add(Bundle((target,), role=self.gates[gate].role), [*phases, gate])

    def _table(self, due: list[int]) -> None:
        room = self.table_wires // 2 + 1
        if due and self.costs.counts_passes:
            due, room = list(self.held), self.table_wires
        self._add_tables(due, room)

    def _add_tables(self, due: list[int], room: int) -> None:
        for index, first in enumerate(due):
            if first in self.held:
                self._add_table([g for g in due[index : index + _NEAR] if g in self.held], room)

    def _fit(self, gates: list[int], wires: set[int], room: int) -> tuple[list[int], list[int]]:
        """The held gates that can join `wires`, which grow to at most `room`, and the others."""
        fitting, excess = [], []
        for gate in gates:
            new = [wire for wire in self.gates[gate].reads if wire not in wires]
            if not new or len(wires) + len(new) <= room:
                wires.update(new)
                fitting.append(gate)
            else:
                excess.append(gate)
        return fitting, excess

    def _release(self, gates: list[int]) -> list[int]:
        for gate in gates:
            del self.held[gate]
            for wire in self.gates[gate].reads or [_NO_WIRE]:
                del self.held_on[wire][gate]
        return gates

    def _add_table(self, due: list[int], room: int) -> None:
        """A diagonal for some of the gates that are due, and for as many others as will fit."""
        wires = set(self.gates[due[0]].reads)
        self._fit(due, wires, room)
        while len(wires) < self.table_wires:
            nearby = {gate for wire in wires for gate in self.held_on[wire]}
            lacking = (set(self.gates[gate].reads) - wires for gate in sorted(nearby))
            gains = Counter(wire for lack in lacking if len(lack) == 1 for wire in lack)
            if not gains:
                break
            wires.add(gains.most_common(1)[0][0])
        nearby = {gate for wire in (_NO_WIRE, *wires) for gate in self.held_on[wire]}
        self._add(Bundle(()), self._release(self._fit(sorted(nearby), wires, 0)[0]))

    def _join(self, target: int, gates: list[int]) -> bool:
        """Append gates to the open bundle on `target`, if the two can meet."""
        if (host := self.open.get(target)) is None:
            return False
        reads = self._reads(gates) - {target}
        if len(reads | host.controls) > max(self.most_controls, len(reads), len(host.controls)):
            return False
        if self.costs.counts_passes and not reads <= host.controls:
            return False  # A wider bundle will take both wires, for about the same cost.
        if self._mixed_since(host, reads):
            if self._mixed_since(host, host.controls):
                return False
            self.times[host] = self.mixed_at[target] = next(self.clock)
        host.gates, host.controls, host.role = host.gates + gates, host.controls | reads, Role.PLAIN
        self._close(reads)
        return True

    def _reads(self, gates: Iterable[int]) -> set[int]:
        return {wire for gate in gates for wire in self.gates[gate].reads}

    def _mixed_since(self, bundle: Bundle, wires: Iterable[int]) -> bool:
        return any(self.mixed_at[wire] > self.times[bundle] for wire in wires)

    def _add(self, bundle: Bundle, gates: list[int]) -> None:
        bundle.gates, bundle.controls = gates, self._reads(gates).difference(bundle.targets)
        self.times[bundle] = next(self.clock)
        self._close(bundle.controls)
        for wire in bundle.targets:
            self.open[wire], self.mixed_at[wire] = bundle, self.times[bundle]

    def _close(self, wires: Iterable[int]) -> None:
        for wire in wires:
            self.open.pop(wire, None)


class _Barrier:
    """Bundles that were passed over, and which later ones may be moved in front of them."""

    def __init__(self) -> None:
        self.mixed: set[int] = set()
        self.touched: set[int] = set()

    def lets_through(self, bundle: Bundle) -> bool:
        return self.touched.isdisjoint(bundle.targets) and self.mixed.isdisjoint(bundle.controls)

    def add(self, bundle: Bundle) -> None:
        self.mixed.update(bundle.targets)
        self.touched.update(bundle.targets, bundle.controls)


def _widened(bundles: Sequence[Bundle], costs: Costs) -> Iterator[Bundle]:
    """Each run of bundles on a few wires as one, wherever that costs less."""
    moved: set[Bundle] = set()
    for index, first in enumerate(bundles):
        if first in moved:
            continue
        if first.targets and first.role != Role.ALONE:
            later = [bundle for bundle in bundles[index : index + _NEAR] if bundle not in moved]
            early, members = _run_from(later, costs)
            targets = tuple(dict.fromkeys(wire for each in members for wire in each.targets))
            if sum(member.cost(costs) for member in members) > costs.by_width[len(targets)]:
                moved.update(early, members)
                controls = {wire for each in members for wire in each.controls}
                gates = [gate for member in members for gate in member.gates]
                yield from (*early, Bundle(targets, gates, controls.difference(targets)))
                continue
        yield first


def _run_from(bundles: Sequence[Bundle], costs: Costs) -> tuple[list[Bundle], list[Bundle]]:
    """The diagonals that must go before the first bundle, and the run that can then join it."""
    first, width = bundles[0], len(costs.by_width) - 1
    # The next wire whose mixing does not commute with the first has a place kept for it.
    (barrier := _Barrier()).add(first)
    rivals = (b.targets for b in bundles if b.targets and not barrier.lets_through(b))
    kept = {*first.targets, *next((each for each in rivals if each != first.targets), ())}
    early, members, barrier = [], [first], _Barrier()
    mixed, wires = set(first.targets), {*first.targets, *first.controls}
    for bundle in bundles[1:]:
        may_join = len(kept) < width or kept.issuperset(bundle.targets)
        if may_join and bundle.role != Role.ALONE and barrier.lets_through(bundle):
            wider, more = wires.union(bundle.targets, bundle.controls), kept.union(bundle.targets)
            is_small = len(wider - more) <= costs.most_controls[min(len(more), width)]
            if len(more) <= width and (wider == wires or (is_small and bundle.targets)):
                members.append(bundle)
                wires, kept, mixed = wider, more, mixed.union(bundle.targets)
                continue
            if costs.counts_passes and not bundle.targets and mixed.isdisjoint(bundle.controls):
                early.append(bundle)
                continue
        barrier.add(bundle)
        if len(kept) >= width and barrier.touched >= kept:
            break
    return early if any(mixed & bundle.controls for bundle in early) else [], members


def _ordered(bundles: list[Bundle], caches: Sequence[Room]) -> list[Bundle]:
    """Each group takes, in order, whatever fits and commutes with all that it has passed over."""
    if not caches:
        return bundles
    room, pending, result = caches[0], bundles[::-1], []
    while pending:
        group, passed = list[Bundle](), list[Bundle]()
        barrier, wires, hadamards = _Barrier(), set[int](), 0
        while pending and len(passed) < _FAR and len(group) < room.bundles:
            bundle = pending.pop()
            wider, more = wires.union(bundle.targets), hadamards + (bundle.role == Role.HADAMARD)
            if not group or (barrier.lets_through(bundle) and room.holds(len(wider), 0, more)):
                group.append(bundle)
                wires, hadamards = wider, more
            else:
                passed.append(bundle)
                barrier.add(bundle)
        pending += reversed(passed)
        result += _ordered(group, caches[1:])
    return result
