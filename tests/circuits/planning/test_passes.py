from collections import Counter

import numpy as np
from hypothesis import given

import tncircuit as tn
from tests.circuits.reference import circuits, random_unitaries
from tncircuit.planning.operations import Kind
from tncircuit.planning.passes import programs_around_threshold


def kinds(circuit, batch=1):
    return Counter(o.kind for group in circuit.plan(batch).program.passes for o in group)


def cnot(control, target):
    return tn.U2(target, [np.eye(2), [[0, 1], [1, 0]]], selectors=[control])


def layer(wires):
    return [tn.U2(wire, random_unitaries(np.random.default_rng(wire))) for wire in wires]


def test_the_qft_is_one_butterfly_a_wire():
    assert kinds(tn.qft(9, "phases"), 512) == {Kind.BUTTERFLY: 9}
    assert kinds(tn.qft(9, "diagonals"), 512) == {Kind.BUTTERFLY: 9, Kind.DIAGONAL: 1}


def test_an_analysis_leaves_its_last_phases_to_the_synthesis():
    structure = tn.qft(9).plan().structure
    analysis, synthesis = programs_around_threshold(structure, structure)
    assert [[len(group) for group in p.passes] for p in (analysis, synthesis)] == [[9], [10]]


def test_brickwork_takes_one_rotation_a_wire_for_every_two_layers():
    gates = []
    for depth in range(10):
        gates += [*layer(range(22)), *(cnot(w, w + 1) for w in range(depth % 2, 21, 2))]
    circuit = tn.Circuit(22, gates)
    cost = sum(kind.cost * count for kind, count in kinds(circuit).items())
    assert cost <= Kind.ROTATION.cost * 22 * 6
    assert len(circuit.plan().program.passes) <= 6


def test_a_long_run_on_two_wires_is_one_matrix():
    assert kinds(tn.Circuit(5, [*layer([1, 3]), cnot(1, 3)] * 20)) == {Kind.PAIR: 1}


@given(circuits(16, 120))
def test_passes_fit_the_cache_and_hold_every_mixing_gate_once(circuit):
    passes = circuit.plan().program.passes
    assert all(len({w for o in group for w in o.targets}) <= 12 for group in passes)
    mixed = [
        target
        for operation in (operation for group in passes for operation in group)
        for target in (
            *(f.target for f in operation.factors),
            *operation.targets * (operation.kind == Kind.BUTTERFLY),
        )
        if target is not None
    ]
    assert Counter(mixed) == Counter(g.wire for g in circuit.gates if isinstance(g, tn.H | tn.U2))
