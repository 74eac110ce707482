import functools

import numpy as np
import openqasm3
import pytest
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import tncircuit as tn
from tncircuit.interchange.qasm import parsing

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
HEADER_3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'
UNITARY_FILES = [
    *("adder_n10", "basis_change_n3", "dnn_n8", "fredkin_n3", "hhl_n7", "ising_n10"),
    *("qaoa_n6", "qft_n18", "qft_n4", "qpe_n9", "wstate_n3"),
]


@functools.cache
def qiskit_state(text):
    theirs = QuantumCircuit.from_qasm_str(text).remove_final_measurements(inplace=False)
    return Statevector(theirs).reverse_qargs().data


@pytest.mark.parametrize("name", UNITARY_FILES)
def test_qasmbench_states_match_qiskit(shared_data, backend, name):
    text = (shared_data / "qasm" / f"{name}.qasm").read_text()
    expected, circuit = qiskit_state(text), tn.from_qasm(text)
    start = np.eye(1, len(expected))[0]
    assert_allclose(np.asarray(circuit.apply(start, backend=backend)), expected, atol=1e-10)
    if backend == "numpy":
        for back in (tn.from_qiskit(circuit.to_qiskit()), tn.from_qasm(circuit.to_qasm())):
            assert_allclose(back.apply(start), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "message"),
    [("ipea_n2", "line 28: .* mid-circuit measurement"), ("vqe_uccsd_n6", "line 2286")],
)
def test_qasmbench_files_that_are_no_unitaries(shared_data, name, message):
    with pytest.raises(ValueError, match=message):
        tn.from_qasm((shared_data / "qasm" / f"{name}.qasm").read_text())


def test_barriers_and_final_measurements_are_dropped():
    body = "h q[0]; barrier q; measure q[0] -> c[0]; rz(0.5) q[1]; barrier q; measure q[1] -> c[1];"
    circuit = tn.from_qasm(HEADER + body)
    assert [type(gate) for gate in circuit.gates] == [tn.H, tn.Diagonal]


def test_a_files_own_definition_wins():
    circuit = tn.from_qasm(HEADER + "gate swap a, b { x a; }\nswap q[0], q[1];")
    assert circuit.amplitude("10") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "// reset q[1]\nh q[1];\nreset q[1];", r"line 7: .* q\[1\], is a reset"),
        (HEADER + "measure q[1] -> c[1];\nmeasure q[0] -> c[0];\nh q[0];", "line 6: .*mid-circuit"),
        (HEADER + "if (c == 1) x q[0];", "line 5: .*classical control"),
        (HEADER + "opaque magic a;\nmagic q[0];", "line 6: .*no unitary definition"),
        (HEADER + "h q[0];\nh r[0];", "malformed OpenQASM 2: line 6"),
        (HEADER + "qreg r[999999999999];", "limit"),
        (HEADER_3 + "reset q; h q[1];\nreset q[1];", "line 6: .*a reset"),
        (HEADER_3 + "h q[0];\nh q[0] q[1];", "malformed OpenQASM 3: line 6"),
        (HEADER_3 + "h q[0];\nmagic q[0];", "malformed OpenQASM 3: line 6"),
        (HEADER_3 + "h q[0];\nh ` q[0];", "malformed OpenQASM 3: line 6"),
        (HEADER_3 + "c = measure q;\nif (c == 1) x q[0];", "line 6: .*classical control"),
        (HEADER_3 + "c[0] = measure q[0];\nx q;", "line 5: .*mid-circuit"),
        (HEADER_3 + "h q[2];", "malformed OpenQASM 3: line 5: index 2"),
        (HEADER_3 + "cx q[0], q[0];", "malformed .* twice"),
        (HEADER_3 + "rx(1.0 / 0) q;", "malformed .* zero"),
        (HEADER_3 + "/* h q;", "malformed .* never closed"),
        (HEADER_3 + "extern f() -> float;\nrx(f()) q;", "unsupported OpenQASM 3: line 6"),
        (HEADER_3 + "input int n;", "unsupported"),
        (HEADER_3 + "input float t; if (t > 0) x q;", "unsupported .* input"),
        (
            HEADER_3 + "def f(qubit a) -> bit { if (c[0]) x a; return 0; } bit b = f(q[0]);",
            "classical control",
        ),
        (HEADER + 'include "other.inc";', "unsupported .* line 5: .*tn.load"),
        (HEADER + "gate g(t) a { rx(1 / t) a; } g(0) q;", "malformed .* zero"),
        (HEADER + f"x q[{10**30}];", "malformed .* line 5"),
        ("OPENQASM 4.0;", "unsupported"),
    ],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(ValueError, match=message):
        tn.from_qasm(text)


