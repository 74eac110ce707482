"""Merges gates into the few kinds of operation that the native kernel has loops for.

The kernel works in cache, so arithmetic is the cost, and the smallest matrices win. Gates that
mix one wire merge for as long as no other gate reads that wire. Diagonal gates wait until one of
their wires is mixed, and then join that operation for nothing.
"""

import enum
import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from tncircuit.planning.factors import Factor, Source

# Bounds the search for a pair, which keeps planning linear in the number of gates.
_PAIR_LOOKAHEAD = 48


class Kind(enum.IntEnum):
    """A butterfly is a phase where its target is 1, then a Hadamard. A pair is a 4x4 matrix."""

    DIAGONAL = 0
    BUTTERFLY = 1
    ROTATION = 2
    PAIR = 3

    @property
    def cost(self) -> int:
        """Multiply-adds for each amplitude."""
        return (4, 3, 8, 16)[self]

    @property
    def flops(self) -> int:
        """Real operations for each amplitude, as a textbook would count them."""
        return (6, 5, 14, 30)[self]


@dataclass(eq=False)
class Operation:
    """The product of `factors`, in that order, for each value of the `controls`."""

    kind: Kind
    targets: tuple[int, ...]
    factors: list[Factor] = field(default_factory=list)
    # An ordered set. The kernel builds a table fastest in the order in which they are first read.
    controls: dict[int, None] = field(default_factory=dict)

    @property
    def table_size(self) -> int:
        entries = 4 ** len(self.targets) if self.kind >= Kind.ROTATION else 1
        return entries << len(self.controls)

    def extend(self, factors: Iterable[Factor]) -> "Operation":
        for factor in factors:
            self.factors.append(factor)
            self.controls.update({w: None for w in factor.selectors if w not in self.targets})
        return self

    def as_matrix(self) -> list[Factor]:
        """The factors, with what a butterfly leaves unsaid spelled out."""
        if self.kind != Kind.BUTTERFLY:
            return self.factors
        (target,) = self.targets
        twiddles = [f._replace(selectors=f.selectors | {target: 0}) for f in self.factors]
        return [*twiddles, Factor(Source.HADAMARD, 0, target, {})]


class Barrier:
    """Operations that were passed over, and which later ones may be moved in front of them."""

    def __init__(self) -> None:
        self.mixed: set[int] = set()
        self.touched: set[int] = set()

    def lets_through(self, operation: Operation) -> bool:
        return self.touched.isdisjoint(operation.targets) and self.mixed.isdisjoint(
            operation.controls
        )

    def add(self, operation: Operation) -> None:
        self.mixed.update(operation.targets)
        self.touched.update(operation.targets, operation.controls)


def merge(factors: Iterable[Factor], most_controls: int) -> list[Operation]:
    """Operations with at most `most_controls` controls, unless one gate has more."""
    merger = _Merger(most_controls)
    for factor in factors:
        if factor.target is None:
            merger.hold(factor)
        else:
            merger.mix(factor, factor.target)
    return _with_pairs(merger.finish(), most_controls)


