"""Whether a circuit's structure alone pins its coherence at 1."""

from dataclasses import dataclass

from tncircuit.description.lowering import lowered_structure
from tncircuit.description.structure import Structure


@dataclass(frozen=True)
class Certificate:
    """True if Proposition 1 of An and Slavakis applies: one H a wire, and otherwise diagonals.

    If it does not, `gates` holds the indices of the gates that break it, and `bare_wires` the
    wires that nothing mixes. The coherence may still be 1 at some parameter values.
    """

    gates: tuple[int, ...]
    bare_wires: tuple[int, ...]
    reasons: tuple[str, ...]

    @property
    def pinned(self) -> bool:
        return not self.reasons

    def __bool__(self) -> bool:
        return self.pinned

    def __str__(self) -> str:
        if self.pinned:
            return "coherence is 1 for all parameter values: one H a wire, and otherwise diagonals"
        return "\n  ".join(["coherence is not pinned at 1:", *self.reasons])


def certify(source: Structure) -> Certificate:
    structure, origins = lowered_structure(source)
    hadamards: dict[int, list[int]] = {}
    broken: dict[int, str] = {}
    for index, slot in zip(origins, structure.slots, strict=True):
        if slot.kind == "U2":
            name = f"{'controlled ' * bool(source.slots[index].controls)}{source.slots[index].kind}"
            broken[index] = (
                f"gate {index} is a {name} on wire {slot.target}, not an H or a diagonal"
            )
        elif slot.kind == "H":
            earlier = hadamards.setdefault(slot.wires[0], [])
            if earlier:
                broken[index] = (
                    f"gate {index} is another H on wire {slot.target}, after gate {earlier[0]}"
                )
            earlier.append(index)
    mixed = {slot.target for slot in structure.slots}
    bare = tuple(wire for wire in range(structure.n_wires) if wire not in mixed)
    return Certificate(
        tuple(broken), bare, (*broken.values(), *(f"wire {w} has no H" for w in bare))
    )