RY = [tn.RY(0, 0.3)]
BELL = [tn.H(0), tn.CNOT(0, 1)]


@pytest.mark.parametrize(
    ("body", "gates"),
    [
        ("reset q; h q[0]; reset q[1]; cx q[0], q[1]; measure q;", BELL),
        ("gate g(z, a) r { rx(z) r; rz(a) r; } g(1, 2) q[0];", [tn.RX(0, 1), tn.RZ(0, 2)]),
        ("gate g(a, b) r { ry(a / b) r; } g(3, 10) q[0];", RY),
        ("const int n = 2; const float τ2 = sqrt(0.09) * 2**-1 * n; ry(τ2) q[n - 2];", RY),
        ("ry(arccos(cos(0.3)) + mod(7, 7) + 1 / 2 + floor(0.5)) q[0];", RY),
        ("angle[3] a = 5 * pi / 2 + 0.1; uint[2] u = 5; rz(a * u) q[-1];", [tn.RZ(1, np.pi / 2)]),
        ("for int i in [0:2] for int j in [i:1] ry(0.1) q[0];", RY),
        ("for int i in [2:-1:1] { for float x in {0.04, 0.06} ry(x * i) q[0]; }", RY),
        (
            "int i=0; while (true) { i+=1; if (i==2) continue; if (i>4) break; ry(0.1) q[0]; }",
            RY,
        ),
        (
            "def f(qubit[2] r, float t) -> float { h r[0]; return t / 2; } rz(f(q, 1.0)) q[1];",
            [tn.H(0), tn.RZ(1, 0.5)],
        ),
        (
            "array[float,2,2] a = {{0,1},{2,3}}; a[1,0] = 0.15; ry(a[1][0] * sizeof(a)) q[0];",
            RY,
        ),
        ('bit[2] b = "10"; for int i in [0:1] if (b[i]) x q[i];', [tn.X(1)]),
        (
            "int n = 2; switch (n) { case 0, 1 { x q; } case 2 { ry(0.3) q[0]; } default {} }",
            RY,
        ),
        ("let r = q[1:-1:0]; let all = r[{1}] ++ r[0:0]; h all[0]; CX all[0], all[1];", BELL),
        ("gate Ω_1 _A, X { h _A; cx _A, X; } let p = q; Ω_1 p[0], p[1];", BELL),
        (
            "box { h q[0]; delay[1ns] q; barrier; }\n#pragma a\n@b c\ncx q[0], q[1]; end; x q;",
            BELL,
        ),
        (
            "gate g(t) a { rx(t) a; t a; } inv @ ctrl @ pow(2) @ g(0.3) q[1], q[0];",
            [tn.Controlled(g, 1) for g in [tn.NamedGate("tdg", [0]), tn.RX(0, -0.3)] * 2],
        ),
        ("pow(0.5) @ x q[0]; negctrl @ gphase(pi) q[1];", [tn.SX(0), tn.X(1), tn.Z(1), tn.X(1)]),
    ],
)
def test_valid_version_3_is_read(body, gates):
    for angles in (False, True):
        found = tn.from_qasm(HEADER_3 + body, angles=angles).matrix()
        assert_allclose(found, tn.Circuit(2, gates).matrix(), atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        'include "qelib1.inc"; qreg swap[1]; qreg qubit[1]; creg p[1]; h swap; cx swap, qubit;',
        HEADER
        + "reset q; /* old */ gate g(u) p, sx { ry(u) p; cx p, sx; }"
        + "g(2^1 * asin(sqrt(0.5))) q[0], q[1];",
        HEADER + "opaque delay(t) a; u0(1e9) q[0]; delay(3) q[0]; h q[0]; cx q[0], q[1];",
        HEADER
        + "gate if_else a { h a; } gate unitary a, b { if_else a; cx a, b; } unitary q[0], q[1];",
        'OPENQASM 3; include "stdgates.inc"; h $0; cx $0, $1;',
        "qubit a; qubit b; U(pi / 2, 0, pi) a; ctrl @ U(pi, 0, pi) a, b;",
    ],
)
def test_other_ways_to_write_a_bell_pair(text):
    assert_allclose(tn.from_qasm(text).state(), tn.Circuit(2, BELL).state(), atol=1e-12)


def test_the_quick_parse_gives_the_reference_tree():
    text = HEADER_3 + "for int i in [0:1] { ctrl @ rx(-pi / 2**i + 1) q[i], q[1 - i]; }"
    assert parsing._parsed_quickly(text) == openqasm3.parse(text)


