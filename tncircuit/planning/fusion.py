"""Groups gates into stages, each of which is one pass over the state.

A stage mixes a few *active* wires and depends diagonally on some *control* wires, so it is a
batch of small matrices. A diagonal gate waits until a later gate needs it. That puts the controls
of a Fourier-like circuit on wires which are already done, and lead the state's layout.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tncircuit.description.network import Node, diagonal_node, gate_node
from tncircuit.description.structure import Structure

# These two bound the work per stage, which keeps planning linear in the number of gates.
_LOOKAHEAD = 600
_MOST_NODES = 96

_TABLE_WIRES = 12


@dataclass(frozen=True)
class Stage:
    """Gates fused into one tensor, whose axes are: controls, active (out), active (in)."""

    active: tuple[int, ...]
    controls: tuple[int, ...]
    nodes: tuple[Node, ...]

    @property
    def gates(self) -> tuple[int, ...]:
        return tuple(sorted(gate for node in self.nodes for gate in node.gates))

    @property
    def size(self) -> int:
        return 1 << (len(self.controls) + 2 * len(self.active))


def fuse(structure: Structure, most_active: int, most_controls: int) -> tuple[Stage, ...]:
    """The stages of a circuit, in the order in which they apply."""
    pending = deque(range(len(structure.slots)))
    stages: list[Stage] = []
    while pending:
        builder = _StageBuilder(structure, most_active, most_controls)
        window: list[int] = []
        while pending and len(window) < _LOOKAHEAD and not builder.is_closed:
            window.append(pending.popleft())
            builder.offer(window[-1])
        new = builder.finish()
        stages += new
        done = {gate for stage in new for gate in stage.gates}
        pending.extendleft(gate for gate in reversed(window) if gate not in done)
    return tuple(stages)


class _StageBuilder:
    """Takes gates in circuit order, for as long as they commute with the ones it has refused."""

    def __init__(self, structure: Structure, most_active: int, most_controls: int) -> None:
        self.structure = structure
        self.most_active, self.most_controls = most_active, most_controls
        self.nodes: list[Node] = []
        self.active: set[int] = set()
        self.touched: set[int] = set()
        # Diagonal gates that could go before the whole stage, and those that could only go in it.
        self.early: list[int] = []
        self.waiting: list[int] = []
        # Wires that a refused gate mixes, and wires that a refused gate touches at all.
        self.mixed_later: set[int] = set()
        self.touched_later: set[int] = set()

    @property
    def is_closed(self) -> bool:
        """Whether refused gates block every wire, so that no later gate can join."""
        return len(self.mixed_later) == self.structure.n_wires

    def offer(self, gate: int) -> None:
        slot = self.structure.slots[gate]
        if self.mixed_later.isdisjoint(slot.wires):
            if slot.target is None:
                (self.early if self.active.isdisjoint(slot.wires) else self.waiting).append(gate)
                return
            if slot.target not in self.touched_later and self._take(gate, slot.target):
                return
        self.touched_later.update(slot.wires)
        if slot.target is not None:
            self.mixed_later.add(slot.target)

    def finish(self) -> list[Stage]:
        if not self.nodes:
            return self._tables(self.early)
        before: list[Stage] = []
        needed = [gate for gate in self.early if self.active & self._wires([gate])]
        if len((self.touched | self._wires(needed)) - self.active) <= self.most_controls:
            self.touched |= self._wires(needed)
            if folded := self._within(self.early):
                self.nodes.insert(0, diagonal_node(self.structure, folded))
        else:
            # A pass of its own is due anyway, so it takes every diagonal gate that is ready.
            before = self._tables(self.early)
        if trailing := self._within(self.waiting):
            self.nodes.append(diagonal_node(self.structure, trailing))
        controls = tuple(sorted(self.touched - self.active))
        return [*before, Stage(tuple(sorted(self.active)), controls, tuple(self.nodes))]

    def _take(self, gate: int, target: int) -> bool:
        active = self.active | {target}
        if len(active) > self.most_active or len(self.nodes) >= _MOST_NODES:
            return False
        needed = [g for g in self.waiting if target in self.structure.slots[g].wires]
        touched = self.touched | self._wires([gate, *needed])
        if self.nodes and len(touched - active) > max(
            self.most_controls, len(self.touched - self.active)
        ):
            return False
        if needed:
            self.nodes.append(diagonal_node(self.structure, needed))
            self.waiting = [g for g in self.waiting if g not in needed]
        self.nodes.append(gate_node(self.structure, gate))
        self.active, self.touched = active, touched
        return True

    def _wires(self, gates: Iterable[int]) -> set[int]:
        return {wire for gate in gates for wire in self.structure.slots[gate].wires}

    def _within(self, gates: Iterable[int]) -> list[int]:
        return [gate for gate in gates if self._wires([gate]) <= self.touched]

    def _tables(self, gates: Sequence[int]) -> list[Stage]:
        """Diagonal gates as a few small tables, all of which one pass applies."""
        groups: list[tuple[set[int], list[int]]] = []
        for gate in gates:
            wires = self._wires([gate])
            group = next((g for g in groups if len(g[0] | wires) <= _TABLE_WIRES), None)
            if group is None:
                groups.append(group := (set(), []))
            group[0].update(wires)
            group[1].append(gate)
        nodes = [diagonal_node(self.structure, members) for _, members in groups]
        return [Stage((), node.wires, (node,)) for node in nodes]
