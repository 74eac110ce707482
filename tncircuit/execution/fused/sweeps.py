"""Writes a sweep as the words that the kernel's sweeps.cpp reads."""

import struct
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from tncircuit.execution.fused.access import Access, cached, extents_of, strides_on
from tncircuit.execution.fused.graph import Computation, Elementwise, Recorded
from tncircuit.execution.fused.schedule import BlockSweep

_LOAD, _STORE, _CONSTANT = range(len(Elementwise), len(Elementwise) + 3)

# A few blocks of this many entries fit the first-level cache. Rows split at whole runs of vectors.
_BLOCK, _RUN = 512, 64

# Rows under this length are too short for vectors. A block that is turned has at least as many.
_SHORT, _TURNED_ROWS = 8, 16

# The two words that find an offset in a node.
Locator = Callable[[Computation, int], tuple[int, int]]


def loads_of(sweep: BlockSweep) -> list[Recorded]:
    own = set(sweep.nodes)
    operands = [x for node in sweep.nodes for x in node.operands] + [s.value for s in sweep.stores]
    return [x for x in operands if isinstance(x, Recorded) and x.node not in own]


def sweep_words(sweep: BlockSweep, loads: list[Recorded], locate: Locator) -> list[int]:
    extents = extents_of(sweep.cuts) or ()
    patterns = frozenset([x.access for x in loads] + [store.access for store in sweep.stores])
    header, strides = _nest(extents, patterns)
    instructions = list(_instructions(sweep))
    last_use = {key: i for i, (*_, operands) in enumerate(instructions) for key in operands}
    registers: dict[Hashable, int] = {}
    free: list[int] = []
    words, n_registers = list[int](), 0
    for index, (action, key, detail, operands) in enumerate(instructions):
        if action != _STORE:
            # A constant is written only once, so it shares with nothing.
            is_new = action == _CONSTANT or not free
            registers[key] = n_registers if is_new else free.pop()
            n_registers += is_new
        words += (action, registers[key])
        if action == _CONSTANT:
            words.append(detail)
        elif detail:
            node, offset, access = detail
            words += (*locate(node, offset), *strides[access])
        else:
            words += ([registers[operand] for operand in operands] * 3)[:3]
        for operand in dict.fromkeys(operands):
            if last_use[operand] == index and not isinstance(operand, int):
                free.append(registers[operand])
    return [*header, n_registers, len(instructions), *words]


def _instructions(sweep: BlockSweep) -> Iterator[tuple[int, Hashable, Any, list[Hashable]]]:
    """Each is (action, the value's name, a place or bits, the names of the values that it reads).

    Stores come last, so that one may overwrite what the sweep loads.
    """
    own, known = set(sweep.nodes), set[Hashable]()
    operands = [x for node in sweep.nodes for x in node.operands] + [s.value for s in sweep.stores]
    uses = Counter(x.node for x in operands if isinstance(x, Recorded))
    lone = {n for n in sweep.nodes if n.detail is Elementwise.MULTIPLY and uses[n] == 1}
    work = {node: (node.detail, node.operands) for node in sweep.nodes}
    for node in sweep.nodes:
        if node.detail is Elementwise.ADD:
            for first, second in (node.operands, node.operands[::-1]):
                if isinstance(first, Recorded) and first.node in lone:
                    work[node] = (Elementwise.MULTIPLY_ADD, [*work.pop(first.node)[1], second])
                    break

    def name_of(operand: Recorded | float) -> Hashable:
        if isinstance(operand, float):
            return int.from_bytes(struct.pack(">f", operand))
        return (
            operand.node if operand.node in own else (operand.node, operand.offset, operand.access)
        )

    def fetched(names: list[Hashable]) -> Iterator[tuple[int, Hashable, Any, list[Hashable]]]:
        for name in names:
            if not isinstance(name, Computation) and name not in known:
                known.add(name)
                yield _CONSTANT if isinstance(name, int) else _LOAD, name, name, []

    for node, (operation, given) in work.items():
        yield from fetched(names := [name_of(operand) for operand in given])
        yield operation, node, None, names
    yield from fetched(names := [name_of(store.value) for store in sweep.stores])
    for name, store in zip(names, sweep.stores, strict=True):
        yield _STORE, name, store[1:], [name]


@cached
def _nest(
    extents: tuple[int, ...], patterns: frozenset[Access]
) -> tuple[list[int], dict[Access, list[int]]]:
    """The words of the loops and their block, and each access's strides along them."""
    strides = {access: (0, 0, *strides_on(access, extents)) for access in patterns}
    extents = (1, 1, *extents)
    order = list(range(len(extents)))
    if extents[-1] < _SHORT:
        order.append(order.pop(max(order, key=lambda axis: min(extents[axis], _BLOCK))))
    # What is contiguous along an outer loop is turned in registers, if that loop is the rows'.
    turned = [own.index(1) for own in sorted(strides.values()) if own[order[-1]] > 1 and 1 in own]
    if turned:
        order.remove(turned[0])
        order.insert(-1, turned[0])
    order = [axis for axis in order[:-2] if extents[axis] > 1] + order[-2:]
    rows, columns = (extents[axis] for axis in order[-2:])
    longest = _BLOCK // min(rows, _TURNED_ROWS) if turned else _BLOCK
    if columns > longest * 5 // 4:
        parts = -(-columns // longest)
        columns = min(-(-columns // (parts * _RUN)) * _RUN, columns)
    rows = min(rows, max(_BLOCK // columns, _TURNED_ROWS if turned else 1))
    *outer, down, across = (extents[axis] for axis in order)
    header = [len(order), *outer, down, rows, across, columns]
    return header, {access: [own[axis] for axis in order] for access, own in strides.items()}
