"""Training and wide circuits, beside PennyLane, Qiskit Aer and quimb.

python -m tests.benchmarks.variational [CASE ...]

Each contender has its own process, and gives numbers on which all of a case must agree.
"""

import json
import sys
import warnings

import numpy as np

from tests.benchmarks.timing import (
    cores,
    describe_machine,
    figure,
    first_and_best,
    in_own_process,
    print_table,
)

LAYERS = 4


def classifier(contender, library, n_wires, batch):
    """The gradient of a mean squared error: RY of the input, then layers of RY, RZ and CNOTs."""
    n, rng = int(n_wires), np.random.default_rng(0)
    w, x = (rng.normal(size=s).astype("f") for s in ((LAYERS, n, 2), (int(batch), n)))

    def gates(kinds, cnot, w, x):
        yield from (kinds[0](i, x[..., i]) for i in range(n))
        for layer in range(LAYERS):
            yield from (kinds[k](i, w[layer, i, k]) for i in range(n) for k in (0, 1))
            yield from (cnot(i, (i + 1) % n) for i in range(n))

    if library == "jax":
        from jax import grad, jit, vmap
    else:
        from torch import tensor, vmap
    if contender == "ours":
        import tncircuit as tn

        def one(w, x):
            return tn.Circuit(n, gates((tn.RY, tn.RZ), tn.CNOT, w, x)).expectation("Z", 0)

        model = vmap(one, (None, 0))
    else:
        import pennylane as qml

        @qml.qnode(qml.device(contender, wires=n), interface=library)
        def model(w, x):
            kinds = [lambda i, a, kind=kind: kind(a, i) for kind in (qml.RY, qml.RZ)]
            list(gates(kinds, lambda *wires: qml.CNOT(wires), w, x))
            return qml.expval(qml.Z(0))

    def loss(w, x):
        return ((model(w, x) - 1) ** 2).mean()

    if library == "jax":
        from jax import device_put

        step, (w, x) = jit(grad(loss)), device_put((w, x))
        return lambda: step(w, x).block_until_ready(), 200

    def torch_step():
        loss(weights := tensor(w, requires_grad=True), tensor(x)).backward()
        return weights.grad

    return torch_step, 30


def ansatz(n_wires, layers):
    """As (name, wires): RY and RZ on every wire, then a chain of CNOTs."""
    turns = [(name, [wire]) for wire in range(n_wires) for name in ("RY", "RZ")]
    return (turns + [("CNOT", [wire, wire + 1]) for wire in range(n_wires - 1)]) * layers


def pennylane_energy(device, n_wires, layers, terms):
    """The energy as a function of the angles, and some angles."""
    import pennylane as qml

    words = [qml.pauli.string_to_pauli_word(string) for string in terms]
    hamiltonian = qml.Hamiltonian(list(terms.values()), words)

    @qml.qnode(qml.device(device, wires=n_wires), diff_method="adjoint")
    def energy(angles):
        angles = iter(angles)
        for name, wires in ansatz(n_wires, layers):
            getattr(qml, name)(*([] if name == "CNOT" else [next(angles)]), wires=wires)
        return qml.expval(hamiltonian)

    return energy, qml.numpy.array(angles_for(n_wires, layers), requires_grad=True)


def angles_for(n_wires, layers):
    return np.random.default_rng(1).normal(size=2 * n_wires * layers)


def paulis(contender):
    """Energy and gradient of 600 random strings on 16 wires, after four layers, in float64."""
    rng = np.random.default_rng(0)
    strings = (
        "".join(rng.choice(list("IXYZ"), 16, p=[0.55, 0.15, 0.15, 0.15])) for _ in range(600)
    )
    terms = {string: rng.normal() for string in strings}
    if contender != "ours":
        import pennylane as qml

        energy, angles = pennylane_energy(contender, 16, 4, terms)
        return lambda: qml.grad(energy)(angles), 3
    import jax

    import tncircuit as tn

    jax.config.update("jax_enable_x64", True)
    gates = (getattr(tn, name)(*wires, *[0.0] * (name != "CNOT")) for name, wires in ansatz(16, 4))
    circuit, angles = tn.Circuit(16, gates), angles_for(16, 4)
    both = jax.jit(
        jax.value_and_grad(lambda a: circuit.with_parameters({"angles": a}).expectation(terms))
    )
    return lambda: both(angles)[1].block_until_ready(), 10


def ising_terms(n):
    pairs = {"I" * w + "ZZ" + "I" * (n - 2 - w): -1.0 for w in range(n - 1)}
    return pairs | {"I" * w + "X" + "I" * (n - 1 - w): -0.7 for w in range(n)}


def vqe(device):
    """One step of PennyLane's gradient descent on a 20-wire Ising chain, with four layers."""
    import pennylane as qml

    energy, angles = pennylane_energy(device, 20, 4, ising_terms(20))
    return lambda: qml.GradientDescentOptimizer(0.1).step_and_cost(energy, angles)[0], 3


def estimator(contender):
    """The same chain after Qiskit's `efficient_su2`, at 50 sets of parameters."""
    from qiskit.circuit.library import efficient_su2
    from qiskit.quantum_info import SparsePauliOp

    if contender == "ours":
        from tncircuit.plugins.qiskit import Estimator
    else:
        from qiskit_aer.primitives import EstimatorV2 as Estimator
    circuit = efficient_su2(20, reps=3)
    values = np.random.default_rng(0).normal(size=(50, circuit.num_parameters))
    pub = circuit, SparsePauliOp.from_list(ising_terms(20).items()), values
    return lambda: Estimator().run([pub]).result()[0].data.evs, 1


