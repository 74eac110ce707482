"""Named and controlled gates as the four kinds, which are all that the planner sees.

Which lowered number comes from which of the circuit's is worked out once for a structure. The
arithmetic is then a few operations on whole arrays, however many gates there are.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array, like
from tncircuit.description.expressions import Expression
from tncircuit.description.gates import HADAMARD
from tncircuit.description.parameters import require_bound
from tncircuit.description.standard import STANDARD, elementary_calls, standard_of
from tncircuit.description.structure import Numbers, Slot, Structure, Values, joined, precision_of
from tncircuit.description.unitary import wires_of_parts

_FIXED = {"i": np.eye(2), "h": HADAMARD} | {
    name: gate.matrix for name, gate in STANDARD.items() if gate.matrix is not None
}
_MATRICES, _MATRIX_AT = (
    np.array(list(_FIXED.values()), complex),
    {n: i for i, n in enumerate(_FIXED)},
)

# Up to this many controls become a table, which can fuse with other gates. More stay controls.
_MOST_TABLED = 5


@dataclass
class _Recipe:
    """The lowered phases and rotations of the free gates, or of the frozen ones.

    The real sources are: zero, the circuit's phases, its angles, then `expressions`. The matrix
    sources are: `_MATRICES`, the circuit's rotations, then `turns`.
    """

    n_phases: int
    n_angles: int
    n_rotations: int
    expressions: dict[Expression, int] = field(default_factory=dict)
    # Rows of (place, scale, offset), and of (place, scale, the axis among `_MATRICES`).
    phases: Any = field(default_factory=list)
    turns: Any = field(default_factory=list)
    rotations: Any = field(default_factory=list)

    def add_phases(self, rows: Sequence[tuple[int, float, float]], controls: int) -> None:
        self.phases += [(0, 0.0, 0.0)] * (len(rows) * ((1 << controls) - 1))
        self.phases += rows

    def add_rotations(self, places: Sequence[int], controls: int) -> None:
        self.rotations += [_MATRIX_AT["i"]] * (len(places) * ((1 << controls) - 1))
        self.rotations += places

    def build(self, phases: Array, rotations: Array, reals: Sequence[Array], dtype: Any) -> Any:
        """The two lowered pools. Each is NumPy's unless it depends on a live number."""
        place, scale, offset = self.phases.T
        new_phases: Array = offset.copy()
        if place.any() or len(self.turns):
            sources = _joined([np.zeros(1), phases, *reals], arrays.real_dtype(dtype))
        if place.any():
            new_phases = sources[place.astype(int)] * like(scale, sources) + like(offset, sources)
        parts = [_MATRICES, rotations]
        if len(self.turns):
            place, scale, axis = self.turns.T
            halves = (sources[place.astype(int)] * like(scale / 2, sources)).reshape(-1, 1, 1)
            cosine, sine = (_joined([do(name, halves)], dtype) for name in ("cos", "sin"))
            axes = like(-1j * _MATRICES[axis.astype(int)], sine)
            parts.append(cosine * like(np.eye(2)[None], cosine) + sine * axes)
            # A gather, and the scatter in its gradient, would cost as much as a small circuit.
            first = len(_MATRICES) + len(rotations)
            if np.array_equal(self.rotations, first + np.arange(len(self.turns))):
                return new_phases, parts[-1]
        return new_phases, _joined(parts, dtype)[self.rotations]


