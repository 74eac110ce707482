"""Large states beside qsim and Lightning, in complex64. Each contender has its own process.

python -m tests.benchmarks.simulators [brickwork|qft|gradient ...]
"""

import json
import sys

import numpy as np

from tests.benchmarks.timing import (
    cores,
    describe_machine,
    figure,
    first_and_best,
    in_own_process,
    peak_gigabytes,
    print_table,
)

WIRES, GRADIENT_WIRES, GRADIENT_LAYERS = 22, 20, 6


def brickwork_gates(n_wires=WIRES, layers=10):
    """As (name, wires, angle): layers of RY and RZ on every wire, then staggered CNOTs."""
    rng = np.random.default_rng(0)
    for layer in range(layers):
        for wire in range(n_wires):
            yield from ((name, [wire], rng.uniform(-3, 3)) for name in ("RY", "RZ"))
        yield from (("CNOT", [w, w + 1], None) for w in range(layer % 2, n_wires - 1, 2))


def qft_gates():
    """After a layer of RY. The final swaps are left out for all contenders."""
    rng = np.random.default_rng(0)
    yield from (("RY", [wire], rng.uniform(-3, 3)) for wire in range(WIRES))
    for wire in range(WIRES):
        yield "Hadamard", [wire], None
        for other in range(wire + 1, WIRES):
            yield "ControlledPhaseShift", [other, wire], np.pi / 2 ** (other - wire)


CIRCUITS = {"brickwork": brickwork_gates, "qft": qft_gates}


def ry_matrices(library, angles):
    cosine, sine = library.cos(angles / 2), library.sin(angles / 2)
    return library.stack([cosine, -sine, sine, cosine], -1).reshape(-1, 2, 2) + 0j


def our_circuit(gates, n_wires=WIRES):
    import tncircuit as tn

    flip = [np.eye(2), np.eye(2)[::-1]]
    makers = {
        "RY": lambda wire, angle: tn.U2(wire, ry_matrices(np, angle)[0]),
        "RZ": lambda wire, angle: tn.Diagonal([wire], [-angle / 2, angle / 2]),
        "CNOT": lambda control, wire, _: tn.U2(wire, flip, selectors=[control], frozen=True),
        "Hadamard": lambda wire, _: tn.H(wire),
        "ControlledPhaseShift": tn.ControlledPhase,
    }
    return tn.Circuit(n_wires, [makers[name](*wires, angle) for name, wires, angle in gates])


def zero_state(n_wires):
    return np.eye(1, 2**n_wires, dtype=np.complex64)[0]


def ours_on_numpy(gates):
    circuit = our_circuit(gates)
    return lambda: circuit.apply(zero_state(WIRES))


def ours_on_jax(gates, backend=None):
    import jax.numpy as jnp

    circuit, state = our_circuit(gates), jnp.asarray(zero_state(WIRES))
    return lambda: circuit.apply(state, backend=backend).block_until_ready()


def ours_on_xla(gates):
    return ours_on_jax(gates, "xla")


def qsim(gates):
    import cirq
    import qsimcirq

    makers = {
        "RY": cirq.ry,
        "RZ": cirq.rz,
        "CNOT": lambda _: cirq.CNOT,
        "Hadamard": lambda _: cirq.H,
        "ControlledPhaseShift": cirq.cphase,
    }
    qubits = cirq.LineQubit.range(WIRES)
    circuit = cirq.Circuit(makers[n](a)(*(qubits[w] for w in wires)) for n, wires, a in gates)
    options = qsimcirq.QSimOptions(cpu_threads=cores(), max_fused_gate_size=4)
    simulator = qsimcirq.QSimSimulator(options, circuit_memoization_size=1)
    return lambda: simulator.simulate(circuit).final_state_vector


def lightning_node(gates, n_wires, measurement, **options):
    """A function of the gates' angles."""
    import pennylane as qml

    @qml.qnode(qml.device("lightning.qubit", wires=n_wires, c_dtype=np.complex64), **options)
    def node(angles):
        angles = iter(angles)
        for name, wires, angle in gates:
            getattr(qml, name)(*([] if angle is None else [next(angles)]), wires=wires)
        return measurement(qml)

    return node


def angles_of(gates):
    return np.array([angle for *_, angle in gates if angle is not None])


def lightning(gates):
    node = lightning_node(gates, WIRES, lambda qml: qml.state(), diff_method=None)
    return lambda: node(angles_of(gates))


