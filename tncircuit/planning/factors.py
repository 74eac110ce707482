"""Gates as the native kernel sees them: factors that say where their numbers are."""

import enum
from collections.abc import Iterator
from typing import NamedTuple

from tncircuit.description.structure import Structure


class Source(enum.IntEnum):
    PHASE = 0
    NEGATED_PHASE = 1
    HADAMARD = 2
    ROTATION = 3
    DAGGERED_ROTATION = 4


class Factor(NamedTuple):
    """A gate, or part of a diagonal one.

    Its number in `Values.pooled` is `start` plus the strides of those of its `selectors` that
    are 1. A phase acts only where all its selectors of stride 0 are 1, and any factor only
    where all its `conditions` are.
    """

    source: Source
    start: int
    target: int | None
    selectors: dict[int, int]
    conditions: tuple[int, ...] = ()

    def split(self, wire: int) -> tuple[list["Factor"], list["Factor"]]:
        """A phase as factors that act only where `wire` is 1, times factors that ignore it."""
        stride = self.selectors[wire]
        rest = self._replace(selectors={w: s for w, s in self.selectors.items() if w != wire})
        if not stride:
            return [rest], []
        undone = rest._replace(source=Source(1 - self.source))
        return [rest._replace(start=self.start + stride), undone], [rest]


def pooled_sizes(structure: Structure) -> tuple[int, int]:
    """How many phases and rotations `Values.pooled` gives."""
    phases, rotations = (
        structure.shape_of(pool)[0] + structure.shape_of(f"frozen_{pool}")[0]
        for pool in ("phases", "rotations")
    )
    return phases + 1, rotations


def factors_of(structure: Structure, adjoint: bool) -> Iterator[Factor]:
    """The gates in the order in which they apply, or their adjoints in reverse order."""
    phase = Source.NEGATED_PHASE if adjoint else Source.PHASE
    rotation = Source.DAGGERED_ROTATION if adjoint else Source.ROTATION
    sources = {"H": Source.HADAMARD, "U2": rotation}
    for gate in range(len(structure.slots))[:: -1 if adjoint else 1]:
        slot = structure.slots[gate]
        wires = slot.wires if slot.target is None else slot.wires[:-1]
        unit = int(slot.kind != "ControlledPhase")
        selectors = {wire: unit << bit for bit, wire in enumerate(reversed(wires))}
        source = sources.get(slot.kind, phase)
        yield Factor(source, structure.pooled_start(gate), slot.target, selectors, slot.controls)
