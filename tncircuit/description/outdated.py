"""Notices when a tensor no longer agrees with the PyTorch parameters that it was computed from."""

import itertools
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from tncircuit import arrays

# The node of PyTorch's graph that made a tensor keeps its parameters' marks under this name.
_MARKS = "tncircuit_marks"

# An optimiser moves many at once, so a few stand for a whole network, and a few entries for each.
_MOST_PARAMETERS, _MOST_ENTRIES = 4, 64

_OUTDATED = (
    "this circuit holds a tensor computed from a parameter that has changed since, so it answers "
    "for the old value: build or bind the circuit anew, as in forward()"
)


def remember(array: Any) -> None:
    """Marks the present state of the parameters behind a computed tensor, unless that is done."""
    if (node := _maker(array)) is not None and _MARKS not in node.metadata:
        nearest = itertools.islice(_leaves(node), _MOST_PARAMETERS)
        readable = (leaf for leaf in nearest if not (leaf.is_sparse or arrays.is_hidden(leaf)))
        node.metadata[_MARKS] = [(leaf, _mark(leaf)) for leaf in readable]


def warn_if_outdated(tensors: Iterable[Any]) -> None:
    nodes = {_maker(tensor) for tensor in tensors} - {None}
    marks = {
        (id(leaf), mark): leaf for node in nodes for leaf, mark in node.metadata.get(_MARKS, ())
    }
    if any(_mark(leaf) != mark for (_, mark), leaf in marks.items()):
        warnings.warn(_OUTDATED, stacklevel=1)


def _maker(array: Any) -> Any:
    """None for a view of a parameter, which shows what that holds now."""
    if getattr(array, "grad_fn", None) is None:
        return None
    whole = getattr(array, "_base", None)
    return (array if whole is None else whole).grad_fn


def _leaves(node: Any) -> Iterator[Any]:
    """The nearest come first."""
    waiting, seen = deque([node]), {node, None}
    while waiting:
        if type(node := waiting.popleft()).__name__ == "AccumulateGrad":
            yield node.variable
        for earlier, _ in node.next_functions:
            if earlier not in seen:
                seen.add(earlier)
                waiting.append(earlier)


def _mark(leaf: Any) -> str:
    """Values, as fused optimisers do not count their changes. In text, NaN equals itself."""
    entries = leaf.detach().flatten()[:: leaf.numel() // _MOST_ENTRIES + 1]
    return repr([entries.sum().item(), entries.norm().item()])
