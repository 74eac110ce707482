"""Circuits of QASMBench beside Qiskit Aer and quimb, wide circuits, and the cost of planning.

python -m tests.benchmarks.circuits QASM_FOLDER [qft|states|wide|scaling ...]
"""

import json
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import tncircuit as tn
from tests.benchmarks.timing import first_and_best, in_own_process, seconds
from tests.circuits.reference import random_states, random_unitaries, randomised


def brickwork(n_wires, depth):
    rng, gates = np.random.default_rng(0), []
    for layer in range(depth):
        gates += [tn.U2(wire, random_unitaries(rng)) for wire in range(n_wires)]
        gates += [
            tn.ControlledPhase(w, w + 1, rng.normal()) for w in range(layer % 2, n_wires - 1, 2)
        ]
    return tn.Circuit(n_wires, gates)


def named(folder, name):
    if name == "brickwork_n20":
        return brickwork(20, 10)
    if name == "qft_n22":
        return randomised(tn.qft(22, "phases"), 0)
    return tn.from_qasm(Path(folder, f"{name}.qasm").read_text())


def ours(circuit, state):
    state = jnp.asarray(state)
    return lambda: circuit.apply(state).block_until_ready()


def ours_traced(circuit, state):
    state, run = jnp.asarray(state), jax.jit(tn.Circuit.apply)
    return lambda: run(circuit, state).block_until_ready()


def ours_numpy(circuit, state):
    return lambda: circuit.apply(state)


def aer(circuit, state):
    """From |0...0>, which spares Aer the loading of a state, and with no swaps at the end."""
    from qiskit_aer import AerSimulator

    theirs = tn.Circuit(circuit.n_wires, circuit.gates).to_qiskit()
    theirs.save_statevector()
    simulator = AerSimulator(method="statevector", precision="single")
    return lambda: simulator.run(theirs).result().get_statevector()


def quimb(circuit, state):
    import quimb.tensor as qtn

    text = circuit.to_qasm()
    return lambda: qtn.Circuit.from_openqasm2_str(text).to_dense(
        optimize="greedy", dtype="complex64"
    )


def tensorcircuit(circuit, state):
    import tensorcircuit as tc

    tc.set_backend("jax")

    @jax.jit
    def run(state):
        theirs = tc.Circuit(circuit.n_wires, inputs=state)
        for gate in circuit.gates:
            if isinstance(gate, tn.H):
                theirs.h(gate.wire)
            else:
                theirs.cphase(gate.a, gate.b, theta=float(gate.angle))
        return theirs.state()

    state = jnp.asarray(state)
    return lambda: run(state).block_until_ready()


def state_case(folder, name, runner):
    circuit = named(folder, name)
    state = random_states(0, 2**circuit.n_wires).astype(np.complex64)
    first, later = first_and_best(globals()[runner](circuit, state), 5 if "ours" in runner else 2)
    return {"first, s": first, "later, ms": 1e3 * later}


def wide_case(folder, name):
    circuit = named(folder, name)
    middle = circuit.n_wires // 2
    return {
        "amplitude, s": seconds(lambda: circuit.amplitude("0" * circuit.n_wires)),
        "ZZ, s": seconds(lambda: circuit.expectation("ZZ", [middle, middle + 1])),
    }


def scaling_case(_, depth):
    circuit, state = brickwork(12, int(depth)), jnp.ones(2**12, jnp.complex64)
    state.block_until_ready()
    return {
        "gates": len(circuit.gates),
        "plan, s": seconds(circuit.plan),
        "build and compile, s": seconds(ours(circuit, state)),
        "compile with traced parameters, s": seconds(ours_traced(circuit, state)),
    }


CASES = {
    "qft": [
        ("state_case", "qft_n22", r)
        for r in ("ours", "ours_traced", "ours_numpy", "aer", "tensorcircuit")
    ],
    "states": [
        ("state_case", name, runner)
        for name in ("qft_n18", "dnn_n8", "hhl_n7", "brickwork_n20")
        for runner in ("ours", "aer", "quimb")
    ],
    "wide": [("wide_case", name) for name in ("ghz_n127", "ising_n66")],
    "scaling": [("scaling_case", depth) for depth in (6, 60)],
}


def main(folder, *groups):
    for group in groups or CASES:
        for case, *arguments in CASES[group]:
            result = in_own_process(__spec__.name, "--case", case, folder, *arguments)
            print(*arguments, {key: round(value, 2) for key, value in result.items()}, flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "--case":
        print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])))
    else:
        main(*sys.argv[1:])
