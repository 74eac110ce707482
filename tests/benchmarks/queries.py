"""Amplitudes, means, samples and variational gradients, beside quimb's Circuit.

python -m tests.benchmarks.queries QASM_FOLDER [first|vqe|wide [NAME ...]]

Times are seconds of processor time, on all threads. Each case has its own process.
"""

import json
import signal
import sys
import time
import warnings
from pathlib import Path

import jax
import numpy as np

import tncircuit as tn
from tests.benchmarks.timing import in_own_process

# quimb is stopped after this many seconds on one question.
PATIENCE = 45

WIDE = ("ghz_n127", "ising_n66", "qft_n18", "qft_n30", "turned_qft_n30")
WIDE += ("multiplier_n13", "multiplier_n45")


def seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def source(folder, name):
    """OpenQASM 2 without measurements. Qiskit's circuits are lowered to u3 and cx."""
    from qiskit import QuantumCircuit, qasm2, transpile
    from qiskit.circuit.library import HRSCumulativeMultiplier, QFTGate

    if Path(folder, f"{name}.qasm").exists():
        circuit = QuantumCircuit.from_qasm_file(str(Path(folder, f"{name}.qasm")))
        return qasm2.dumps(circuit.remove_final_measurements(inplace=False))
    circuit = QuantumCircuit(int(name.rpartition("_n")[2]))
    if name.startswith("multiplier"):
        circuit.x([wire for wire in (0, 2, 3, 7, 11, 12, 16, 20) if wire < circuit.num_qubits // 2])
        circuit.compose(HRSCumulativeMultiplier(circuit.num_qubits // 4), inplace=True)
    else:
        for wire in range(circuit.num_qubits) if name.startswith("turned") else ():
            circuit.ry(0.3 + 0.1 * wire, wire)
        circuit.append(QFTGate(circuit.num_qubits), circuit.qubits)
    return qasm2.dumps(transpile(circuit, basis_gates=["u3", "cx"], optimization_level=1))


def within_patience(function):
    """The time and the result, or infinity and None."""

    def stop(*_):
        raise TimeoutError

    results = []
    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        return seconds(lambda: results.append(function())), results[0]
    except TimeoutError:
        return float("inf"), None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def wide_case(folder, name):
    import quimb as qu
    import quimb.tensor as qtn

    # quimb compiles with numba on first use, which is not what is to be compared.
    pair, warm = qu.pauli("Z") & qu.pauli("Z"), qtn.Circuit.from_openqasm2_str(source("", "qft_n5"))
    warm.amplitude("00000"), warm.local_expectation(pair, (1, 2))
    text = source(folder, name)
    reading, ours = within_patience(lambda: tn.from_qasm(text))
    their_reading, theirs = within_patience(lambda: qtn.Circuit.from_openqasm2_str(text))
    result = {"read": reading, "quimb read": their_reading}
    wires = (ours.n_wires // 2, ours.n_wires // 2 + 1)
    bits = "0" * ours.n_wires
    if name.startswith("multiplier"):
        bits = "".join(map(str, tn.from_qasm(text).sample(1)[0]))
    for question, mine, peer in [
        ("amplitude", lambda: ours.amplitude(bits), lambda: theirs.amplitude(bits)),
        (
            "ZZ",
            lambda: ours.expectation("ZZ", wires),
            lambda: theirs.local_expectation(pair, wires),
        ),
    ]:
        result[question], value = within_patience(mine)
        result[f"quimb {question}"], expected = within_patience(peer) if theirs else (np.inf, None)
        scale = abs(value) if question == "amplitude" else 1
        assert expected is None or abs(value - expected) <= 1e-6 * scale + 1e-16, (value, expected)
    return result


def first_case(folder, name):
    """The first call in a process, with the building or reading of the circuit."""
    if name == "qft100":
        return {"amplitude": seconds(lambda: tn.qft(100).amplitude("01" * 50))}
    return {"1000 samples": seconds(lambda: tn.load(Path(folder, f"{name}.qasm")).sample(1000))}


def vqe_case(_, n_terms):
    rng, gates = np.random.default_rng(0), []
    for _layer in range(3):
        gates += [turn(w, rng.normal()) for turn in (tn.RY, tn.RZ) for w in range(6)]
        gates += [tn.CNOT(w, w + 1) for w in range(5)]
    strings = (np.base_repr(i, 4).zfill(6) for i in rng.permutation(4**6)[: int(n_terms)])
    terms = {s.translate(str.maketrans("0123", "IXYZ")): rng.normal() for s in strings}
    circuit = tn.Circuit(6, gates)
    gradient = jax.jit(jax.grad(lambda p: circuit.with_parameters(p).expectation(terms)))

    def step():
        jax.block_until_ready(gradient(circuit.parameters))

    return {"compile": seconds(step), "step": min(seconds(step) for _ in range(20))}


CASES = {"first": ("qft100", "ghz_n127", "ising_n66"), "vqe": (11, 110), "wide": WIDE}


def main(folder, group=None, *names):
    for case in [group] if group else CASES:
        for name in names or CASES[case]:
            result = in_own_process(__spec__.name, "--case", case, folder, name)
            print(
                case,
                name,
                {key: float(f"{value:.2g}") for key, value in result.items()},
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1] == "--case":
        warnings.simplefilter("ignore")
        print(json.dumps(globals()[f"{sys.argv[2]}_case"](*sys.argv[3:])))
    else:
        main(*sys.argv[1:])
