"""One circuit after another, on chosen wires and under controls."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from tncircuit.description.expressions import Expression, Parameter
from tncircuit.description.gates import checked_wires
from tncircuit.description.packing import packed
from tncircuit.description.structure import Description, Numbers, Slot, Structure


def compose(
    first: Description,
    second: Description,
    wires: Sequence[int] | None,
    controls: int | Sequence[int],
) -> Description:
    """`first`, then `second` on `wires` of its outputs, where all of `controls` are 1.

    Ties and bound names stay within the circuit that they came from. Unbound names are shared.
    """
    (early, early_numbers), (late, late_numbers) = first, second
    wires, controls = _checked_places(early, late, wires, controls)
    inner, inner_controls = ([early.output_order[w] for w in some] for some in (wires, controls))
    taken = {slot.tie for slot in early.slots}
    ties = _fresh({slot.tie for slot in late.slots if slot.tie is not None}, taken)
    clashes, used = set(early.names) & set(late.names), {*early.names, *late.names}
    late_names = _fresh(clashes - late.unbound, used)
    early_names = _fresh((clashes & late.unbound) - early.unbound, {*used, *late_names.values()})
    slots = [_renamed(slot, early_names) for slot in early.slots]
    for slot in late.slots:
        slot = _renamed(slot, late_names).moved(inner)
        tie = None if slot.tie is None else ties[slot.tie]
        slots.append(slot._replace(tie=tie, controls=(*inner_controls, *slot.controls)))
    order = list(early.output_order)
    if controls:
        pairs = swaps_for(late.output_order)
        slots += [Slot("swap", (inner[a], inner[b]), controls=(*inner_controls,)) for a, b in pairs]
    else:
        for bit, wire in zip(wires, late.output_order, strict=True):
            order[bit] = inner[wire]
    result = Structure(early.n_wires, tuple(slots), tuple(order), early.unbound | late.unbound)
    pools = zip(Numbers._fields, early_numbers, late_numbers, strict=True)
    numbers = Numbers(*(packed(pool, [a, b]) for pool, a, b in pools))
    names = [early_names.get(n, n) for n in early.names] + [
        late_names.get(n, n) for n in late.names
    ]
    place = {name: index for index, name in enumerate(names)}
    named = numbers.named[np.array([place[name] for name in result.names], int)]
    return result, numbers._replace(named=packed("named", [named]))


def swaps_for(output_order: Sequence[int]) -> list[tuple[int, int]]:
    """The exchanges that bring wire `output_order[i]` to position i."""
    holds, pairs = list(range(len(output_order))), []
    for position, wire in enumerate(output_order):
        if (place := holds.index(wire, position)) != position:
            pairs.append((position, place))
            holds[position], holds[place] = wire, holds[position]
    return pairs


def _checked_places(
    early: Structure, late: Structure, wires: Sequence[int] | None, controls: int | Sequence[int]
) -> tuple[Sequence[int], Sequence[int]]:
    if wires is None and early.n_wires != late.n_wires:
        raise ValueError(
            f"cannot compose circuits of {early.n_wires} and {late.n_wires} wires: build both on "
            "the same number of wires, or place the smaller with then(small, wires=[...])"
        )
    wires = range(late.n_wires) if wires is None else np.atleast_1d(wires).tolist()
    every = checked_wires("the placed circuit", [*wires, *np.atleast_1d(controls).tolist()])
    if len(wires) != late.n_wires or max(every) >= early.n_wires:
        raise ValueError(
            f"wires must place each of the {late.n_wires} wires on one from 0 to "
            f"{early.n_wires - 1}, and controls be others of those, got {wires} and {controls}"
        )
    return every[: late.n_wires], every[late.n_wires :]


def _fresh(names: Collection[str], taken: Collection[str | None]) -> dict[str, str]:
    suffix = ""
    while any(name + suffix in taken for name in names):
        suffix += "'"
    return {name: name + suffix for name in names}


def _renamed(slot: Slot, names: Mapping[str, str]) -> Slot:
    def renamed(angle: Expression) -> Any:
        return angle.substituted({n: Parameter(names[n]) for n in angle.names if n in names})

    if not names:
        return slot
    return slot._replace(angles=tuple(angle and renamed(angle) for angle in slot.angles))