def test_inputs_become_named_parameters():
    body = "input angle t; input array[float, 2] x; gate g(a) r { ry(2 * a) r; rz(0.1) r; } "
    circuit = tn.from_qasm(HEADER_3 + body + "ctrl @ g(sin(t) * x[0]) q[1], q[0]; rx(x[1]) q[1];")
    assert (circuit.parameter_names, circuit.n_parameters) == (("t", "x[0]", "x[1]"), 3)
    inner = [tn.RY(0, 6 * np.sin(0.5)), tn.RZ(0, 0.1)]
    expected = tn.Circuit(2, [*(tn.Controlled(gate, 1) for gate in inner), tn.RX(1, 4)])
    assert_allclose(circuit.bind({"t": 0.5, "x": [3, 4]}).matrix(), expected.matrix(), atol=1e-12)


def test_powers_and_controls_of_fixed_gates_stay_fixed():
    body = "qubit[2] r; gate g a { h a; t a; } pow(0.3) @ h q[0]; id q;"
    body += "ctrl(3) @ g r[0], r[1], q[0], q[1];"
    assert tn.from_qasm(HEADER_3 + body).n_parameters == 0


DOUBLING = "gate g0 a { }" + "".join(f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(40))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "qreg r[99999];",
        HEADER + DOUBLING + "g40 q[0];",
        HEADER + "qreg r[90000];" + "h r;" * 12,
        HEADER_3 + "const int n = 10; qubit[n ** 5] r;",
        HEADER_3 + "x $100000;",
        HEADER_3 + DOUBLING + "inv @ g40 q[0];",
        HEADER_3
        + "def f0() { }"
        + "".join(f"def f{i + 1}() {{ f{i}(); f{i}(); }}" for i in range(30))
        + "f30();",
        HEADER_3 + "for int i in [0:10**30] { }",
        HEADER_3 + "for int i in [1:999] for int j in [1:999] for int k in [1:999] h q[0];",
        HEADER_3 + "for int i in [1:2000] for int j in [1:i] { h q; x q; }",
        HEADER_3 + "while (true) h q[0];",
        HEADER_3 + "gate g a { g a; } g q[0];",
        HEADER_3 + "rx(9 ** 9 ** 9) q;",
        HEADER_3 + "array[int, 99999, 99999] a;",
    ],
    ids=range(14),
)
def test_limits_hold_before_anything_is_built(text, monkeypatch):
    monkeypatch.setattr(QuantumCircuit, "__init__", None)
    with pytest.raises(ValueError, match="limit"):
        tn.from_qasm(text)


@pytest.mark.parametrize("header", [HEADER, HEADER_3], ids=["2", "3"])
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")],
)
def test_load_opens_files_as_editors_save_them(tmp_path, header, encoding, newline):
    (tmp_path / "lib").mkdir()
    for name, text in {
        "Bell.QASM": "// Schrödinger\n"
        + header
        + 'include "lib/pair.inc";\npair q[0], q[1]; // end',
        "lib/pair.inc": 'include "half.inc"; // é\ngate pair a, b {\n\thalf a; cx a, b;\n}',
        "lib/half.inc": "gate half a { h a; }",
    }.items():
        (tmp_path / name).write_text(text, encoding, newline=newline)
    assert_allclose(tn.load(tmp_path / "Bell.QASM").state(), tn.Circuit(2, BELL).state())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../a.inc", "outside"),
        ("link.inc", "outside"),
        ("b.inc", "is not in"),
        ("main.qasm", "itself"),
    ],
)
def test_includes_come_from_the_files_own_folder(tmp_path, monkeypatch, name, message):
    (tmp_path / "own").mkdir()
    for outside in ("a.inc", "b.inc"):
        (tmp_path / outside).write_text("gate g a { }")
    (tmp_path / "own" / "link.inc").symlink_to(tmp_path / "a.inc")
    (tmp_path / "own" / "main.qasm").write_text(f'{HEADER}include "{name}";')
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=f"main.qasm: .*line 5: .*{message}"):
        tn.load("own/main.qasm")


def test_a_fraction_of_whole_numbers_is_never_dropped_in_silence():
    def read(body):
        return tn.from_qasm(f'OPENQASM 3; include "stdgates.inc"; qubit q; {body}').matrix()

    assert_allclose(read("pow(1/2) @ x q;"), read("sx q;"), atol=1e-12)
    assert_allclose(read("pow(-1/2) @ z q;"), read("sdg q;"), atol=1e-12)
    for body in ("rx(3/4*pi) q;", "int n = 1; pow(n/2) @ x q;"):
        with pytest.warns(UserWarning, match="line 1 divides whole numbers"):
            assert_allclose(read(body), np.eye(2), atol=1e-12)