class Lowering:
    """`structure` has the four kinds, and its gate i comes from the circuit's `origins[i]`."""

    def __init__(self, source: Structure) -> None:
        def count(pool: str) -> int:
            return source.shape_of(pool)[0]

        self._source = source
        self._recipes = [
            _Recipe(count(f"{prefix}phases"), count(f"{prefix}angles"), count(f"{prefix}rotations"))
            for prefix in ("", "frozen_")
        ]
        slots, self.origins, held_by = [], [], list(range(source.n_wires))
        for index, slot in enumerate(source.slots):
            wires, controls = ([held_by[w] for w in some] for some in (slot.wires, slot.controls))
            if slot.kind == "swap" and not controls:  # Renaming the wires costs nothing.
                held_by[slot.wires[0]], held_by[slot.wires[1]] = wires[::-1]
                continue
            lower = self._named if slot.is_named else self._basic
            kept = tuple(controls) if len(controls) > _MOST_TABLED else ()
            for lowered in lower(index, tuple(wires), tuple(controls[len(kept) :])):
                slots.append(lowered._replace(controls=kept) if kept else lowered)
                self.origins.append(index)
        order = tuple(held_by[wire] for wire in source.output_order)
        self.structure = Structure(source.n_wires, tuple(slots), order)
        for recipe in self._recipes:
            recipe.phases, recipe.turns = (
                np.reshape(r, (-1, 3)) for r in (recipe.phases, recipe.turns)
            )
            # JAX would remember 64-bit places as such, even once that mode is off.
            recipe.rotations = np.array(recipe.rotations, np.int32)

    def values(self, numbers: Numbers) -> Values:
        free, frozen = self._recipes
        dtype = precision_of(numbers)
        named = _evaluated(list(free.expressions), self._source.names, numbers.named)
        pools = free.build(numbers.phases, numbers.rotations, [numbers.angles, *named], dtype)
        fixed = frozen.build(*numbers[2:4], [numbers.frozen_angles], dtype)
        # Results follow the library and the precision of the circuit's own numbers.
        backend = "jax" if "jax" in map(arrays.backend_of, numbers) else "numpy"
        kinds = (arrays.real_dtype(dtype), dtype)
        if any(len(pool) for pool in pools):
            return Values(
                *(_cast(p, backend, k) for p, k in zip(pools, kinds, strict=True)), *fixed
            )
        return Values(
            *(_cast(p, backend, k) for p, k in zip((*pools, *fixed), kinds * 2, strict=True))
        )

    def _basic(
        self, index: int, wires: tuple[int, ...], controls: tuple[int, ...]
    ) -> Iterator[Slot]:
        slot, span = self._source.slots[index], self._source.span(index)
        recipe, kind = self._recipes[slot.frozen], slot.kind
        if kind == "Unitary":
            places = len(_MATRICES) + np.arange(span.start, span.stop)
            rows = places.reshape(-1, 1 << len(wires) - 1).tolist()
            for order, row in zip(wires_of_parts(wires), rows, strict=True):
                recipe.add_rotations(row, len(controls))
                yield Slot("U2", controls + order)
            return
        if kind == "H" and slot.controls:
            kind = "U2"
            recipe.add_rotations([_MATRIX_AT["h"]], len(controls))
        elif kind == "U2":
            start = len(_MATRICES)
            recipe.add_rotations(range(start + span.start, start + span.stop), len(controls))
        elif kind != "H":
            rows = [(1 + place, 1.0, 0.0) for place in range(span.start, span.stop)]
            is_widened = kind == "ControlledPhase" and bool(controls)
            recipe.add_phases(rows, len(controls) + 2 * is_widened)
            kind = "Diagonal" if is_widened else kind
        yield Slot(kind, controls + wires, slot.frozen)

    def _named(
        self, index: int, wires: tuple[int, ...], controls: tuple[int, ...]
    ) -> Iterator[Slot]:
        slot = self._source.slots[index]
        for name, places, which, scale in _pieces(slot.kind):
            every = controls + tuple(wires[place] for place in places)
            if name == "h" and not slot.controls:
                yield Slot("H", every)
                continue
            frozen = which is None or (slot.frozen and slot.angles[which] is None)
            recipe = self._recipes[frozen]
            place = 0 if which is None else self._place(index, which, recipe)
            if name not in _FIXED:
                rows = [
                    (place, scale * p, 0.0) if place else (0, 0.0, p)
                    for p in standard_of(name).phases
                ]
                recipe.add_phases(rows, len(controls))
                yield Slot("Diagonal", every, frozen)
                continue
            matrix = _MATRIX_AT[name]
            if place:
                recipe.turns.append((place, scale, matrix))
                matrix = len(_MATRICES) + recipe.n_rotations + len(recipe.turns) - 1
            recipe.add_rotations([matrix], len(every) - 1)
            yield Slot("U2", every, frozen)

    def _place(self, index: int, which: int, recipe: _Recipe) -> int:
        """Where a gate's angle lies among the real sources."""
        angles, first = self._source.slots[index].angles, 1 + recipe.n_phases
        if (expression := angles[which]) is None:
            return first + self._source.span(index).start + angles[:which].count(None)
        known = recipe.expressions
        return first + recipe.n_angles + known.setdefault(expression, len(known))


