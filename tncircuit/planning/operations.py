"""A bundle of gates as the native kernel runs it: one of the few operations it has loops for."""

import enum
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from tncircuit.planning.factors import Factor, Source
from tncircuit.planning.fusion import Costs, Footprint, fuse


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
    """The product of `factors`, in that order, for each value of the `controls`.

    It acts only where all its `conditions` are 1.
    """

    kind: Kind
    targets: tuple[int, ...]
    conditions: tuple[int, ...] = ()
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


def operations_for(
    bundles: Iterable[Sequence[Factor]], costs: Costs, earlier: Iterable[Factor] = ()
) -> list[Operation]:
    """One for each bundle, after the phases `earlier`.

    A butterfly has no use for the part of a phase that ignores its target. That part is carried
    on to the next operation that mixes one of its wires.
    """
    carried, operations = _Carried(earlier), list[Operation]()
    for factors in bundles:
        mixers = [factor for factor in factors if factor.target is not None]
        targets = tuple({f.target: None for f in mixers if f.target is not None})
        due, conditions = carried.take(targets), factors[0].conditions
        if due and (conditions or _widens(due, factors, targets, costs)):
            operations += _diagonals(due, costs)
            due = []
        if not (targets or conditions):
            due = carried.take_within({wire for factor in factors for wire in factor.selectors})
        if mixers == [factors[-1]] and _is_butterfly(factors, targets[0]):
            operations.append(Operation(Kind.BUTTERFLY, targets))
            for twiddles, rest in (phase.split(targets[0]) for phase in (*due, *factors[:-1])):
                operations[-1].extend(twiddles)
                carried.add(rest)
        else:
            kind = (Kind.DIAGONAL, Kind.ROTATION, Kind.PAIR)[len(targets)]
            operations.append(Operation(kind, targets, conditions).extend([*due, *factors]))
    rest = list(carried.phases.values())
    host = next((o for o in operations if o.kind != Kind.BUTTERFLY and not o.conditions), None)
    if host:
        host.extend(phase for phase in rest if not phase.selectors)
        rest = [phase for phase in rest if phase.selectors]
    while rest and operations and not (operations[-1].targets or operations[-1].conditions):
        rest += operations.pop().factors
    return [*operations, *_diagonals(rest, costs)]


class _Carried:
    def __init__(self, phases: Iterable[Factor]) -> None:
        self.phases: dict[int, Factor] = {}
        self._on: dict[int, list[int]] = defaultdict(list)
        self._count = 0
        self.add(phases)

    def add(self, phases: Iterable[Factor]) -> None:
        for phase in phases:
            self.phases[self._count] = phase
            for wire in phase.selectors:
                self._on[wire].append(self._count)
            self._count += 1

    def take(self, wires: Iterable[int]) -> list[Factor]:
        numbers = (number for wire in wires for number in self._on.pop(wire, ()))
        return [self.phases.pop(number) for number in numbers if number in self.phases]

    def take_within(self, wires: set[int]) -> list[Factor]:
        held = {n: self.phases[n] for wire in wires for n in self._on[wire] if n in self.phases}
        return [self.phases.pop(n) for n, phase in held.items() if phase.selectors.keys() <= wires]


def _is_butterfly(factors: Sequence[Factor], target: int) -> bool:
    return factors[-1].source == Source.HADAMARD and all(
        target in phase.selectors for phase in factors[:-1]
    )


def _widens(
    due: Sequence[Factor], own: Sequence[Factor], targets: Sequence[int], costs: Costs
) -> bool:
    """Whether the phases would take an operation's table past its limit."""
    before = {wire for factor in own for wire in factor.selectors}.difference(targets)
    after = before.union(*(phase.selectors for phase in due)).difference(targets)
    return len(after) > max(len(before), costs.most_controls[len(targets)])


def _diagonals(phases: Sequence[Factor], costs: Costs) -> Iterator[Operation]:
    for bundle in fuse([Footprint(None, tuple(phase.selectors)) for phase in phases], costs):
        yield Operation(Kind.DIAGONAL, ()).extend(phases[index] for index in bundle.gates)