class _Merger:
    def __init__(self, most_controls: int) -> None:
        self.most_controls = most_controls
        self.clock = itertools.count()
        # When each operation runs, and when each wire was last mixed.
        self.times: dict[Operation, int] = {}
        self.mixed_at: dict[int, int] = defaultdict(lambda: -1)
        # The last operation on a wire, for as long as no other has read that wire.
        self.open: dict[int, Operation] = {}
        # Diagonal factors that wait, by a number of their own, and those numbers by wire.
        self.held: dict[int, Factor] = {}
        self.held_on: dict[int, dict[int, None]] = defaultdict(dict)

    def hold(self, factor: Factor) -> None:
        self.held[number := next(self.clock)] = factor
        for wire in factor.selectors:
            self.held_on[wire][number] = None

    def mix(self, gate: Factor, target: int) -> None:
        wires = {target, *gate.selectors}
        room = max(self.most_controls + 1, len(wires))
        fitting, excess = self._fit(list(self.held_on[target])[::-1], wires, room)
        while excess := [number for number in excess if number in self.held]:
            self._add_table(excess, self.most_controls // 2 + 2)
        phases = self._release(number for number in fitting[::-1] if number in self.held)
        if self._join(target, [*phases, gate]):
            return
        if gate.source != Source.HADAMARD:
            return self._add(Operation(Kind.ROTATION, (target,)).extend([*phases, gate]))
        butterfly = Operation(Kind.BUTTERFLY, (target,))
        for twiddles, rest in (phase.split(target) for phase in phases):
            butterfly.extend(twiddles)
            for factor in rest:
                self.hold(factor)
        self._add(butterfly)

    def finish(self) -> list[Operation]:
        matrices = dict.fromkeys(each for each in self.times if each.kind == Kind.ROTATION)
        for number, factor in list(self.held.items()):
            hosts = [wire for wire in factor.selectors if self.open.get(wire) in matrices]
            if matrices and not factor.selectors:
                next(iter(matrices)).extend(self._release([number]))
            elif any(self._join(wire, [factor]) for wire in hosts):
                self._release([number])
        while self.held:
            self._add_table(list(self.held), self.most_controls + 2)
        return sorted(self.times, key=self.times.__getitem__)

    def _fit(self, numbers: list[int], wires: set[int], room: int) -> tuple[list[int], list[int]]:
        """The held factors that can join `wires`, which grow to at most `room`, and the others."""
        fitting, excess = [], []
        for number in numbers:
            new = self.held[number].selectors.keys() - wires
            if not new or len(wires) + len(new) <= room:
                wires |= new
                fitting.append(number)
            else:
                excess.append(number)
        return fitting, excess

    def _release(self, numbers: Iterable[int]) -> list[Factor]:
        factors = []
        for number in numbers:
            factors.append(self.held.pop(number))
            for wire in factors[-1].selectors:
                del self.held_on[wire][number]
        return factors

    def _add_table(self, due: list[int], room: int) -> None:
        """A diagonal for some of the factors that are due, and for as many others as will fit."""
        wires = set(self.held[due[0]].selectors)
        self._fit(due, wires, room)
        while len(wires) < self.most_controls + 2:
            nearby = {number for wire in wires for number in self.held_on[wire]}
            lacking = (self.held[number].selectors.keys() - wires for number in sorted(nearby))
            gains = Counter(wire for lack in lacking if len(lack) == 1 for wire in lack)
            if not gains:
                break
            wires.add(gains.most_common(1)[0][0])
        inside, _ = self._fit(list(self.held), wires, 0)
        self._add(Operation(Kind.DIAGONAL, ()).extend(self._release(inside)))

    def _join(self, target: int, factors: Sequence[Factor]) -> bool:
        """Append factors to the open operation on `target`, if the two can meet."""
        if (host := self.open.get(target)) is None:
            return False
        reads = {wire for factor in factors for wire in factor.selectors} - {target}
        if len(reads | host.controls.keys()) > max(
            self.most_controls, len(reads), len(host.controls)
        ):
            return False
        if self._mixed_since(host, reads):
            if self._mixed_since(host, host.controls):
                return False
            self.times[host] = self.mixed_at[target] = next(self.clock)
        host.factors, host.kind = host.as_matrix(), Kind.ROTATION
        host.extend(factors)
        self._close(reads)
        return True

    def _mixed_since(self, operation: Operation, wires: Iterable[int]) -> bool:
        return any(self.mixed_at[wire] > self.times[operation] for wire in wires)

    def _add(self, operation: Operation) -> None:
        self.times[operation] = next(self.clock)
        self._close(operation.controls)
        for wire in operation.targets:
            self.open[wire], self.mixed_at[wire] = operation, self.times[operation]

    def _close(self, wires: Iterable[int]) -> None:
        for wire in wires:
            self.open.pop(wire, None)


def _with_pairs(operations: Sequence[Operation], most_controls: int) -> list[Operation]:
    """Replace runs of operations on two wires by one 4x4 matrix, wherever that costs less."""
    result, absorbed = [], set[Operation]()
    for index, first in enumerate(operations):
        if first in absorbed:
            continue
        later = [o for o in operations[index + 1 : index + _PAIR_LOOKAHEAD] if o not in absorbed]
        targets = (*first.targets, *_partner(first, later))
        members = _run_on(targets, [first, *later], most_controls - 2) if len(targets) == 2 else []
        if sum(member.kind.cost for member in members) > Kind.PAIR.cost:
            absorbed.update(members)
            factors = (factor for member in members for factor in member.as_matrix())
            result.append(Operation(Kind.PAIR, targets).extend(factors))
        else:
            result.append(first)
    return result


def _partner(first: Operation, later: Iterable[Operation]) -> tuple[int, ...]:
    """The next other wire whose mixing does not commute with `first`."""
    barrier = Barrier()
    barrier.add(first)
    blocked = (o.targets for o in later if o.targets and not barrier.lets_through(o))
    return next((targets for targets in blocked if targets != first.targets), ())


def _run_on(
    wires: Collection[int], operations: Sequence[Operation], most_controls: int
) -> list[Operation]:
    """The operations on `wires` that can all be moved to where the first one is."""
    members: list[Operation] = []
    barrier, read = Barrier(), set(wires)
    for operation in operations:
        if (
            operation.targets
            and operation.targets[0] in wires
            and barrier.lets_through(operation)
            and len(wider := read | operation.controls.keys()) <= most_controls + 2
        ):
            members.append(operation)
            read = wider
        elif not members or barrier.touched.issuperset(wires):
            break
        else:
            barrier.add(operation)
    return members