def grover(contender):
    """Ten rounds on 18 wires, from building the circuit to the state."""
    wires = range(18)
    if contender == "ours":
        import tncircuit as tn

        def ours():
            hs, xs = ([kind(wire) for wire in wires] for kind in (tn.H, tn.X))
            mark = tn.Controlled(tn.Z(17), wires[:-1])
            return tn.Circuit(18, hs + [mark, *hs, *xs, mark, *xs, *hs] * 10).state()[-8:].real

        return ours, 3
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator

    def theirs():
        circuit = QuantumCircuit(18)
        circuit.h(wires)
        for name in ["mcp", "h", "x", "mcp", "x", "h"] * 10:
            getattr(circuit, name)(*([np.pi, [*wires[:-1]], 17] if name == "mcp" else [wires]))
        circuit.save_statevector()
        return AerSimulator().run(circuit).result().get_statevector().data[-8:].real

    return theirs, 3


def qaoa(contender):
    """The gradient of two layers on a 3-regular graph of 54 nodes."""
    import jax
    import networkx

    import tncircuit as tn

    edges, gates = list(networkx.random_regular_graph(3, 54, seed=6).edges), []
    for layer in range(2):
        gates += [tn.RZZ(a, b, f"t[{layer}]") for a, b in edges]
        gates += [tn.RX(wire, f"t[{2 + layer}]") for wire in range(54)]
    circuit = tn.Circuit(54, [*map(tn.H, range(54)), *gates])
    cut = {"".join("Z" if wire in edge else "I" for wire in range(54)): 1.0 for edge in edges}

    def energy(angles):
        return circuit.bind({"t": angles}).expectation(cut)

    point, step = np.array([0.3, 0.5, 0.7, 0.2]), jax.jit(jax.grad(energy))
    if contender == "ours":
        return lambda: step(point).block_until_ready(), 10
    return lambda: [(energy(point + h) - energy(point - h)) / 2e-5 for h in 1e-5 * np.eye(4)], 1


def ising(contender, steps, angle):
    """<Z> in the middle of 60 wires after steps of RZZ and RX, at bond 64."""
    step = [("rzz", [wire, wire + 1]) for wire in [*range(0, 59, 2), *range(1, 59, 2)]]
    gates, angle = (step + [("rx", [wire]) for wire in range(60)]) * int(steps), float(angle)
    import tncircuit as tn

    def ours():
        circuit = tn.Circuit(60, [tn.NamedGate(name, wires, angle) for name, wires in gates])
        return circuit.mps(64, 1e-10).expectation("Z", 30)

    def quimb():
        import quimb.tensor as qtn

        circuit = qtn.CircuitMPS(60, max_bond=64, cutoff=1e-10)
        for name, wires in gates:
            circuit.apply_gate(name.upper(), angle, *wires)
        return circuit.local_expectation(np.diag([1.0, -1]), 30, normalized=True).real

    def aer():
        from qiskit import QuantumCircuit
        from qiskit.quantum_info import Pauli
        from qiskit_aer import AerSimulator

        circuit = QuantumCircuit(60)
        for name, wires in gates:
            getattr(circuit, name)(angle, *wires)
        circuit.save_expectation_value(Pauli("Z"), [30])
        options = {"max_bond_dimension": 64, "truncation_threshold": 1e-10}
        options = {f"matrix_product_state_{name}": value for name, value in options.items()}
        result = AerSimulator(method="matrix_product_state", **options).run(circuit).result()
        return result.data()["expectation_value"]

    return {"ours": ours, "quimb": quimb, "Aer": aer}[contender], 1


# The function, the contenders with ours first, and the further arguments of each row.
CASES = {
    "jax": (
        classifier,
        ["ours", "default.qubit"],
        [("jax", n, b) for n in (4, 5) for b in (64, 1024)],
    ),
    "torch": (
        classifier,
        ["ours", "default.qubit"],
        [("torch", n, b) for n in (4, 5) for b in (64, 1024)],
    ),
    "paulis": (paulis, ["ours", "lightning.qubit"], [()]),
    "grover": (grover, ["ours", "Aer"], [()]),
    "qaoa": (qaoa, ["ours", "finite differences"], [()]),
    "ising": (ising, ["ours", "quimb", "Aer"], [(20, 0.1), (40, 0.1), (20, 0.4)]),
    "vqe": (vqe, ["tncircuit.qubit", "lightning.qubit"], [()]),
    "estimator": (estimator, ["ours", "Aer"], [()]),
}


def run_case(case, *arguments):
    (work, repeats), results = CASES[case][0](*arguments), []
    first, later = first_and_best(lambda: results.append(work()), repeats)
    return {"first": first, "later": later, "result": np.ravel(results[-1]).tolist()}


def main(cases):
    describe_machine()
    rows = []
    for case in cases or CASES:
        _, contenders, sizes = CASES[case]
        for size in sizes:
            ours, *others = (
                in_own_process(
                    __spec__.name, "--case", case, name, *size, OMP_NUM_THREADS=str(cores())
                )
                for name in contenders
            )
            for name, theirs in zip(contenders[1:], others, strict=True):
                times = [
                    f"{figure(1e3 * ours[call])} against {figure(1e3 * theirs[call])} "
                    f"({figure(theirs[call] / ours[call])}x)"
                    for call in ("first", "later")
                ]
                gap = abs(np.subtract(ours["result"], theirs["result"])).max()
                rows.append([" ".join(map(str, (case, *size))), name, *times, f"{gap:.0e}"])
                assert gap < 1e-3, rows[-1]
    print_table(["Case", "Peer", "First call, ms", "Later, ms", "Largest difference"], rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        warnings.simplefilter("ignore")
        print(json.dumps(run_case(*sys.argv[2:])))
    else:
        main(sys.argv[1:])
