"""Records the reverse-mode derivative of a graph, as more of the same graph."""

import functools
import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tncircuit.execution.fused import graph
from tncircuit.execution.fused.access import Access, cached, contiguous, visited
from tncircuit.execution.fused.graph import Assembly, Computation, Elementwise, NodeKind, Recorded

_Place = tuple[int, Access]


class NoDerivative(NotImplementedError):
    """The kernel lacks it, so XLA must find it."""


def cotangents(result: Recorded, seed: Recorded, moving: Sequence[Recorded]) -> list[Recorded]:
    nodes, live = graph.ancestry([result]), {array.node for array in moving}
    for node in nodes:
        is_stopped = node.kind is NodeKind.ASSEMBLY and not node.detail.passes_gradient
        if not is_stopped and node.detail is not Elementwise.GREATER:
            live.update([node] * any(getattr(x, "node", None) in live for x in node.operands))
    # What has come back to each node, by the view through which it came.
    returned: dict[Computation, dict[_Place, Recorded]] = defaultdict(dict)

    def hand_back(array: Recorded, change: Recorded) -> None:
        own, place, change = returned[array.node], (array.offset, array.access), change.ravel()
        own[place] = own[place] + change if place in own else change

    hand_back(result, seed)
    for node in reversed(nodes):
        if node.operands and node in live and node in returned:
            total = _total(node.size, returned.pop(node))
            for index, operand in enumerate(node.operands):
                if isinstance(operand, Recorded) and operand.node in live:
                    hand_back(operand, _pulled_back(node, index, total))
    return [_total(x.size, returned[x.node]).reshape(x.shape) for x in moving]


def _total(size: int, changes: dict[_Place, Recorded]) -> Recorded:
    terms = [changes.pop(place)] if (place := (0, contiguous(size))) in changes else []
    for assembly in _assemblies(size, tuple(changes)):
        terms.append(graph.assembled((size,), [changes[p] for p in assembly.places], assembly))
    return functools.reduce(operator.add, terms or [graph.recorded(0).broadcast_to((size,))])


@cached
def _assemblies(size: int, places: tuple[_Place, ...]) -> list[Assembly]:
    """Views that do not overlap, such as the parts of a roll, fill one array together."""
    groups: list[tuple[Any, list[_Place]]] = []
    for offset, access in places:
        entries = offset + visited(tuple(loop for loop in access if loop[1]))
        group = next((group for group in groups if not group[0][entries].any()), None)
        if group is None:
            groups.append(group := (np.zeros(size, bool), []))
        group[0][entries] = True
        group[1].append((offset, access))
    return [Assembly(tuple(own), has_gaps=not covered.all()) for covered, own in groups]


def _pulled_back(node: Computation, index: int, change: Recorded) -> Recorded:
    operands = node.operands
    if node.kind is NodeKind.ELEMENTWISE:
        flat = [x.ravel() if isinstance(x, Recorded) else x for x in operands]
        return _through(node.detail, index, flat, graph.whole(node), change)
    if node.kind is NodeKind.ASSEMBLY:
        change, (offset, access) = change.packed(), node.detail.places[index]
        return Recorded(change.node, operands[index].shape, change.offset + offset, access)
    if node.kind is NodeKind.PRODUCT:
        left, right = operands
        change = change.reshape(*left.shape[:2], -1)
        return graph.product(left.mT, change) if index else graph.product(change, right.mT)
    if node.kind is NodeKind.CONVOLUTION:
        planes, filters = operands
        change = change.reshape(*planes.shape[:3], -1)
        if index:
            return graph.concatenated(list(_by_tap(planes, change)))
        taps = list(filters.reshape(9, *filters.shape[2:]).mT)[::-1]
        return graph.convolved(change, graph.concatenated(taps).reshape(3, 3, *taps[0].shape))
    if node.kind is NodeKind.STAGES and not index:
        groups, _, columns = operands[0].shape
        found: Recorded = node.detail.transposed(change.reshape(groups, -1, columns), operands[1:])
        return found
    raise NoDerivative


def _through(operation: Elementwise, index: int, x: Any, result: Recorded, change: Recorded) -> Any:
    rules = {
        Elementwise.ADD: lambda: change,
        Elementwise.SUBTRACT: lambda: -change if index else change,
        Elementwise.MULTIPLY: lambda: change * x[1 - index],
        Elementwise.DIVIDE: lambda: -(change / x[1]) * result if index else change / x[1],
        # At a tie the second operand has it all, which gives relu JAX's slope at 0.
        Elementwise.MAXIMUM: lambda: change * (1 - (x[0] > x[1]) if index else x[0] > x[1]),
        Elementwise.MINIMUM: lambda: change * (1 - (x[1] > x[0]) if index else x[1] > x[0]),
        Elementwise.SQRT: lambda: 0.5 * change / result,
        Elementwise.RSQRT: lambda: -0.5 * change * result / x[0],
        Elementwise.LOG: lambda: change / x[0],
        Elementwise.EXP: lambda: change * result,
        Elementwise.TANH: lambda: change * (1 - result * result),
    }
    return rules[operation]()


def _by_tap(planes: Recorded, change: Recorded) -> Iterator[Recorded]:
    """With a border of zeros, a shift on the plane is a shift along the flattened places."""
    given, seeds = (_bordered(array) for array in (planes, change))
    pitch = planes.shape[2] + 2
    count = len(seeds) - 2 * (pitch + 1)
    for down, across in np.ndindex(3, 3):
        yield given[down * pitch + across :][:count].T @ seeds[pitch + 1 :][:count]


def _bordered(planes: Recorded) -> Recorded:
    count, rows, columns, features = planes.shape
    frame = graph.new(NodeKind.INPUT, (count, rows + 2, columns + 2, features), ())
    inside = frame[:, 1:-1, 1:-1]
    assembly = Assembly(((inside.offset, inside.access),), has_gaps=True)
    return graph.assembled(frame.shape, [planes], assembly).reshape(-1, features)
