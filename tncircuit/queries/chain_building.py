"""Carries quimb's matrix product state through a circuit, along the planner's path."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import quimb.tensor as qtn
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from tncircuit.description.standard import elementary_calls
from tncircuit.description.structure import Slot, Structure, Values
from tncircuit.execution.sweep import stage_tensors
from tncircuit.planning.fusion import Costs
from tncircuit.planning.planner import gate_path
from tncircuit.planning.stages import Stage, stages_along
from tncircuit.queries.chain_updates import Updates

Tensor = NDArray[Any]

# Whatever acts on the same two wires takes one decomposition.
_COSTS = Costs(by_width=(1, 1, 1), hadamard=1, most_controls=(2, 1, 0))

# Singular values of a gate, relative to its largest, that are only rounding.
_ROUNDING = 1e-14

# Up to this bond, BLAS's threads make decompositions slower.
_THREADED_BOND = 256


def with_real_swaps(source: Structure) -> Structure:
    """Renaming the wires, as lowering would, makes distant gates of those that follow a swap."""
    slots: list[Slot] = []
    for slot in source.slots:
        if slot.kind == "swap" and not slot.controls:
            slots += (Slot(*call) for call in elementary_calls("swap", slot.wires))
        else:
            slots.append(slot)
    return dataclasses.replace(source, slots=tuple(slots))


def evolved(
    structure: Structure, values: Values, start: str, max_bond: int | None, cutoff: float
) -> tuple[qtn.MatrixProductState, list[Tensor], float]:
    """The state with output bit i at site i, its arrays, and the share of its weight kept."""
    order = structure.output_order
    place = {wire: site for site, wire in enumerate(order)}
    stages = stages_along(gate_path(structure.n_wires, structure.slots, _COSTS), structure)
    tensors = stage_tensors(stages, structure, values, np.complex128)
    chain = qtn.MPS_computational_state("".join(start[wire] for wire in order), dtype="complex128")
    if chain.L == 1:  # Older versions of quimb give a lone site a bond.
        chain.squeeze_()
    updates = Updates(chain, max_bond, cutoff)
    sites = [[place[w] for w in (*s.conditions, *s.controls, *s.active)] for s in stages]
    with threadpool_limits(1 if (max_bond or 0) <= _THREADED_BOND else None, "blas"):
        for index, goes_right in _in_sweeps(sites):
            stage, where, tensor = stages[index], sites[index], np.asarray(tensors[index])
            if len(where) < 2:
                updates.on_one(_matrix(stage, tensor) if where else tensor * np.eye(2), *where)
            elif max(where) - min(where) == 1:
                updates.on_neighbours(_matrix(stage, tensor), where, goes_right)
            else:
                updates.on_any(_operator(stage, tensor, where, structure.n_wires), where)
        updates.centre_on(0, 0)
    return (
        updates.synchronised(),
        [site.swapaxes(1, 2) for site in updates.sites],
        updates.kept,
    )


def _in_sweeps(sites: Sequence[Sequence[int]]) -> Iterator[tuple[int, bool]]:
    """The stages layer by layer, to and fro, so that the chain's centre never has far to move."""
    depths: dict[int, int] = defaultdict(int)
    layers: dict[int, list[int]] = defaultdict(list)
    for index, where in enumerate(sites):
        depth = max(map(depths.__getitem__, where), default=0)
        # One site needs no centre, so its stages open the layer in which they fall.
        depths.update(dict.fromkeys(where, depth + (len(where) > 1)))
        layers[depth].append(index)
    for depth, layer in sorted(layers.items()):
        sign = -1 if depth % 2 else 1
        places = {i: (1, sign * min(sites[i])) if sites[i][1:] else (0, 0) for i in layer}
        yield from ((index, sign > 0) for index in sorted(layer, key=places.__getitem__))


def _matrix(stage: Stage, tensor: Tensor) -> Tensor:
    side = 1 << len(stage.active)
    blocks = tensor.reshape(-1, side, side)
    matrix = np.einsum("ab,aij->aibj", np.eye(len(blocks)), blocks)
    return matrix.reshape(len(blocks) * side, -1)


def _operator(
    stage: Stage, tensor: Tensor, where: Sequence[int], length: int
) -> qtn.MatrixProductOperator:
    """Under conditions, it is the identity plus their projector times what the stage changes."""
    n_conditions, n_controls, n_active = map(len, (stage.conditions, stage.controls, stage.active))
    if n_conditions:
        tensor = tensor - np.eye(1 << n_active).reshape((2,) * 2 * n_active)
    # One axis for each site: a control's bit, or an active wire's two.
    pairs = (n_controls + wire + side for wire in range(n_active) for side in (0, n_active))
    tensor = tensor.transpose(*range(n_controls), *pairs).reshape([2] * n_controls + [4] * n_active)
    own = where[n_conditions:]
    rest, cores = tensor.transpose(np.argsort(own)).reshape(1, -1), []
    for site in sorted(where):
        if site not in own:
            cores.append(np.multiply.outer(np.eye(len(rest)), np.diag([0j, 1])))
            continue
        size, bond = tensor.shape[own.index(site)], len(rest)
        left, weights, right = np.linalg.svd(rest.reshape(bond * size, -1), full_matrices=False)
        kept = max(int(np.count_nonzero(weights > _ROUNDING * weights[0])), 1)
        core = left[:, :kept].reshape(bond, size, kept).swapaxes(1, 2)
        cores.append(core[..., None] * np.eye(2) if size == 2 else core.reshape(bond, kept, 2, 2))
        rest = weights[:kept, None] * right[:kept]
    cores[-1] = cores[-1] * rest.item()
    if n_conditions:
        cores = [np.pad(core, [(0, 1), (0, 1), (0, 0), (0, 0)]) for core in cores]
        for core in cores:
            core[-1, -1] = np.eye(2)
    ends = [cores[0].sum(0), *cores[1:-1], cores[-1].sum(1)]
    return qtn.MatrixProductOperator(ends, sites=sorted(where), L=length)