def our_gradient(gates):
    import jax
    import jax.numpy as jnp

    circuit, index = our_circuit(gates, GRADIENT_WIRES), np.arange(2**GRADIENT_WIRES)
    unlike = np.bitwise_count((index ^ index >> 1) % 2 ** (GRADIENT_WIRES - 1))
    chain = GRADIENT_WIRES - 1 - 2 * unlike.astype(np.float32)

    def energy(angles, state, chain):
        phases = jnp.outer(angles[1::2], jnp.array([-0.5, 0.5])).ravel()
        moved = circuit.with_parameters(
            {"phases": phases, "rotations": ry_matrices(jnp, angles[::2])}
        )
        result = moved.apply(state)
        return jnp.sum((result.real**2 + result.imag**2) * chain)

    gradient = jax.jit(jax.grad(energy))
    arguments = [*map(jnp.asarray, (angles_of(gates), zero_state(GRADIENT_WIRES), chain))]
    return lambda: gradient(*arguments).block_until_ready()


def lightning_gradient(gates):
    import pennylane as qml

    chain = qml.sum(*(qml.Z(wire) @ qml.Z(wire + 1) for wire in range(GRADIENT_WIRES - 1)))
    node = lightning_node(
        gates, GRADIENT_WIRES, lambda qml: qml.expval(chain), diff_method="adjoint"
    )
    return lambda: qml.grad(node)(qml.numpy.array(angles_of(gates), requires_grad=True))


def run_case(contender, circuit, *size):
    """With some of the result, so that the contenders can be seen to compute the same."""
    run = globals()[contender](list(CIRCUITS[circuit](*map(int, size))))
    first, later = first_and_best(run, 2 if "lightning" in contender or "xla" in contender else 7)
    result = np.asarray(run())
    sample = abs(result[:: len(result) // 200]).astype(float)
    return {"first": first, "later": later, "gb": peak_gigabytes(), "sample": sample.tolist()}


def measure(contender, *case, **environment):
    arguments = (__spec__.name, "--case", contender.__name__, *case)
    return in_own_process(*arguments, OMP_NUM_THREADS=str(cores()), **environment)


def require_agreement(*results):
    reference = np.array(results[0]["sample"])
    for result in results:
        np.testing.assert_allclose(result["sample"], reference, atol=2e-3 * reference.max())


def compare_states(circuit, peak):
    contenders = {
        "ours, NumPy input": ours_on_numpy,
        "ours, JAX input": ours_on_jax,
        "ours on XLA": ours_on_xla,
        "qsim": qsim,
        "Lightning": lightning,
    }
    results = {name: measure(contender, circuit) for name, contender in contenders.items()}
    require_agreement(*results.values())
    flops, peer = our_circuit(CIRCUITS[circuit]()).plan().program.flops, results["qsim"]
    rows = [
        [
            name,
            *(f"{figure(1e3 * r[c])} ({figure(peer[c] / r[c])}x)" for c in ("first", "later")),
            f"{flops / r['later'] / peak:.0%}" if "input" in name else "",
        ]
        for name, r in results.items()
    ]
    calls = [f"{call}, ms (against qsim)" for call in ("First call", "Later")]
    print_table([f"{WIRES}-wire {circuit}", *calls, "Share of peak"], rows)


def compare_gradients():
    def deep(contender, times=1, **environment):
        size = GRADIENT_WIRES, times * GRADIENT_LAYERS
        return measure(contender, "brickwork", *size, **environment)

    results = {
        "ours": deep(our_gradient),
        "ours on XLA": deep(our_gradient, TNCIRCUIT_KERNEL="off"),
        "Lightning, adjoint method": (peer := deep(lightning_gradient)),
    }
    require_agreement(*results.values())
    rows = [
        [name, r["first"], 1e3 * r["later"], f"{figure(peer['later'] / r['later'])}x", r["gb"]]
        for name, r in results.items()
    ]
    r = deep(our_gradient, 10)
    rows.append(["ours, ten times as deep", r["first"], 1e3 * r["later"], "", r["gb"]])
    heading = ["First call, s", "Later, ms", "Against Lightning", "Peak memory, GB"]
    print_table([f"{GRADIENT_WIRES}-wire gradient", *heading], rows)


def main(groups):
    peak = describe_machine()
    for group in groups or [*CIRCUITS, "gradient"]:
        if group == "gradient":
            compare_gradients()
        else:
            compare_states(group, peak)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        print(json.dumps(run_case(*sys.argv[2:])))
    else:
        main(sys.argv[1:])
