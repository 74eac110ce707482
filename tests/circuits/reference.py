"""Random circuits, and their matrices by NumPy alone, one gate at a time."""

import numpy as np
from hypothesis import strategies as st

import tncircuit as tn
from tncircuit.description.standard import STANDARD

seeds = st.integers(0, 2**32 - 1)


def random_unitaries(rng, *shape):
    return np.linalg.qr(rng.normal(size=(*shape, 2, 2)) + 1j * rng.normal(size=(*shape, 2, 2)))[0]


def random_circuit(seed, n_wires, n_gates):
    rng = np.random.default_rng(seed)
    gates = []
    for kind in rng.integers(5, size=n_gates):
        wires = [int(wire) for wire in rng.permutation(n_wires)]
        frozen = bool(rng.random() < 0.2)
        if kind == 0:
            gates.append(tn.H(wires[0]))
        elif kind == 1 and n_wires > 1:
            gates.append(tn.ControlledPhase(*wires[:2], rng.normal(), frozen=frozen))
        elif kind == 2:
            some = wires[: rng.integers(5)]
            gates.append(tn.Diagonal(some, rng.normal(size=2 ** len(some)), frozen=frozen))
        elif kind == 3 and n_wires > 1:
            selectors = wires[1 : rng.integers(2, 4)]
            matrices = random_unitaries(rng, 2 ** len(selectors))
            gates.append(tn.U2(wires[0], matrices, selectors=selectors, frozen=frozen))
        else:
            gates.append(tn.U2(wires[0], random_unitaries(rng), frozen=frozen))
    return tn.Circuit(n_wires, gates, output_order=rng.permutation(n_wires))


def with_many_controls(seed, n_wires, count=8):
    """Random gates under six controls or more, between random gates with none."""
    rng, gates = np.random.default_rng(seed), [tn.H(wire) for wire in range(n_wires)]
    for gate in random_circuit(seed, n_wires, 60).gates:
        others = [int(wire) for wire in rng.permutation(n_wires) if wire not in gate.wires]
        if count and len(others) >= 6 and rng.random() < 0.6:
            gates.append(tn.Controlled(gate, others[: rng.integers(6, len(others) + 1)]))
            count -= 1
        elif rng.random() < 0.4:
            gates.append(gate)
    return tn.Circuit(
        n_wires, [*gates, tn.U2(0, random_unitaries(rng))], output_order=rng.permutation(n_wires)
    )


def circuits(most_wires=8, most_gates=40):
    return st.builds(random_circuit, seeds, st.integers(1, most_wires), st.integers(0, most_gates))


def randomised(circuit, seed):
    rng = np.random.default_rng(seed)
    return circuit.with_parameters(
        {
            name: rng.uniform(-4, 4, len(p)) if name == "phases" else random_unitaries(rng, len(p))
            for name, p in circuit.parameters.items()
        }
    )


def random_states(seed, *shape):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def apply_gate_by_gate(circuit, states):
    """The circuit on each column of `states`."""
    n = circuit.n_wires
    rows = np.arange(2**n)

    def value_of(wires):
        return (
            sum(((rows >> (n - 1 - w)) & 1) << i for i, w in enumerate(reversed(wires))) + 0 * rows
        )

    for whole in circuit.gates:
        gate, controls, before = (
            getattr(whole, "gate", whole),
            getattr(whole, "controls", ()),
            states,
        )
        if isinstance(gate, tn.ControlledPhase):
            states = np.exp(1j * gate.angle * (value_of(gate.wires) == 3))[:, None] * states
        elif isinstance(gate, tn.Diagonal):
            states = np.exp(1j * gate.phases[value_of(gate.wires)])[:, None] * states
        else:
            hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
            matrices = np.reshape(getattr(gate, "matrix", hadamard), (-1, 2, 2))
            entries = matrices[value_of(gate.wires[:-1]), value_of([gate.wire])]
            bit = 1 << (n - 1 - gate.wire)
            states = entries[:, :1] * states[rows & ~bit] + entries[:, 1:] * states[rows | bit]
        states = np.where((value_of(controls) == 2 ** len(controls) - 1)[:, None], states, before)
    result = np.empty(states.shape, complex)
    result[value_of(circuit.output_order)] = states
    return result


def dense(circuit):
    return apply_gate_by_gate(circuit, np.eye(2**circuit.n_wires))


def state_of(circuit):
    return apply_gate_by_gate(circuit, np.eye(2**circuit.n_wires, 1))[:, 0]


def matrix_of(theirs):
    """A Qiskit circuit's matrix, with qubit 0 as the most significant bit."""
    from qiskit.quantum_info import Operator

    return Operator.from_circuit(theirs).reverse_qargs().data


def named_pair(seed, n_wires, n_gates):
    """The same named gates, some controlled, frozen or bound, as our circuit and as Qiskit's."""
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import get_standard_gate_name_mapping

    rng, gates, theirs = np.random.default_rng(seed), [], QuantumCircuit(n_wires)
    for name in map(str, rng.choice(list(STANDARD), n_gates)):
        model, count = get_standard_gate_name_mapping()[name], rng.choice([0, 0, 1, 2])
        wires = rng.permutation(n_wires)[: count + model.num_qubits].tolist()
        angles = rng.uniform(-7, 7, len(model.params))
        ours = [2 * tn.Parameter("t") + (a - 1) if rng.random() < 0.3 else a for a in angles]
        gate = tn.NamedGate(name, wires[count:], *ours, frozen=rng.random() < 0.3)
        gates.append(tn.Controlled(gate, wires[:count]) if count else gate)
        plain = model.base_class(*angles)
        theirs.append(plain.control(int(count), annotated=True) if count else plain, wires)
    circuit = tn.Circuit(n_wires, gates)
    return circuit.bind(dict.fromkeys(circuit.parameter_names, 0.5)), theirs