lowering = functools.lru_cache(maxsize=64)(Lowering)


def lowered_structure(structure: Structure) -> tuple[Structure, Sequence[int]]:
    """The four kinds of gate, and for each gate the index of the one that it comes from."""
    if structure.is_basic:
        return structure, range(len(structure.slots))
    return lowering(structure).structure, lowering(structure).origins


def lower(structure: Structure, numbers: Numbers) -> tuple[Structure, Values]:
    if structure.is_basic:
        return structure, Values(*numbers[:4])
    require_bound(structure)
    return lowering(structure).structure, lowering(structure).values(numbers)


@functools.lru_cache(maxsize=4096)
def _pieces(name: str) -> list[tuple[str, tuple[int, ...], int | None, float]]:
    """A named gate's elementary gates: name, wires, which angle it takes, and times what."""
    standard, pieces = standard_of(name), []
    for inner, wires, *angle in elementary_calls(
        name, range(standard.n_wires), *np.eye(standard.n_angles)
    ):
        which = int(np.flatnonzero(angle[0])[0]) if angle else None
        pieces.append((inner, wires, which, float(angle[0].sum()) if angle else 0.0))
    return pieces


def _evaluated(
    expressions: Sequence[Expression], names: Sequence[str], named: Array
) -> list[Array]:
    """The values of the expressions, in parts to be joined."""
    if not expressions:
        return []
    named = _joined([named], arrays.real_dtype(arrays.dtype_of(named)))
    place = {name: index for index, name in enumerate(names)}
    scale, offset = np.array([expression.line or (0, 0) for expression in expressions]).T
    sources = np.array([place[min(expression.names)] for expression in expressions])
    result = named[sources] * like(scale, named) + like(offset, named)
    if curved := [index for index, expression in enumerate(expressions) if not expression.line]:
        with np.errstate(all="ignore"):
            extra = [
                expressions[i].evaluate({n: named[place[n]] for n in expressions[i].names})
                for i in curved
            ]
        order = np.arange(len(expressions))
        order[curved] = len(expressions) + np.arange(len(curved))
        result = do("concatenate", [result, do("stack", extra)])[order]
    if not arrays.is_live(result) and not (is_finite := np.isfinite(result)).all():
        raise ValueError(
            f"the angle {expressions[int(is_finite.argmin())]} is not a finite real number "
            "at these values: bind others"
        )
    return [result]


def _joined(parts: Sequence[Array], dtype: Any) -> Array:
    """As one array: of `dtype` if a part is live, and otherwise NumPy's in double precision."""
    parts = [part for part in parts if len(part)]
    if backend := arrays.live_backend(parts):
        return joined(parts, backend, dtype)
    return joined(parts, "numpy", np.result_type(dtype, np.float64))


def _cast(pool: Array, backend: str, dtype: Any) -> Array:
    if arrays.is_live(pool):
        return pool
    narrow = np.asarray(pool, dtype)
    # JAX would round 64-bit numbers here, outside the scope in which a result keeps them.
    is_kept = backend == "jax" and jax.dtypes.canonicalize_dtype(dtype) == dtype
    with jax.ensure_compile_time_eval():
        return jax.device_put(narrow) if is_kept else narrow
